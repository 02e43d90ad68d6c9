"""The deployments: which flow runs when. `serve` registers and runs them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Interval, Schedule
from prefect.types.entrypoint import EntrypointType

from gnssclock.configs.schema.serve import OFF
from gnssclock.configs.settings import Settings
from gnssclock.flows.backfill import backfill
from gnssclock.flows.daily import run
from gnssclock.flows.issue import issue
from gnssclock.flows.live import live
from gnssclock.flows.score import score
from gnssclock.tasks.record import chosen_streams
from gnsscore.time import parse_duration

__all__ = ["deployments"]

NAME = "gnssclock"
SERVED = "served"  # the tag of runs that `serve` starts


def deployments(settings: Settings, config: Path | None) -> list[RunnerDeployment]:
    """The flows on their schedules. They get the settings by path, so no secret is stored with a run."""
    places = {"store": settings.store, "config": config, "folder": settings.folder}
    parameters = {name: str(path.absolute()) for name, path in places.items() if path}
    times = settings.serve
    scheduled: list[tuple[Flow[..., Any], str]] = [
        (run, times.daily),
        (issue, times.forecast),
        (score, times.score),
        (backfill, OFF),
    ]
    if chosen_streams(settings):
        scheduled.append((live, f"{settings.issue.every_s:.0f}s"))
    return [
        RunnerDeployment.from_flow(
            flow,
            name=NAME,
            schedules=_schedules(when),
            parameters=parameters,
            tags=["gnssclock", SERVED, flow.name],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, when in scheduled
    ]


def _schedules(when: str) -> list[Schedule]:
    if when == OFF:
        return []
    if " " in when:
        return [Cron(when, timezone="UTC")]
    return [Interval(timedelta(seconds=parse_duration(when)), datetime(2020, 1, 1, tzinfo=UTC))]
