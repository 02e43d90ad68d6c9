"""backfill: take a range of days through every step."""

from datetime import date
from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.declare import pipeline_flow
from gnssclock.flows.engine.pipeline import conclude, process_days
from gnssclock.flows.engine.steps import EVERY_STEP
from gnssclock.flows.engine.summary import IncompleteRunError, Summary
from gnssclock.tasks.opening import open_job, require_days
from gnsscore.errors import UsageError

__all__ = ["IncompleteRunError", "Summary", "backfill"]


@pipeline_flow("backfill")
def backfill(
    first: date,
    last: date,
    *,
    replay: bool = False,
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
    """Fetch, process, forecast and score the days `first` to `last`, both included, in GPS time.

    What is up to date is left alone. A bad day fails alone: the others are done, and then
    IncompleteRunError is raised. `replay` adds hindcasts from only what had been published at each origin.
    The other parameters go over the settings in `config`; `folder` is the setting `from`.
    """
    if last < first:
        raise UsageError(f"the last day, {last}, lies before the first, {first}: swap them")
    chosen = {"sources": sources, "systems": systems, "satellites": satellites, "metadata": metadata}
    places = {"store": store, "folder": folder, "workers": workers, "dask": dask}
    job = open_job(load_settings(config, issue={"replay": replay or None}, **places, **chosen))
    require_days(job, first, last)
    summary = process_days(job, EVERY_STEP, first, last, due_from=first)
    return conclude(job, summary)
