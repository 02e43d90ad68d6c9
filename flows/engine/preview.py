"""What a backfill would do. Nothing is fetched or written."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from gnssclock.flows.engine.plan import Batch, plan_batches
from gnssclock.flows.engine.workers import count_workers
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.step import DayStep
from gnsscore.store.layout import Key, Step
from gnsscore.store.raw import Arrival, read_receipt
from gnsscore.time import day_range


def preview(job: Job, steps: Sequence[DayStep], first: date, last: date) -> str:
    """For each step and source, the days to make, and the stored days that stay as they are."""
    settings, workers = job.settings, count_workers(job, (last - first).days + 1)
    batches = plan_batches(job, steps, first, last, workers)
    due: dict[tuple[str, date], list[Batch]] = {}
    to_make: Counter[tuple[str, str]] = Counter()
    stored: Counter[tuple[str, str]] = Counter()
    for batch in batches:
        for day in batch.days:
            one = Batch(batch.step, batch.source, (day,))
            if _is_due(job, one, due):
                due.setdefault((one.step.name, day), []).append(one)
                to_make[one.step.name, one.source] += 1
            else:
                stored[one.step.name, one.source] += _is_held(job, Key(one.step.writes, one.source, day))
    rows = dict.fromkeys((batch.step.name, batch.source) for batch in batches)
    width = max(len(source) for _, source in [("", "source"), *rows])
    where = f"Dask at {settings.dask}" if settings.dask else f"{workers} worker{'s' * (workers > 1)}"
    return "\n".join(
        [
            f"Dry run: {first} to {last}, on {where}",
            f"From {settings.folder or 'the archives'} into {job.store.root}",
            *job.notes,
            f"{'step':10} {'source':{width}} {'to make':>8} {'stored':>8}",
            *(f"{row[0]:10} {row[1]:{width}} {to_make[row]:8} {stored[row]:8}" for row in rows),
            "Fewer are made where a product is absent, or where an input comes out as it was.",
            *([] if settings.folder else ["More are made if an archive has replaced a stored file."]),
        ]
    )


def _is_due(job: Job, one: Batch, due: dict[tuple[str, date], list[Batch]]) -> bool:
    """Whether the day is out of date now, or will be when the steps before it have run."""
    (day,) = one.days
    state = one.step.rehearse(job, one.source, day).state
    if one.step.writes is Step.RAW:
        receipt = read_receipt(job.store, one.source, day)
        has_arrived = receipt is not None and receipt.state is Arrival.ARRIVED
        is_only_rechecked = has_arrived and not job.settings.folder
        return state is State.DUE and not is_only_rechecked
    if state is State.DUE:
        return True
    # A day without input gets some only from its own day's.
    days = [day] if state is State.NO_INPUT else day_range(*one.days_read(job))
    earlier = [each for step in one.step.after for near in days for each in due.get((step.name, near), ())]
    if state is State.NO_INPUT and one.source in job.fetched:
        earlier = [each for each in earlier if each.source == one.source]
    return any(one.reads(job, each) for each in earlier)


def _is_held(job: Job, key: Key) -> bool:
    if key.step is Step.RAW:
        receipt = read_receipt(job.store, key.source, key.day)
        return bool(receipt and receipt.files)
    return job.store.path(key).exists()
