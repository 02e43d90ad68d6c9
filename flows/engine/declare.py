"""What all our flows share: a name that says the day, and an alert when they fail."""

from collections.abc import Callable
from datetime import UTC, date
from typing import ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.runtime import flow_run

from gnssclock.flows.engine.alerts import alert_on_failure

P = ParamSpec("P")
R = TypeVar("R")


def pipeline_flow(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    def run_name() -> str:
        given = flow_run.parameters
        days = (
            f"{given['first']} to {given['last']}"
            if "first" in given
            else given.get("day") or scheduled_day()
        )
        return " ".join([name, *(given.get("sources") or ()), str(days)])

    return flow(
        name=name,
        flow_run_name=run_name,
        persist_result=False,
        on_failure=[alert_on_failure],
        on_crashed=[alert_on_failure],
    )


def scheduled_day() -> date:
    """Not from the clock: a run may start late, or just before its slot, which at midnight is yesterday."""
    return flow_run.scheduled_start_time.astimezone(UTC).date()
