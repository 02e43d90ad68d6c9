"""ephemeris: a day's orbits, with its neighbours', become GLONASS L1OC and L3OC messages."""

from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from gnssclock.tasks.combine import combine
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.errors import UsageError
from gnsscore.orbits.ephemerides import fit_messages, has_glonass_orbits
from gnsscore.orbits.messages import ephemeris_errors, tally
from gnsscore.store.layout import Key, Step
from gnsscore.time import ONE_DAY


def ephemeris_day(job: Job, source: str, day: date) -> Outcome:
    key, parsed = Key(Step.EPHEMERIDES, source, day), Key(Step.PARSED, source, day)
    method, fit = job.settings.ephemeris.method, job.settings.ephemeris.fit
    window = job.store.window(Step.PARSED, source, day - ONE_DAY, day + ONE_DAY)
    made_from = recipe(window, method=method, fit=fit)
    if parsed not in window:
        return Outcome(State.NO_INPUT)
    if not job.store.is_current(key, made_from) and not has_glonass_orbits(job.store.load(parsed)).any():
        return Outcome(State.NO_INPUT, "the product has no GLONASS orbits")
    return build(
        job, key, made_from, lambda: fit_messages(job.store.load_joined(window), day, method, fit), _summarize
    )


def _summarize(messages: xr.Dataset) -> dict[str, Any]:
    worst = ephemeris_errors(messages)[["short_max_m", "long_max_m"]].max()
    errors = {name: None if np.isnan(error) else round(error, 4) for name, error in worst.items()}
    return tally(messages) | errors | {"remarks": messages.remarks}


def _sources(job: Job) -> list[str]:
    settings = job.settings.ephemeris
    if not settings.enabled:
        return []
    precise = [source.name for source in job.sources if source.tier.is_precise]
    for name in settings.sources:
        if name not in precise:
            raise UsageError(f"ephemeris.sources: {name!r} is not a precise source: use {', '.join(precise)}")
    return list(settings.sources) or precise


ephemeris = DayStep(
    "ephemeris",
    Step.EPHEMERIDES,
    ephemeris_day,
    after=(parse, combine),
    reach=lambda settings: (1, 1),
    sources=_sources,
)
