"""evaluate: a day's forecasts against the final product, or against the best tier that there is so far."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.forecast import forecast
from gnssclock.tasks.issue import replay
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse
from gnssclock.tasks.step import DayStep, every_source, recipe
from gnsscore.errors import StoreError
from gnsscore.forecast.scoring import moments
from gnsscore.forecast.scoring.cases import CASE_COLUMNS, no_cases, score
from gnsscore.forecast.scoring.entries import Forecasts, by_horizon, joined, on_all_satellites
from gnsscore.forecast.scoring.truth import Products, truths_for
from gnsscore.sources import Source, Tier
from gnsscore.store.issued import issued_keys
from gnsscore.store.layout import ISSUED, REPLAY, Key, Step
from gnsscore.store.scores import save_scores, scores_seal
from gnsscore.store.thinned import load_thinned
from gnsscore.time import DAY_S, ONE_DAY, day_range, gps_seconds, midnight

Windows = dict[str, dict[Key, str]]  # by source, the hashes of its parsed days

_NOISE_DAYS = 2  # before the origins' own, so that TDEV reaches a day
_THINNED_S = 300


def evaluate_day(job: Job, source: str, day: date) -> Outcome:
    key = Key(Step.SCORES, source, day)
    duties = _issues_to_score(job, day) if source == ISSUED else {}
    made = (
        _sound_issues(job, duties) if source == ISSUED else job.store.window(Step.FORECASTS, source, day, day)
    )
    is_stream = any((one.name, one.tier) == (source, Tier.REAL_TIME) for one in job.sources)
    has_stream_clocks = is_stream and job.store.window(Step.PARSED, source, day, day)
    if not (made or has_stream_clocks):
        return Outcome(State.NO_INPUT)

    windows = _windows(job, day, made)
    present = [one for one in job.sources if windows[one.name]]
    truths = [one for one in truths_for(source, job.sources, job.settings.scoring.truth) if one in present]
    made_from = recipe(
        made | {parsed: digest for window in windows.values() for parsed, digest in window.items()},
        sources=sorted((vars(one) for one in present), key=str),
        truth=[one.name for one in truths],
        moments=[(len(duty.moments_s), duty.by_horizon) for duty in duties.values()],
        columns=list(CASE_COLUMNS),
    )
    existed = job.store.path(key).exists()  # asked first, since another run may write it meanwhile
    seal = scores_seal(job.store, key)
    if seal and seal.recipe == made_from.digest:
        return Outcome(State.CURRENT, summary=seal.summary)
    if job.is_rehearsal:
        return Outcome(State.DUE)

    parts = [*_score_forecasts(job, source, list(made), duties, truths, windows)]
    if has_stream_clocks:
        parts.append(_score_stream(job, job.source(source), day, truths, windows))
    cases = pd.concat([part for part in parts if len(part)] or [no_cases()], ignore_index=True)
    if cases.empty and not existed:
        return Outcome(State.NO_INPUT, "no precise product covers these forecasts yet")
    summary = _summarize(cases)
    save_scores(job.store, key, cases, made_from, summary)
    return Outcome(
        State.MADE, "rebuilt: the stored file was damaged" if existed and not seal else "", summary
    )


def _issues_to_score(job: Job, day: date) -> dict[Key, moments.Duty]:
    """The day's issues that have something to be scored for, told from their names and seals alone."""
    if not (keys := issued_keys(job.store, day)):
        return {}
    later_days = day_range(day + ONE_DAY, day + _days_ahead(job.settings) * ONE_DAY)
    successor = next((found[:1] for one in later_days if (found := issued_keys(job.store, one))), [])
    origins, issued_at = [], []
    for key in keys + successor:
        seal = job.store.seal(key, verify=False)
        origins.append(pd.Timestamp(f"{key.day}{key.part}").to_datetime64())
        issued_at.append(seal.summary.get("issued_at", origins[-1]) if seal else origins[-1])
    duties = moments.duties(gps_seconds(origins), gps_seconds(issued_at), job.settings.forecast.horizon_s)
    return {
        key: duty for key, duty in zip(keys, duties, strict=False) if duty.by_horizon or len(duty.moments_s)
    }


