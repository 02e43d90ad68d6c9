"""The deployments: which flow runs when. Run as a module, it registers them and runs them until stopped."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import Flow, serve
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Interval, Schedule
from prefect.states import Crashed, State
from prefect.types.entrypoint import EntrypointType

from gnssclock.configs.schema.serve import OFF
from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.backfill import backfill
from gnssclock.flows.daily import run
from gnssclock.flows.engine.alerts import alert_on_failure
from gnssclock.flows.issue import issue
from gnssclock.flows.score import score
from gnssclock.flows.server.children import follow_parent
from gnsscore.time import parse_duration

__all__ = ["deployments"]

_RUNS_AT_ONCE = 2  # a long backfill leaves room for the schedules
_POLL_S = 5
_SERVED = "served"  # the tag of runs that this runner starts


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
    return [
        RunnerDeployment.from_flow(
            flow,
            name="gnssclock",
            schedules=_schedules(when),
            parameters=parameters,
            tags=["gnssclock", _SERVED, flow.name],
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


def _close_orphans(store: Path) -> None:
    """Runs that were under way when the last runner died would stay "Running" for ever."""
    under_way = FlowRunFilter.model_validate(
        {"tags": {"all_": ["gnssclock", _SERVED]}, "state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
    )
    with get_client(sync_client=True) as client:
        for orphan in client.read_flow_runs(flow_run_filter=under_way):
            if orphan.parameters.get("store") == str(store):
                crashed: State = Crashed(message="`gnssclock serve` stopped during this run")
                client.set_flow_run_state(orphan.id, crashed, force=True)
                alert_on_failure(None, orphan, crashed)


def _main(store: str, config: str, folder: str) -> None:
    follow_parent()
    settings = load_settings(config or None, store=store, folder=folder or None)
    _close_orphans(settings.store)
    serve(
        *deployments(settings, Path(config) if config else None),
        limit=_RUNS_AT_ONCE,
        query_seconds=_POLL_S,
        pause_on_shutdown=False,  # else the runs missed while it is down are lost
        print_starting_message=False,
    )


if __name__ == "__main__":
    _main(*sys.argv[1:])
