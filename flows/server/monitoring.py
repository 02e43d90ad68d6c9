"""The routes for monitors: /clocks/status.json, and /metrics in Prometheus's text format."""

import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from gnssclock.flows.server.site import Site
from gnssclock.tasks.record import chosen_streams, stopped_streams
from gnsscore.store.account import status_account
from gnsscore.store.failures import failed_keys
from gnsscore.store.latest import latest_header
from gnsscore.store.recordings import last_heard
from gnsscore.store.scores import recent_use
from gnsscore.store.status import freshness
from gnsscore.time import SECOND, gps_now

Sample = tuple[str, dict[str, str], float]  # a metric's name, its labels and its value

MEANINGS = {
    "forecast_available": "1 once a forecast has been issued.",
    "forecast_age_seconds": "Time since the newest forecast's origin.",
    "forecast_data_age_seconds": "Time since the newest sample that went into it.",
    "forecast_remaining_seconds": "Time until its last epoch.",
    "flagged_clocks": "Clocks that it flags as unwell.",
    "absent_clocks": "Clocks that it lacks because they have stopped.",
    "clock_flagged": "1 for each flagged clock.",
    "clock_absent": "1 for each absent clock.",
    "source_age_seconds": "Time since a source's newest parsed sample.",
    "source_overdue": "1 if a source is later than its catalogue entry allows.",
    "stream_silence_seconds": "Time since a stream's last correction was recorded.",
    "stream_stopped": "1 if a stream has been silent for longer than its stopped_after.",
    "failed_days": "Days of a source on which a step failed, and has not succeeded since.",
    "error_at_use_seconds": "The median satellite's RMS error at the moment of use, in the last scored week.",
    "prefect_up": "1 if Prefect's API answers.",
    "failed_runs": "Flow runs on this store that failed or crashed in the last 24 h.",
}
_PROMETHEUS_TEXT = "text/plain; version=0.0.4"
_REST_FACTOR = 10


def routes(site: Site) -> list[BaseRoute]:
    def status() -> bytes:
        return json.dumps(status_account(site.store, datetime.now(UTC)), indent=1, default=str).encode()

    return [
        Route("/clocks/status.json", _sparingly(status, "application/json")),
        Route("/metrics", _sparingly(lambda: metrics(site), _PROMETHEUS_TEXT)),
    ]


def _sparingly(make: Callable[[], bytes], media_type: str) -> Callable[[Request], Response]:
    """A store of years takes seconds to go through, so an answer is reused for ten times what it cost."""
    making, content, fresh_until_s = threading.Lock(), b"", 0.0

    def answer(_: Request) -> Response:
        nonlocal content, fresh_until_s
        with making:
            if time.monotonic() >= fresh_until_s:
                started_s = time.thread_time()
                content = make()
                fresh_until_s = time.monotonic() + _REST_FACTOR * (time.thread_time() - started_s)
            return Response(content, media_type=media_type, headers={"Cache-Control": "no-cache"})

    return answer


def metrics(site: Site) -> bytes:
    """A metric with nothing to tell, such as the age of a forecast before the first, is left out."""
    registry, gauges = CollectorRegistry(), {}
    for samples in (_forecast, _sources, _streams, _failed_days, _errors, _runs):
        for name, labels, value in samples(site):
            if name not in gauges:
                gauges[name] = Gauge(f"gnssclock_{name}", MEANINGS[name], list(labels), registry=registry)
            (gauges[name].labels(**labels) if labels else gauges[name]).set(value)
    return generate_latest(registry)


def _since_s(gps_time: str | datetime) -> float:
    return round(float((gps_now() - np.datetime64(gps_time)) / SECOND))


def _forecast(site: Site) -> Iterator[Sample]:
    header = latest_header(site.store)
    yield "forecast_available", {}, header is not None
    if header is None:
        return
    yield "forecast_age_seconds", {}, _since_s(header["origin"])
    yield "forecast_remaining_seconds", {}, -_since_s(header["valid_until"])
    if header["data_until"]:
        yield "forecast_data_age_seconds", {}, _since_s(header["data_until"])
    for state in ("flagged", "absent"):
        yield f"{state}_clocks", {}, len(header[state])
        for satellite in header[state]:
            yield f"clock_{state}", {"satellite": satellite}, 1


def _sources(site: Site) -> Iterator[Sample]:
    for state in freshness(site.store, datetime.now(UTC)):
        labels = {"source": state.source.name, "tier": str(state.source.tier)}
        yield "source_overdue", labels, state.overdue
        if state.last_epoch:
            yield "source_age_seconds", labels, _since_s(state.last_epoch)


def _streams(site: Site) -> Iterator[Sample]:
    now = datetime.now(UTC)
    stopped = {one.name for one in stopped_streams(site.settings, site.store, now)}
    for name in (stream.source.name for stream in chosen_streams(site.settings)):
        yield "stream_stopped", {"source": name}, name in stopped
        if heard := last_heard(site.store, name):
            yield "stream_silence_seconds", {"source": name}, round((now - heard).total_seconds())


def _failed_days(site: Site) -> Iterator[Sample]:
    failed = Counter(source for source, _ in {(key.source, key.day) for key in failed_keys(site.store)})
    for name in sorted({*failed, *(source.name for source in site.store.sources())}):
        yield "failed_days", {"source": name}, failed[name]


def _errors(site: Site) -> Iterator[Sample]:
    scores = recent_use(site.store).where(model=site.settings.forecast.model)
    for row in () if scores.empty else scores.table(["system"]).itertuples():
        yield "error_at_use_seconds", {"system": row.system}, row.median_rms_s


def _runs(site: Site) -> Iterator[Sample]:
    if site.prefect_api is None:
        return
    failed = {
        "tags": {"all_": ["gnssclock"]},
        "state": {"type": {"any_": ["FAILED", "CRASHED"]}},
        "expected_start_time": {"after_": (datetime.now(UTC) - timedelta(days=1)).isoformat()},
    }
    try:
        runs = (
            site.prefect_api.post("/flow_runs/filter", json={"flow_runs": failed}).raise_for_status().json()
        )
    except (httpx.HTTPError, ValueError):
        yield "prefect_up", {}, 0
    else:
        yield "prefect_up", {}, 1
        yield "failed_runs", {}, sum(run["parameters"].get("store") == str(site.store.root) for run in runs)
