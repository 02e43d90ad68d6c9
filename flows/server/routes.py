"""Our routes, all behind one check: they demand the password, and they only read."""

import secrets
from base64 import b64encode

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route
from starlette.types import ASGIApp, Receive, Scope, Send

from gnssclock.flows.server import dashboard, forecasts, monitoring
from gnssclock.flows.server.site import Site
from gnsscore.errors import GnssClockError, UsageError

_OURS = {"clocks", "metrics", "report"}  # first parts of a path; Prefect has the rest


def our_routes(site: Site) -> list[BaseRoute]:
    return [*_report_routes(site), *forecasts.routes(site), *monitoring.routes(site), *dashboard.routes(site)]


def with_our_routes(site: Site, prefect: ASGIApp) -> ASGIApp:
    """Our routes in front of `prefect`, which gets every other request."""
    ours = Starlette(routes=our_routes(site), exception_handlers={GnssClockError: _explain})

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        is_ours = scope["type"] == "http" and scope["path"].lstrip("/").partition("/")[0] in _OURS
        app = (_refusal(scope, site.login) or ours) if is_ours else prefect
        await app(scope, receive, send)

    return answer


def _refusal(scope: Scope, login: str | None) -> Response | None:
    given = Headers(scope=scope).get("authorization", "").encode()
    if login and not secrets.compare_digest(given, b"Basic " + b64encode(login.encode())):
        return PlainTextResponse("Log in first.", 401, {"WWW-Authenticate": 'Basic realm="gnssclock"'})
    if scope["method"] not in ("GET", "HEAD"):
        return PlainTextResponse("This address can only be read.", 405, {"Allow": "GET, HEAD"})
    return None


def _explain(_: Request, error: Exception) -> Response:
    """The message may quote the request, so no browser may take it for a page."""
    status = 400 if isinstance(error, UsageError) else 404
    return PlainTextResponse(str(error), status, {"X-Content-Type-Options": "nosniff"})


def _report_routes(site: Site) -> list[BaseRoute]:
    def show(_: Request) -> Response:
        if not site.store.report_path.is_file():
            return PlainTextResponse("There is no report yet: the first run writes it.", 404)
        return FileResponse(site.store.report_path, headers={"Cache-Control": "no-cache"})

    return [Route("/report", show), Route("/report/", show)]
