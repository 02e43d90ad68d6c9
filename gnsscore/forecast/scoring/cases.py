"""Forecasts beside what came: one row for each model, origin, target and satellite."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Floats
from gnsscore.forecast.ahead import instants
from gnsscore.forecast.scoring.entries import NAIVE, STREAM, Entry, Forecasts, rivals
from gnsscore.forecast.scoring.noise_floors import noise_floors
from gnsscore.forecast.scoring.truth import Products, without_common
from gnsscore.robust import mean, ratio
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S

CASE_COLUMNS = {
    "kind": "category",  # issued or hindcast; observed, for a stream's own clocks
    "model": "category",
    "model_used": "category",
    "satellite": "category",
    "origin": "datetime64[ns]",
    "horizon_s": "float64",
    "forecast_s": "float64",
    "truth_s": "float64",
    "sigma_s": "float32",
    "error_s": "float32",  # less the satellite's constant and the constellation's median
    "error_with_constant_s": "float32",  # less the median alone
    "naive_error_s": "float32",
    "tdev_s": "float32",
    "limit_s": "float32",
    "truth_source": "category",
    "truth_tier": "category",
    "beyond_midnight": "bool",
    "unwell": "bool",
    "sigma_total_s": "float32",
    "total_error_s": "float32",  # against the later values of the forecast's own source, with nothing removed
    "in_use": "bool",  # scored at a moment of use, and not for its horizon
    "age_s": "float32",  # of the newest sample, at the target
    "error_less_mean_s": "float32",  # in use only: less the median, and the satellite's mean on that day
}
_ABSENT_IN_RELEASE_1 = {"in_use": False} | dict.fromkeys(
    ["sigma_total_s", "total_error_s", "age_s", "error_less_mean_s"], np.nan
)


def no_cases() -> pd.DataFrame:
    return pd.DataFrame(columns=list(CASE_COLUMNS)).astype(CASE_COLUMNS)


def completed(cases: pd.DataFrame) -> pd.DataFrame:
    """With the columns that older files lack, or leave empty when they are read with newer ones."""
    cases = cases.assign(**{name: value for name, value in _ABSENT_IN_RELEASE_1.items() if name not in cases})
    return cases.assign(in_use=cases.in_use.astype("boolean").fillna(False).astype(bool))


def score(ours: Forecasts, source: str, truths: Sequence[Source], products: Products) -> pd.DataFrame:
    """The cases of forecasts from `source`, each against the first of `truths` that covers it.

    Our models are all scored on the same cases, and so are their rivals as far as they exist. For the same
    reason a case is `unwell` for all if the main model flagged it.
    """
    truth, chosen = products.best_at(truths, ours.target_s)
    covered = np.isfinite([truth, *(entry.bias for entry in ours.entries.values())]).all(axis=0)
    if not covered.any():
        return no_cases()
    truth[~covered], chosen[~covered] = np.nan, -1
    entries = ours.entries if STREAM in ours.entries else ours.entries | dict(rivals(ours, source, products))

    def of_entries(name: str) -> np.ndarray:
        return np.array([np.broadcast_to(getattr(entry, name), truth.shape) for entry in entries.values()])

    # From here on, arrays broadcast to (model, target, satellite).
    target_s, horizon_s = ours.target_s[:, None], ours.target_s - ours.origin_s
    bias, unwell = of_entries("bias"), ours.main.unwell
    apart = bias - truth
    constants = np.array([_constants(entry, products, truths, chosen) for entry in entries.values()])
    error = without_common(apart - constants, products.satellites)
    tdev, limit = (np.nan, np.nan) if ours.in_use else _floors(products, truths, chosen, horizon_s)
    values = {
        "origin": instants(ours.origin_s)[:, None],
        "horizon_s": horizon_s[:, None],
        "forecast_s": bias,
        "truth_s": truth,
        "sigma_s": of_entries("sigma"),
        "error_s": error,
        "error_with_constant_s": without_common(apart, products.satellites),
        "naive_error_s": error[list(entries).index(NAIVE)] if NAIVE in entries else np.nan,
        "tdev_s": tdev,
        "limit_s": limit,
        "beyond_midnight": ours.main.known_s // DAY_S != target_s // DAY_S,
        "unwell": unwell,
        "sigma_total_s": of_entries("sigma_total"),
        "total_error_s": [_total_error(entry, products, ours.target_s) for entry in entries.values()],
        "in_use": ours.in_use,
        "age_s": target_s - of_entries("newest_s"),
        "error_less_mean_s": np.nan,
    }
    if ours.in_use:
        sound = np.where(unwell, np.nan, apart)
        values["error_less_mean_s"] = [_less_daily_mean(one, products, ours.target_s) for one in sound]

    model, target, satellite = cases = np.nonzero(np.isfinite(apart))

    def labels(names: ArrayLike, numbers: NDArray[np.intp] | int) -> pd.Categorical:
        return pd.Categorical(names).take(np.broadcast_to(numbers, model.shape))

    columns = {name: np.broadcast_to(value, apart.shape)[cases] for name, value in values.items()} | {
        "kind": labels([ours.kind], 0),
        "model": labels(list(entries), model),
        "model_used": labels(*np.unique(of_entries("model_used")[cases], return_inverse=True)),
        "satellite": labels(products.satellites, satellite),
        "truth_source": labels([one.name for one in truths], chosen[target, satellite]),
        "truth_tier": labels([one.tier.value for one in truths], chosen[target, satellite]),
    }
    return pd.DataFrame({name: columns[name] for name in CASE_COLUMNS}).astype(CASE_COLUMNS)


def _constants(
    entry: Entry, products: Products, truths: Sequence[Source], chosen: NDArray[np.intp]
) -> Floats:
    """Each satellite's constant between the entry's source and the truth, from no later than it saw."""
    constants, known_s = np.full(chosen.shape, np.nan), np.broadcast_to(entry.known_s, chosen.shape)
    for name in np.unique(entry.based_on).tolist():
        for number, truth in enumerate(truths):
            pending = np.isfinite(entry.bias) & (entry.based_on == name) & (chosen == number)
            for until_s in np.unique(known_s[pending]):
                known = products.constants(name, truth.name, until_s)
                np.copyto(constants, known, where=pending & (known_s == until_s))
    return constants


def _total_error(entry: Entry, products: Products, target_s: Floats) -> Floats:
    """Only the forecast's own source shares its time scale. Broadcast clocks are no truth, even for that."""
    error = np.full(entry.bias.shape, np.nan)
    for source in products.sources:
        if source.tier is not Tier.BROADCAST and (own := entry.based_on == source.name).any():
            np.copyto(error, entry.bias - products.at(source.name, target_s), where=own)
    return error


def _less_daily_mean(apart: Floats, products: Products, target_s: Floats) -> Floats:
    """Scaled for the mean that is taken out, so that its RMS is the standard deviation of the IGS."""
    errors = np.full(apart.shape, np.nan)
    for day in np.unique(target_s // DAY_S):
        rows = target_s // DAY_S == day
        left = without_common(apart[rows] - products.usual(apart[rows]), products.satellites)
        count = np.isfinite(left).sum(axis=0)
        errors[rows] = (left - mean(left)) * np.sqrt(ratio(count, count - 1))
    return errors


def _floors(
    products: Products, truths: Sequence[Source], chosen: NDArray[np.intp], horizon_s: Floats
) -> Floats:
    floors = np.full((2, *chosen.shape), np.nan)
    horizons_s, row = np.unique(horizon_s, return_inverse=True)
    for number, truth in enumerate(truths):
        if (chosen == number).any() and (clocks := products.clocks(truth.name)) is not None:
            np.copyto(floors, np.array(noise_floors(clocks, horizons_s))[:, row], where=chosen == number)
    return floors
