"""The server process: Prefect's API and UI, and our routes, on one socket that the parent has opened."""

import asyncio
import os
import socket
import sys

import uvicorn
from starlette.applications import Starlette
from starlette.responses import RedirectResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from gnssclock.configs.imports import importing
from gnssclock.flows.server.children import follow_parent
from gnssclock.flows.server.launch import api_client, ui_of, url_of
from gnsscore.files import in_turn


def _prefect_app(embedded: bool) -> Starlette:
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings

    async def migrate() -> None:
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()

    # Two commands that start at once would both try to create the tables.
    with in_turn(get_current_settings().home / "migration.lock"):
        asyncio.run(migrate())
    return create_app(ephemeral=embedded, final=True)


def _service_app(listener: socket.socket, their_api: str, store: str, config: str, folder: str) -> ASGIApp:
    """With a Prefect server of the user's own, at `their_api`, ours serves our routes only."""
    from gnssclock.configs.settings import load_settings
    from gnssclock.flows.server.routes import with_our_routes
    from gnssclock.flows.server.site import Site
    from gnsscore.store.store import Store

    settings = load_settings(config or None, store=store, folder=folder or None)
    login = os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if their_api:
        api = api_client(their_api, os.environ.get("PREFECT_API_AUTH_STRING"))
        prefect = Starlette(routes=[Route("/", lambda _: RedirectResponse("/clocks/"))])
    else:
        api = api_client(f"{url_of(listener)}/api", login, direct=True)
        prefect = _prefect_app(embedded=False)
    return with_our_routes(Site(settings, Store(settings.store), login, ui_of(their_api), api), prefect)


def _main(descriptor: str, *service: str) -> None:
    follow_parent()
    listener = socket.socket(fileno=int(descriptor))
    with importing():
        app = _service_app(listener, *service) if service else _prefect_app(embedded=True)
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2, timeout_keep_alive=60)
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    _main(*sys.argv[1:])
