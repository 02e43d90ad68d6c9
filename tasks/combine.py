"""combine: three or more centres of one tier make a source of their own, such as combined-final."""

from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse, summarize_clocks
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.clocks.combination.combining import combine_quietly
from gnsscore.clocks.combination.screening import QUORUM
from gnsscore.clocks.combination.sources import contributors, count_centres
from gnsscore.dataset import clock_dataset
from gnsscore.sources import COMBINED
from gnsscore.store.centres import summarize_centres, with_tables
from gnsscore.store.layout import Key, Step


def combine_day(job: Job, source: str, day: date) -> Outcome:
    """It writes a parsed day, with orbits, so that the later steps take it like any centre's."""
    members = contributors(job.source(source).tier, job.sources, job.settings.combination.leave_out)
    keys = {member: Key(Step.PARSED, member.name, day) for member in members}
    seals = {member: job.store.seal(key) for member, key in keys.items()}
    present = {member: seal for member, seal in seals.items() if seal and seal.summary.get("samples") != 0}
    key, is_enough = Key(Step.PARSED, source, day), count_centres(present) >= QUORUM
    if not is_enough and not job.store.path(key).exists():
        return Outcome(State.NO_INPUT)

    def make() -> xr.Dataset:
        if not is_enough:  # a centre has been left out since, and the stored day must not outlive it
            return clock_dataset([], [], np.empty((0, 0)))
        combination = combine_quietly({member: job.store.load(keys[member]) for member in present})
        return with_tables(combination)

    inputs = {keys[member]: seal.content for member, seal in present.items()}
    made_from = recipe(inputs, centres={member.name: member.centre for member in present})
    return build(job, key, made_from, make, _summarize)


def _summarize(combined: xr.Dataset) -> dict[str, Any]:
    return summarize_clocks(combined) | summarize_centres(combined)


def _combined(job: Job) -> list[str]:
    return [source.name for source in job.sources if source.centre == COMBINED]


combine = DayStep("combine", Step.PARSED, combine_day, after=(parse,), sources=_combined, across_sources=True)
