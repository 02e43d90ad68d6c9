"""The server process: Prefect's API and UI, and the report, on one socket that the parent has opened."""

import argparse
import asyncio
import fcntl
import os
import secrets
import socket
from base64 import b64encode
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from gnssclock.flows.server.children import follow_parent


def report_routes(page: Path, login: str | None) -> list[Route]:
    """The report at /report, and nothing else of the store. `login` is "user:password"."""

    def show(request: Request) -> Response:
        given = request.headers.get("authorization", "").encode()
        if login and not secrets.compare_digest(given, b"Basic " + b64encode(login.encode())):
            return PlainTextResponse("Log in first.", 401, {"WWW-Authenticate": 'Basic realm="gnssclock"'})
        if not page.is_file():
            return PlainTextResponse("There is no report yet: the first run writes it.", 404)
        return FileResponse(page, headers={"Cache-Control": "no-cache"})

    return [Route("/report", show), Route("/report/", show)]


def _prefect_app(embedded: bool) -> Starlette:
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings

    async def migrate() -> None:
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()

    # Two commands that start at once would both try to create the tables.
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with (home / "migration.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        asyncio.run(migrate())
    return create_app(ephemeral=embedded, final=True)


def _main() -> None:
    follow_parent()
    parser = argparse.ArgumentParser()
    parser.add_argument("socket", type=int)
    parser.add_argument("role", choices=("embedded", "dashboard", "report"))
    parser.add_argument("page", type=Path, nargs="?")
    given = parser.parse_args()
    if given.role == "report":
        app = Starlette(routes=[Route("/", lambda _: RedirectResponse("/report"))])
    else:
        app = _prefect_app(embedded=given.role == "embedded")
    if given.page:
        app.router.routes[:0] = report_routes(given.page, os.environ.get("PREFECT_SERVER_API_AUTH_STRING"))
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2, timeout_keep_alive=60)
    uvicorn.Server(config).run([socket.socket(fileno=given.socket)])


if __name__ == "__main__":
    _main()
