"""join: the day's aligned sources become one best series, each sample flagged with its source."""

from datetime import date

import xarray as xr

from gnssclock.tasks.align import align
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.clocks import join_tiers
from gnsscore.store.layout import BEST, Key, Step


def join_day(job: Job, source: str, day: date) -> Outcome:
    keys = {each: Key(Step.ALIGNED, each.name, day) for each in job.sources}
    inputs = {key: seal.content for key in keys.values() if (seal := job.store.seal(key))}
    if not inputs:
        return Outcome(State.NO_INPUT)
    present = {each: key for each, key in keys.items() if key in inputs}

    def make() -> xr.Dataset:
        return join_tiers({each: job.store.load(key) for each, key in present.items()})

    made_from = recipe(inputs, order=[f"{each.name} {each.tier}" for each in present])
    return build(job, Key(Step.ALIGNED, source, day), made_from, make)


def best_if_several(job: Job) -> list[str]:
    """A single source is its own best series."""
    return [BEST] if len(job.sources) > 1 else []


join = DayStep("join", Step.ALIGNED, join_day, after=(align,), sources=best_if_several, across_sources=True)
