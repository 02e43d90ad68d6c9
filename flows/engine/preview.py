"""What a backfill would do. Nothing is fetched or written."""

from collections import defaultdict
from datetime import date

from gnssclock.configs.settings import Settings
from gnssclock.flows.engine.plan import plan_batches
from gnssclock.flows.engine.steps import EVERY_STEP
from gnssclock.flows.engine.workers import count_workers
from gnssclock.tasks.download import find_sources
from gnssclock.tasks.job import Job
from gnssclock.tasks.opening import require_days
from gnsscore.forecast.scoring.truth import check_truths
from gnsscore.store.layout import Key, Step
from gnsscore.store.raw import read_receipt
from gnsscore.store.status import is_damaged
from gnsscore.store.store import Store


def preview(settings: Settings, first: date, last: date) -> str:
    """For each step and source, the days to make and the stored days to check."""
    store = Store(settings.store)
    job = Job.fetching(settings, store, find_sources(settings))
    require_days(job, first, last)
    check_truths(job.sources, settings.scoring.truth)
    workers = count_workers(job, (last - first).days + 1)
    counts: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0, 0])
    for batch in plan_batches(job, EVERY_STEP, first, last, workers):
        for day in batch.days:
            counts[batch.step.name, batch.source][
                _is_held(store, Key(batch.step.writes, batch.source, day))
            ] += 1
    width = max(len(source) for _, source in [("", "source"), *counts])
    where = f"Dask at {settings.dask}" if settings.dask else f"{workers} worker{'s' * (workers > 1)}"
    return "\n".join(
        [
            f"Dry run: {first} to {last}, on {where}",
            f"From {settings.folder or 'the archives'} into {store.root}",
            f"{'step':10} {'source':{width}} {'to make':>8} {'stored':>8}",
            *(
                f"{step:10} {source:{width}} {new:8} {held:8}"
                for (step, source), (new, held) in counts.items()
            ),
            "A day is made if it has input. A stored one is made again if its inputs or settings changed.",
        ]
    )


def _is_held(store: Store, key: Key) -> bool:
    if key.step is Step.RAW:
        receipt = read_receipt(store, key.source, key.day)
        return bool(receipt and receipt.files)
    return store.path(key).exists() and not is_damaged(store, key)
