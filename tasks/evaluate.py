"""evaluate: a day's forecasts against the final product, or against the best tier that there is so far."""

import math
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
from gnsscore.forecast.scoring.cases import score_forecasts
from gnsscore.forecast.scoring.truth import truths_for
from gnsscore.sources import Source, Tier
from gnsscore.store.issued import issued_keys
from gnsscore.store.layout import ISSUED, REPLAY, Key, Step
from gnsscore.store.scores import save_scores, scores_seal
from gnsscore.store.thinned import load_thinned
from gnsscore.time import DAY_S, ONE_DAY, gps_seconds

_NOISE_DAYS = 2  # before the origins' own, so that TDEV reaches a day
_THINNED_S = 300


def evaluate_day(job: Job, source: str, day: date) -> Outcome:
    key, made = Key(Step.SCORES, source, day), _forecasts(job, source, day)
    if not made:
        return Outcome(State.NO_INPUT)
    truths = truths_for(source, job.sources, job.settings.scoring.truth)
    first, last = day - _NOISE_DAYS * ONE_DAY, day + _days_ahead(job.settings) * ONE_DAY
    # The extended scheme may rest on a product that ended long before the origin.
    known = [job.store.seal(one, verify=False) for one in made]
    earlier = {
        date.fromisoformat(text) for seal in known if seal for text in seal.summary.get("known_days", ())
    }
    windows = {one.name: job.store.window(Step.PARSED, one.name, first, last) for one in job.sources}
    for old in sorted((one for one in earlier if one < first), reverse=True):
        windows = {
            name: job.store.window(Step.PARSED, name, old, old) | kept for name, kept in windows.items()
        }

    inputs = made | {parsed: digest for window in windows.values() for parsed, digest in window.items()}
    present = [one for one in job.sources if windows[one.name]]
    truth = [one.name for one in truths if one in present]
    made_from = recipe(inputs, sources=sorted((vars(one) for one in present), key=str), truth=truth)
    existed = job.store.path(key).exists()  # asked first, since another run may write it meanwhile
    seal = scores_seal(job.store, key)
    if seal and seal.recipe == made_from.digest:
        return Outcome(State.CURRENT, summary=seal.summary)
    if job.is_rehearsal:
        return Outcome(State.DUE)

    cases = pd.concat([_score(job, one, truths, windows) for one in made], ignore_index=True)
    if cases.empty and not existed:
        return Outcome(State.NO_INPUT, "no precise product covers these forecasts yet")
    summary = _summarize(cases)
    save_scores(job.store, key, cases, made_from, summary)
    return Outcome(
        State.MADE, "rebuilt: the stored file was damaged" if existed and not seal else "", summary
    )


def _forecasts(job: Job, source: str, day: date) -> dict[Key, str]:
    if source != ISSUED:
        return job.store.window(Step.FORECASTS, source, day, day)
    seals = {key: job.store.seal(key) for key in issued_keys(job.store, day)}
    if damaged := [key for key, seal in seals.items() if seal is None]:
        advice = "an issued forecast cannot be made again, so restore it or move it away"
        raise StoreError(f"{job.store.path(damaged[0])} is damaged: {advice}")
    return {key: seal.content for key, seal in seals.items() if seal}


def _score(job: Job, key: Key, truths: list[Source], windows: dict[str, dict[Key, str]]) -> pd.DataFrame:
    stack = job.store.load(key)
    targets_s = np.rint(gps_seconds(stack.origin.values)[:, None] + stack.horizon_s.values).astype(int)
    step_s = int(np.gcd.reduce(targets_s, axis=None, initial=_THINNED_S))

    def load(name: str) -> xr.Dataset | None:
        return load_thinned(job.store, windows[name], step_s) if windows.get(name) else None

    return score_forecasts(stack, key.source, job.sources, truths, load)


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
