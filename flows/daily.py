"""run: the daily job. Take the days through the chain, issue a forecast, and write the report."""

from datetime import date
from pathlib import Path

from gnssclock.configs.recall import recall_sources
from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.declare import pipeline_flow, scheduled_day
from gnssclock.flows.engine.pipeline import Pipeline
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.align import align
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.combine import combine
from gnssclock.tasks.download import download, folder_days
from gnssclock.tasks.ephemeris import ephemeris
from gnssclock.tasks.evaluate import evaluate
from gnssclock.tasks.fit import fit
from gnssclock.tasks.forecast import forecast
from gnssclock.tasks.issue import replay
from gnssclock.tasks.job import Job
from gnssclock.tasks.join import join
from gnssclock.tasks.normalize import normalize
from gnssclock.tasks.opening import open_job, require_days
from gnssclock.tasks.parse import parse
from gnsscore.store.routine import Routine, read_routine, save_routine
from gnsscore.store.unfinished import marked_unfinished
from gnsscore.time import ONE_DAY, gps_now, midnight

__all__ = ["run"]

# Each step takes what those before it made.
CHAIN = (
    download,  # each source's files
    parse,  # ... as one dataset a day
    combine,  # if a tier has three centres: one more source, made of them
    calibrate,  # if there is a station: its delays, and its own clocks as a source
    align,  # every source on one time scale
    join,  # if there are several sources: the best sample of each epoch
    normalize,  # outliers, steps and arcs
    fit,  # each clock's model
    forecast,  # hindcasts from each source
    replay,  # if asked for: the forecasts that would have been issued
    evaluate,  # all forecasts against the final product
    ephemeris,  # if asked for: GLONASS L1OC and L3OC messages
)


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
    replace_selection: bool = False,
) -> Summary:
    """Bring the store up to `day`, with the weeks before it whose products came late or were missed.

    Without `day`, it is the UTC day for which the run was scheduled, or the last day of `folder`.
    The other parameters, and the failure of a day, are as in `backfill`.
    """
    chosen = {"sources": sources, "systems": systems, "satellites": satellites, "metadata": metadata}
    settings = load_settings(config, store=store, folder=folder, workers=workers, dask=dask, **chosen)
    today = scheduled_day()
    settings = recall_sources(settings, day or today)
    job = open_job(settings, config=config, replace_selection=replace_selection)
    first, last = _days_due(job, day, today)
    require_days(job, first, last)
    is_routine = day is None and last >= _catch_up_from(job, today)

    pipeline = Pipeline(job, first, last)
    with marked_unfinished(job.store.root, first, last):
        pipeline.process(CHAIN, due_from=last)
    pipeline.issue(gps_now() if is_routine else min(midnight(last + ONE_DAY), gps_now()))
    if is_routine:
        save_routine(job.store, Routine(today, job.fetched))
    pipeline.report()
    return pipeline.conclude()


def _days_due(job: Job, day: date | None, today: date) -> tuple[date, date]:
    """Without a day: back to the last run that ended, however long ago, or else over a whole folder."""
    before, held = read_routine(job.store), folder_days(job.settings)
    if day:
        first, last = _catch_up_from(job, day), day
    else:
        last = min(held[1], today) if held else today
        if before:
            first = _catch_up_from(job, min(before.day, last))
        else:
            first = held[0] if held else _catch_up_from(job, last)
    if held:
        first = max(first, held[0])
    return min(first, last), last


def _catch_up_from(job: Job, day: date) -> date:
    return day - job.settings.catch_up_days * ONE_DAY
