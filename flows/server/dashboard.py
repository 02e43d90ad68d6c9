"""The dashboard's routes: its three views, each plot's CSV, and the scripts and styles that they need."""

import gzip
import hashlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import anyio
import httpx
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Route

from gnssclock.flows.server.site import Site
from gnssclock.tasks.download import metadata_path
from gnssclock.tasks.job import Job
from gnsscore.errors import DataError, GnssClockError
from gnsscore.formats.tables.csv_writer import csv_text
from gnsscore.plots.table import figure_table
from gnsscore.report.dashboard.constellation import constellation_view
from gnsscore.report.dashboard.frame import CONSTELLATION, NOW, SATELLITE, Scene
from gnsscore.report.dashboard.now import Run, now_view
from gnsscore.report.dashboard.satellite import satellite_view
from gnsscore.report.page.blocks import View
from gnsscore.report.page.render import ASSETS, packed_asset, render_view
from gnsscore.vehicles import Metadata, read_metadata

_ASSETS = "/clocks/assets/"
_HEADERS = {
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:",
}
_PREFECT_PATIENCE_S = 3
_FLOWS = ("run", "issue", "live", "score", "backfill")
_RUNS_LOOKED_AT = 20  # one server may run the flows of several stores


def routes(site: Site) -> list[BaseRoute]:
    # One view at a time bounds the memory, and leaves the other threads to those who fetch forecasts.
    one_at_a_time = anyio.CapacityLimiter(1)

    def showing(view: Callable[[Scene, Request], View]) -> Callable[[Request], Awaitable[Response]]:
        def answer(request: Request) -> Response:
            return _page_or_csv(view(_scene(site), request), request.query_params.get("csv"))

        async def endpoint(request: Request) -> Response:
            return await anyio.to_thread.run_sync(answer, request, limiter=one_at_a_time)

        return endpoint

    def now(scene: Scene, _: Request) -> View:
        return now_view(scene, _latest_runs(site))

    def satellite(scene: Scene, request: Request) -> View:
        return satellite_view(scene, request.path_params.get("name", ""), request.query_params)

    def constellation(scene: Scene, request: Request) -> View:
        return constellation_view(scene, request.path_params.get("name", ""), request.query_params)

    return [
        Route(NOW, showing(now)),
        *(Route(SATELLITE + name, showing(satellite)) for name in ("", "{name}")),
        *(Route(CONSTELLATION + name, showing(constellation)) for name in ("", "{name}")),
        Route(_ASSETS + "{name}", _asset),
    ]


def _scene(site: Site) -> Scene:
    job = Job.fetching(site.settings, site.store, ())
    settings, metadata = site.settings, None
    with suppress(GnssClockError, OSError):  # the views do without vehicles, and the runs say what is wrong
        if path := metadata_path(job):
            metadata = _metadata(path, path.stat().st_mtime_ns)
    prefect_ui = site.prefect_ui if site.prefect_api else None
    return Scene(site.store, job.sources, settings.forecast.model, "gnssclock", job.now, metadata, prefect_ui)


@lru_cache(1)
def _metadata(path: Path, _changed_ns: int) -> Metadata:
    return read_metadata(path)


def _page_or_csv(view: View, plot: str | None) -> Response:
    if plot is None:
        return HTMLResponse(render_view(view, _ASSETS).encode(errors="replace"), headers=_HEADERS)
    figures = view.page.figures()
    if plot not in figures:
        raise DataError(f"this view has no plot {plot!r}: it has {', '.join(figures) or 'none'}")
    saved_as = {"Content-Disposition": f'attachment; filename="{plot}.csv"'}
    text = "".join(csv_text(figure_table(figures[plot])))
    return Response(text.encode("utf-8-sig"), media_type="text/csv", headers=_HEADERS | saved_as)


def _asset(request: Request) -> Response:
    if (name := request.path_params["name"]) not in ASSETS:
        raise DataError(f"the dashboard has no file {name!r}")
    headers = _HEADERS | {"ETag": _etag(name), "Vary": "Accept-Encoding"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(gzip.decompress(packed_asset(name)), media_type=ASSETS[name], headers=headers)
    return Response(
        packed_asset(name), media_type=ASSETS[name], headers=headers | {"Content-Encoding": "gzip"}
    )


@cache
def _etag(name: str) -> str:
    return f'W/"{hashlib.sha256(packed_asset(name)).hexdigest()[:16]}"'


def _latest_runs(site: Site) -> list[Run] | None:
    """Forecasts may be issued every few minutes, so each flow and the failures are asked for apart."""
    if (api := site.prefect_api) is None:
        return None

    def ask(most: int, **filters: Any) -> list[dict[str, Any]]:
        started = {"start_time": {"is_null_": False}, **filters.pop("flow_runs", {})}
        query = {"flow_runs": started, **filters, "sort": "START_TIME_DESC", "limit": _RUNS_LOOKED_AT}
        runs = (
            api.post("/flow_runs/filter", json=query, timeout=_PREFECT_PATIENCE_S).raise_for_status().json()
        )
        return [run for run in runs if run["parameters"].get("store") in (None, str(site.store.root))][:most]

    try:
        found = [run for flow in _FLOWS for run in ask(2, flows={"name": {"any_": [flow]}})]
        found += ask(
            1,
            flows={"name": {"any_": _FLOWS}},
            flow_runs={"state": {"type": {"any_": ["FAILED", "CRASHED"]}}},
        )
    except (httpx.HTTPError, ValueError):
        return None
    runs = {
        Run(
            run["name"],
            f"{site.prefect_ui}/runs/flow-run/{run['id']}",
            run["state_name"],
            run["state_type"],
            datetime.fromisoformat(run["start_time"]).astimezone(UTC),
            round(run["estimated_run_time"]),
        )
        for run in {run["id"]: run for run in found}.values()
    }
    return sorted(runs, key=lambda run: run.started, reverse=True)
