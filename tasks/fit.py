"""fit: each clock's noise and parameters at the end of a day, from that day and the days before it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.conditioning import conditioning_of, conditioning_recipe
from gnssclock.tasks.findings import load_findings
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.normalize import normalize
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.dataset import GRID, join_in_time
from gnsscore.forecast.daily import fit_parameters
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.history import OLD_STEP_S, as_old
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.time import DAY_S, ONE_DAY


def fit_day(job: Job, source: str, day: date) -> Outcome:
    settings = job.settings.forecast
    if not (past := Past.of(job, source, day, [settings.model])):
        return Outcome(State.NO_INPUT)
    return build(
        job,
        Key(Step.MODELS, source, day),
        past.recipe({}, model=settings.model, **settings.options(settings.model)),
        lambda: fit_parameters(past.forecaster(), settings.build(settings.model)),
    )


@dataclass(frozen=True)
class Past:
    """The days that some models are given: each one's clocks, and what `normalize` found in them."""

    job: Job
    first: date
    last: date
    dense_from: date  # of the days before it, a sample each quarter of an hour will do
    parsed: dict[Key, str]  # from the day before the first, on which that one's findings rest

    @classmethod
    def of(cls, job: Job, source: str, day: date, models: Sequence[str]) -> "Past | None":
        """The days up to `day`; None if that has no observation."""
        seal, settings = job.store.seal(Key(Step.PARSED, source, day)), job.settings.forecast
        if seal is None or seal.summary.get("samples") == 0:
            return None
        first = day - settings.days_for(models) * ONE_DAY
        dense_days = math.ceil(
            max(OLD_STEP_S, *(settings.build(name).full_rate_s for name in models)) / DAY_S
        )
        parsed = job.store.window(Step.PARSED, source, first - ONE_DAY, day)
        return cls(job, first, day, day - dense_days * ONE_DAY, parsed)

    def recipe(self, inputs: Mapping[Key, str], **settings: Any) -> Recipe:
        """The findings are named by what they are made from, so that a run with nothing to do reads none."""
        conditioning = conditioning_recipe(self.job, self.first - ONE_DAY, self.last)
        return recipe({**self.parsed, **inputs}, conditioning=conditioning, first=str(self.first), **settings)

    def forecaster(self) -> Forecaster:
        keys = [key for key in self.parsed if key.day >= self.first]
        found = {key.day: load_findings(self.job, key.source, key.day) for key in keys}
        clocks = join_in_time([self._clocks(key) for key in keys])
        return Forecaster(clocks, conditioning=conditioning_of(self.job), found=found)

    def _clocks(self, key: Key) -> xr.Dataset:
        store = self.job.store
        if key.day >= self.dense_from:
            day = store.load(key)
            return day.drop_dims(set(day.dims) - set(GRID))
        return store.remembered(key, recipe({key: self.parsed[key]}), lambda: as_old(store.load(key)))


def history_reach(settings: Settings) -> tuple[int, int]:
    return settings.forecast.history_days + 1, 0


fit = DayStep("fit", Step.MODELS, fit_day, after=(normalize,), reach=history_reach)