def _sound_issues(job: Job, keys: Mapping[Key, moments.Duty]) -> dict[Key, str]:
    seals = {key: job.store.seal(key) for key in keys}
    if damaged := [key for key, seal in seals.items() if seal is None]:
        advice = "an issued forecast cannot be made again, so restore it or move it away"
        raise StoreError(f"{job.store.path(damaged[0])} is damaged: {advice}")
    return {key: seal.content for key, seal in seals.items() if seal}


def _windows(job: Job, day: date, made: Mapping[Key, str]) -> Windows:
    """The days about the origins, and those that the extended scheme rests on, which may be long past."""
    first, last = day - _NOISE_DAYS * ONE_DAY, day + _days_ahead(job.settings) * ONE_DAY
    seals = filter(None, (job.store.seal(key, verify=False) for key in made))
    known = {date.fromisoformat(text) for seal in seals for text in seal.summary.get("known_days", ())}
    days = sorted(known.union(day_range(first, last)))
    return {
        one.name: {
            key: digest
            for each in days
            for key, digest in job.store.window(Step.PARSED, one.name, each, each).items()
        }
        for one in job.sources
    }


def _score_forecasts(
    job: Job,
    source: str,
    keys: list[Key],
    duties: Mapping[Key, moments.Duty],
    truths: list[Source],
    windows: Windows,
) -> Iterator[pd.DataFrame]:
    stacks = on_all_satellites([job.store.load(key) for key in keys])
    parts: list[Forecasts] = []
    for key, stack in zip(keys, stacks, strict=True):
        if key not in duties or duties[key].by_horizon:
            parts.append(by_horizon(stack, source))
        if key in duties:
            parts.append(moments.issue_in_use(stack, source, duties[key].moments_s))
        elif "in_use_s" in stack.attrs:
            parts.append(moments.replay_in_use(stack, source))
    if parts:
        targets_s = np.rint(np.concatenate([part.target_s for part in parts])).astype(int)
        products = _products(job, stacks[0], windows, int(np.gcd.reduce(targets_s, initial=_THINNED_S)))
        yield from (score(forecasts, source, truths, products) for forecasts in joined(parts))


def _score_stream(
    job: Job, stream: Source, day: date, truths: list[Source], windows: Windows
) -> pd.DataFrame:
    products = _products(job, job.store.load(Key(Step.PARSED, stream.name, day)), windows, _THINNED_S)
    clocks = moments.stream_in_use(stream, products, float(gps_seconds(midnight(day))))
    return score(clocks, stream.name, truths, products)


def _products(job: Job, like: xr.Dataset, windows: Windows, step_s: int) -> Products:
    def load(name: str) -> xr.Dataset | None:
        return load_thinned(job.store, windows[name], step_s) if windows.get(name) else None

    return Products(like.satellite.values.tolist(), load, job.sources)


def _summarize(cases: pd.DataFrame) -> dict[str, Any]:
    return {
        "cases": len(cases),
        "against_final": int((cases.truth_tier == Tier.FINAL.value).sum()),
        "truth": sorted(cases.truth_source.unique().tolist()),
    }


def _days_ahead(settings: Settings) -> int:
    return math.ceil(settings.forecast.horizon_s / DAY_S)


def _reach(settings: Settings) -> tuple[int, int]:
    return _NOISE_DAYS, _days_ahead(settings)


def _scored_sources(job: Job) -> list[str]:
    stored = job.store.names(Step.FORECASTS) + replay.sources(job)
    return every_source(job) + [name for name in (ISSUED, REPLAY) if name in stored]


evaluate = DayStep(
    "evaluate",
    Step.SCORES,
    evaluate_day,
    after=(parse, calibrate, forecast, replay),
    reach=_reach,
    sources=_scored_sources,
    across_sources=True,
)
