"""backfill: take a range of days through every step."""

from datetime import date
from pathlib import Path

from gnssclock.configs.recall import recall_sources
from gnssclock.configs.settings import load_settings
from gnssclock.flows.daily import CHAIN
from gnssclock.flows.engine.declare import pipeline_flow
from gnssclock.flows.engine.pipeline import Pipeline
from gnssclock.flows.engine.summary import IncompleteRunError, Summary
from gnssclock.tasks.opening import open_job, require_days
from gnsscore.errors import UsageError
from gnsscore.store.unfinished import marked_unfinished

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
    replace_selection: bool = False,
) -> Summary:
    """Fetch, process, forecast and score the days `first` to `last`, both included, in GPS time.

    What is up to date is left alone. A bad day fails alone: the others are done, and then
    IncompleteRunError is raised.

    Args:
        first: The first day, in GPS time.
        last: The last day, which is included.
        replay: Also make the forecasts that would have been issued, from what had been published by then.
        store: The folder of results, on the machine that runs the flow.
        config: A TOML file of settings. What is filled in here overrides it.
        folder: A folder of product files, in place of the archives.
        sources: The sources to fetch, such as esa-rapid. By default, those that the store has fetched before.
        systems: Constellations, such as GLONASS or R. They are added to the store's selection.
        satellites: Satellites besides those of the constellations, such as G01.
        metadata: The IGS satellite metadata SINEX, in place of the fetched one.
        workers: Processes that compute side by side. By default, the cores and the work decide.
        dask: The address of a Dask scheduler whose workers compute in place of local processes.
        replace_selection: Keep only the chosen satellites, and drop all others from these days.
    """
    if last < first:
        raise UsageError(f"the last day, {last}, lies before the first, {first}: swap them")
    chosen = {"sources": sources, "systems": systems, "satellites": satellites, "metadata": metadata}
    places = {"store": store, "folder": folder, "workers": workers, "dask": dask}
    settings = load_settings(config, issue={"replay": replay or None}, **places, **chosen)
    job = open_job(recall_sources(settings, last, first), config=config, replace_selection=replace_selection)
    require_days(job, first, last)

    pipeline = Pipeline(job, first, last)
    with marked_unfinished(job.store.root, first, last):
        pipeline.process(CHAIN, due_from=first)
    pipeline.report(only_if_stale=True)
    return pipeline.conclude()
