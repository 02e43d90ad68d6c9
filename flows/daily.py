"""run: the daily job. Fetch what has appeared, process it, score what it covers, and issue a forecast."""

from datetime import date
from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.declare import gps_now, pipeline_flow, scheduled_day
from gnssclock.flows.engine.pipeline import conclude, issue_at, process_days
from gnssclock.flows.engine.steps import EVERY_STEP
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.download import folder_days
from gnssclock.tasks.job import Job
from gnssclock.tasks.opening import open_job, require_days
from gnsscore.store.routine import Routine, read_routine, save_routine
from gnsscore.time import ONE_DAY, midnight

__all__ = ["run"]


@pipeline_flow("run")
def run(
    day: date | None = None,
    *,
    store: Path | None = None,
    config: Path | None = None,
    folder: Path | None = None,
    sources: list[str] | None = None,
    systems: list[str] | None = None,
    satellites: list[str] | None = None,
    metadata: Path | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Summary:
    """Bring the store up to `day`, with the weeks before it whose products came late or were missed.

    Without `day`, it is the UTC day for which the run was scheduled, or the last day of `folder`.
    The other parameters, and the failure of a day, are as in `backfill`.
    """
    chosen = {"sources": sources, "systems": systems, "satellites": satellites, "metadata": metadata}
    job = open_job(load_settings(config, store=store, folder=folder, workers=workers, dask=dask, **chosen))
    today = scheduled_day()
    first, last = _days_due(job, day, today)
    require_days(job, first, last)
    summary = process_days(job, EVERY_STEP, first, last, due_from=last)
    is_routine = day is None and last >= _catch_up_from(job, today)
    issue_at(job, gps_now() if is_routine else min(midnight(last + ONE_DAY), gps_now()), summary)
    if is_routine:
        save_routine(job.store, Routine(today, job.fetched))
    return conclude(job, summary)


def _days_due(job: Job, day: date | None, today: date) -> tuple[date, date]:
    """Without a day: back to the last run that ended, however long ago, or else over a whole folder."""
    before, held = read_routine(job.store), folder_days(job.settings)
    last = day or (min(held[1], today) if held else today)
    if day or before:
        first = _catch_up_from(job, min(before.day, last) if before and not day else last)
    else:
        first = held[0] if held else _catch_up_from(job, last)
    return min(max(first, held[0]) if held else first, last), last


def _catch_up_from(job: Job, day: date) -> date:
    return day - job.settings.catch_up_days * ONE_DAY
