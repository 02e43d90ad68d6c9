"""normalize: a day loses its outliers and steps, and keeps the record of them."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any

import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.align import align
from gnssclock.tasks.conditioning import conditioning_of, conditioning_recipe
from gnssclock.tasks.findings import store_findings
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.join import best_if_several, join
from gnssclock.tasks.step import DayStep, build, every_source, recipe
from gnsscore.clocks import normalization
from gnsscore.clocks.events import Kind, count_events
from gnsscore.store.layout import Key, Step
from gnsscore.time import ONE_DAY


def normalize_day(job: Job, source: str, day: date) -> Outcome:
    (before, after), settings = _reach(job.settings), job.settings.normalization
    first, last = day - before * ONE_DAY, day + after * ONE_DAY
    window = job.store.window(Step.ALIGNED, source, first, last)
    if Key(Step.ALIGNED, source, day) not in window:
        return Outcome(State.NO_INPUT)
    found = store_findings(job, source, day)

    def recall(one: date, find: Callable[[], xr.Dataset]) -> xr.Dataset:
        near = {key: digest for key, digest in window.items() if abs(key.day - one) <= ONE_DAY}
        found_from = recipe(near, conditioning=conditioning_recipe(job, one - ONE_DAY, one + ONE_DAY))
        return job.store.remembered(Key(Step.NORMALIZED, source, one), found_from, find)

    def make() -> xr.Dataset:
        own = job.store.load(Key(Step.ALIGNED, source, day))
        normalized = normalization.normalize_day(
            job.store.load_joined(window),
            day,
            conditioning_of(job),
            fill_s=settings.fill_s,
            recall=recall,
        )
        return _as_the_day(normalized, own)

    made_from = recipe(window, normalization=settings, conditioning=conditioning_recipe(job, first, last))
    outcome = build(job, Key(Step.NORMALIZED, source, day), made_from, make, _summarize)
    if outcome.state is State.CURRENT and found.state in (State.DUE, State.MADE):
        return replace(found, summary=outcome.summary)
    return outcome


def _as_the_day(normalized: xr.Dataset, own: xr.Dataset) -> xr.Dataset:
    """With the day's own satellites and attributes, in place of the window's. A stop is kept."""
    stopped = (normalized.event_kind == Kind.STOP).any("time").values
    kept = normalized.drop_vars("scale_offset", errors="ignore")
    kept = kept.isel(satellite=stopped | normalized.satellite.isin(own.satellite).values)
    for name in set(own.data_vars) & set(kept.data_vars):
        kept[name].attrs = own[name].attrs
    return kept.assign_attrs(own.attrs)


def _summarize(normalized: xr.Dataset) -> dict[str, Any]:
    counts = count_events(normalized)
    return {"events": sum(counts.values()), "kinds": counts}


def _reach(settings: Settings) -> tuple[int, int]:
    return normalization.WINDOW_DAYS[settings.normalization.method]


normalize = DayStep(
    "normalize",
    Step.NORMALIZED,
    normalize_day,
    after=(align, join),
    reach=_reach,
    sources=lambda job: [*every_source(job), *best_if_several(job)],
)
