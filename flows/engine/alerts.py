"""Alerts, as Prefect events and to an optional webhook. Each goes out once."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import httpx
import numpy as np
from prefect.client.schemas.objects import FlowRun, State
from prefect.events import emit_event

from gnssclock.configs.settings import Settings, load_settings
from gnssclock.tasks.job import Job
from gnssclock.tasks.record import stopped_streams
from gnsscore.errors import GnssClockError
from gnsscore.satellites import SYSTEMS
from gnsscore.store.alerts import claim_alert, hold_message, take_messages
from gnsscore.store.layout import ISSUED, Step
from gnsscore.store.routine import read_routine
from gnsscore.store.scores import summarize_scores
from gnsscore.store.status import freshness
from gnsscore.store.store import Store
from gnsscore.time import HOUR_S, ONE_DAY

_log = logging.getLogger("gnssclock")

_WEBHOOK_TIMEOUT_S = 10
_SKILL_HORIZON_S = 6 * HOUR_S
_RECENT_DAYS, _USUAL_DAYS, _FEWEST_DAYS = 7, 28, 4
_LONGEST_SPELL = 120  # issued forecasts searched for the start of a clock's trouble
_CLOCK_TROUBLES = {  # by their names in an issue's summary
    "unwell": "misbehaves: its forecast is flagged",
    "absent": "has stopped: it has no forecast",
}


@dataclass(frozen=True)
class Alert:
    """`since` tells one spell of trouble from the next, so that a lasting one is told once."""

    kind: str
    subject: str
    since: str
    text: str


def raise_store_alerts(job: Job) -> None:
    """Only a store that runs daily raises them: trouble in a backfilled year is no news."""
    watched = read_routine(job.store) is not None
    checks = (_overdue_sources, _stopped_streams, _troubled_clocks, _fallen_skill) if watched else ()
    send_alerts(job.store, job.settings, [alert for check in checks for alert in check(job)])


def raise_stream_alerts(job: Job) -> None:
    """Those that cannot wait for the next daily run."""
    send_alerts(job.store, job.settings, [*_stopped_streams(job), *_troubled_clocks(job)])


def alert_on_failure(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Prefect's hook for a run that failed or crashed."""
    with suppress(GnssClockError, OSError):  # the settings or the store may be the very cause
        settings = load_settings(flow_run.parameters.get("config"), store=flow_run.parameters.get("store"))
        kind = "crashed" if state.is_crashed() else "failed"
        # `live` would tell a lasting fault every few minutes. Its runs are named by their day.
        spell = flow_run.name if "live" in flow_run.tags else str(flow_run.id)
        alert = Alert(f"run.{kind}", flow_run.name, spell, f"{flow_run.name} {kind}: {state.message}")
        send_alerts(Store(settings.store), settings, [alert])


def send_alerts(store: Store, settings: Settings, alerts: list[Alert]) -> None:
    """Send those not sent before, and any that the webhook did not take last time."""
    configured = settings.alerts.webhook
    webhook = configured.get_secret_value() if configured else os.environ.get("GNSSCLOCK_WEBHOOK")
    for alert in alerts:
        identity = f"{alert.kind} {alert.subject} {alert.since}"
        if claim_alert(store, identity):
            message = asdict(alert) | {"time": datetime.now(UTC).isoformat(timespec="seconds")}
            resource = {
                "prefect.resource.id": f"gnssclock.{alert.subject}",
                "prefect.resource.name": alert.subject,
            }
            emit_event(f"gnssclock.{alert.kind}", resource, payload=message)
            if webhook:
                hold_message(store, identity, message)
    for identity, message in take_messages(store) if webhook else ():
        if not _post(str(webhook), message):
            hold_message(store, identity, message)
            break


def _post(webhook: str, message: dict[str, Any]) -> bool:
    """The address is often a secret itself, so neither it nor httpx's message is logged."""
    try:
        answer = httpx.post(webhook, json=message, timeout=_WEBHOOK_TIMEOUT_S)
        fault = "" if answer.is_success else f"status {answer.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        fault = type(error).__name__
    if fault:
        _log.warning("the webhook did not take an alert (%s): the next run tries again", fault)
    return not fault


def _overdue_sources(job: Job) -> Iterator[Alert]:
    for state in freshness(job.store, job.now):
        if state.overdue:
            name, last = state.source.name, state.last_epoch
            held = f"its last clock is of {last:%Y-%m-%d %H:%M}" if last else "nothing has arrived yet"
            yield Alert("source.overdue", name, str(last), f"{name} is overdue: {held}")


def _stopped_streams(job: Job) -> Iterator[Alert]:
    for stopped in stopped_streams(job.settings, job.store, job.now):
        yield Alert("stream.stopped", stopped.name, str(stopped.since), stopped.message)


def _troubled_clocks(job: Job) -> Iterator[Alert]:
    keys = list(islice(job.store.newest_first(Step.FORECASTS, ISSUED), _LONGEST_SPELL))
    seals = {key: job.store.seal(key, verify=False) for key in keys}
    for trouble, text in _CLOCK_TROUBLES.items():
        troubled = {key: seal.summary.get(trouble, ()) for key, seal in seals.items() if seal}
        for satellite in next(iter(troubled.values()), ()):
            last_well = next((key for key, names in troubled.items() if satellite not in names), None)
            if last_well or len(keys) < _LONGEST_SPELL:  # else its trouble began long ago, and was told then
                since = f"{last_well.day}{last_well.part}" if last_well else "the first forecast"
                yield Alert(f"clock.{trouble}", satellite, since, f"{satellite} {text}")


def _fallen_skill(job: Job) -> Iterator[Alert]:
    today = job.now.date()
    scores = summarize_scores(job.store, today - 2 * (_RECENT_DAYS + _USUAL_DAYS) * ONE_DAY, today)
    series = scores.where(model=job.settings.forecast.model, horizon_s=_SKILL_HORIZON_S).over_time()
    for (source, system), days in series.dropna(subset="skill").groupby(["source", "system"], observed=True):
        if since := _start_of_fall(1 - days.set_index("day").skill, job.settings.alerts.skill_drop):
            text = f"the skill of {SYSTEMS[system]} forecasts from {source} has fallen since {since}"
            yield Alert("skill.fell", f"{source}.{system}", since, text)


def _start_of_fall(ratio: Any, drop: float) -> str | None:
    """The day since which each week's error ratio has stood `drop` above that of the month before it."""
    recent = ratio.rolling(_RECENT_DAYS, min_periods=_FEWEST_DAYS).median()
    usual = ratio.shift(_RECENT_DAYS).rolling(_USUAL_DAYS, min_periods=_RECENT_DAYS).median()
    fallen = (recent > usual * (1 + drop)).to_numpy()
    if not fallen[-1]:
        return None
    return f"{ratio.index[np.flatnonzero(~fallen)[-1] + 1]:%Y-%m-%d}"
