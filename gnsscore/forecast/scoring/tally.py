"""Scores reduced to sums that can be added, so that any number of cases fits in a fixed space."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.forecast.scoring.cases import completed
from gnsscore.robust import SIGMAS_95

_SHARED_KEYS = [
    "source",
    "kind",
    "model",
    "system",
    "horizon_s",
    "beyond_midnight",
    "truth_source",
    "truth_tier",
]
CELL_KEYS = [*_SHARED_KEYS, "satellite"]
DAY_KEYS = [*_SHARED_KEYS, "day"]

AT_USE_S = 0.0  # the horizon under which the moments of use are summed, whatever each one's own

_INTEGRITY_SIGMAS = 5.0

_CLIP, _USUAL_LIMIT_S = 10.0, 1e-9
_DAILY_SUMS = (
    "cases",
    "squares",
    "banded",
    "covered",
    "own",
    "naive",
    "flagged_cases",
    "age_cases",
    "age_sum",
)

# Days are dealt into folds, which are resampled whole.
FOLDS = 15
OWN_BY_FOLD = [f"own_{fold}" for fold in range(FOLDS)]
NAIVE_BY_FOLD = [f"naive_{fold}" for fold in range(FOLDS)]

# Absolute errors are counted in bins 12 % wide, from 0.1 ps to 1 ms.
_BINS_A_DECADE, _LOWEST_DECADE = 20, -13
BINS = [f"bin_{number}" for number in range(10 * _BINS_A_DECADE)]


def tally(cases: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sums of a table of cases, by CELL_KEYS and by DAY_KEYS. Flagged cases have sums of their own."""
    cases = _at_their_horizons(cases)
    satellites = cases.satellite.astype("category")
    letters = pd.Categorical(satellites.cat.categories.str[0])
    days = cases.origin.to_numpy().astype("datetime64[D]")
    cases = cases.assign(system=letters.take(satellites.cat.codes), day=days)
    terms = _terms(cases)

    cell, cells = _number_groups(cases, CELL_KEYS)
    fold = days.astype(np.int64) % FOLDS
    scored = terms["cases"]
    columns = [
        cells,
        pd.DataFrame({name: np.bincount(cell, values, len(cells)) for name, values in terms.items()}),
        _spread(cell, fold, terms["own"], len(cells), OWN_BY_FOLD),
        _spread(cell, fold, terms["naive"], len(cells), NAIVE_BY_FOLD),
        _spread(cell, _bin_of(terms["squares"]), scored, len(cells), BINS).astype(np.int32),
    ]
    day, by_day = _number_groups(cases, DAY_KEYS)
    # A day keeps no sums by satellite, so each error is weighed by its clock's noise, and a reset clipped.
    scale = np.nan_to_num(cases.limit_s.to_numpy(float), nan=_USUAL_LIMIT_S) ** 2
    terms |= {name: np.minimum(terms[name] / scale, _CLIP**2) for name in ("own", "naive")}
    for name in _DAILY_SUMS:
        by_day[name] = np.bincount(day, terms[name], len(by_day))
    return pd.concat(columns, axis=1), by_day


def satellite_sums(cases: pd.DataFrame) -> pd.DataFrame:
    """The few sums that RMS, coverage and skill need, by model, horizon and satellite."""
    cases = _at_their_horizons(cases)
    terms = _terms(cases)
    terms |= {"flagged": terms["flagged_cases"], "ages": terms["age_sum"]}
    row, sums = _number_groups(cases, ["model", "horizon_s", "satellite"])
    names = ["cases", "flagged", "squares", "own", "naive", "banded", "covered", "ages"]
    names += ["flagged_squares", "beyond_sum"]
    return sums.assign(**{name: np.bincount(row, terms[name], len(sums)) for name in names})


def add_up(sums: Sequence[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """Several tallies as one, with a row for each value of `keys`."""
    totals = pd.concat(sums, ignore_index=True).groupby(keys, observed=True, sort=False).sum()
    return pd.concat([totals.index.to_frame(index=False), totals.reset_index(drop=True)], axis=1)


def quantiles(counts: NDArray[np.integer], level: float) -> Floats:
    """The absolute error in seconds below which a share `level` lies, from rows of counts by BINS."""
    below = np.cumsum(counts, axis=1)
    wanted = level * below[:, -1]
    rows, found = np.arange(len(counts)), np.argmax(below >= wanted[:, None], axis=1)
    with np.errstate(invalid="ignore"):
        place = found + 1 - (below[rows, found] - wanted) / counts[rows, found]
    return 10.0 ** (_LOWEST_DECADE + place / _BINS_A_DECADE)


def _at_their_horizons(cases: pd.DataFrame) -> pd.DataFrame:
    cases = completed(cases)
    return cases.assign(horizon_s=np.where(cases.in_use, AT_USE_S, cases.horizon_s))


def _terms(cases: pd.DataFrame) -> dict[str, Floats]:
    """What each case adds to each sum. `own` and `naive` count only where both exist."""
    flagged = cases.unwell.to_numpy(bool)

    def unflagged(name: str) -> Floats:
        return np.where(flagged, np.nan, cases[f"{name}_s"].to_numpy(float))

    error, sigma, naive, total = map(unflagged, ("error", "sigma", "naive_error", "total_error"))
    flagged_error = np.where(flagged, cases.error_s.to_numpy(float), np.nan)
    scored = np.isfinite(error)
    paired = scored & np.isfinite(naive)
    terms = {
        "cases": scored,
        "squares": np.where(scored, error**2, 0),
        "banded": scored & np.isfinite(sigma),
        "covered": np.abs(error) <= SIGMAS_95 * sigma,
        "own": np.where(paired, error**2, 0),
        "naive": np.where(paired, naive**2, 0),
    }
    squared = {name: unflagged(name) for name in ("error_with_constant", "tdev", "limit")}
    squared |= {"total": total, "std": unflagged("error_less_mean"), "flagged": flagged_error}
    for name, values in squared.items():
        known = np.isfinite(values)
        terms |= {f"{name}_cases": known, f"{name}_squares": np.where(known, values**2, 0)}
    averaged = {
        "age": np.where(scored, unflagged("age"), np.nan),
        "beyond": 1 - _within(error, _INTEGRITY_SIGMAS * sigma),
        "total_covered": _within(total, SIGMAS_95 * unflagged("sigma_total")),
        "flagged_covered": _within(flagged_error, SIGMAS_95 * cases.sigma_s.to_numpy(float)),
    }
    for name, values in averaged.items():
        terms |= {f"{name}_cases": np.isfinite(values), f"{name}_sum": np.nan_to_num(values)}
    return {name: values.astype(float) for name, values in terms.items()}


def _within(error: Floats, bound: Floats) -> Floats:
    """1 or 0, and NaN where either is unknown."""
    return np.where(np.isnan(error + bound), np.nan, np.abs(error) <= bound)


def _number_groups(cases: pd.DataFrame, keys: list[str]) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """Each case's group, and each group's keys."""
    group = cases.groupby(keys, observed=True, sort=False).ngroup().to_numpy()
    member = np.zeros(group.max(initial=-1) + 1, dtype=np.intp)
    member[group] = np.arange(len(group))
    labels = cases[keys].iloc[member].reset_index(drop=True)
    return group, labels.astype(dict.fromkeys(labels.select_dtypes("category"), str))


def _spread(
    row: NDArray[np.intp], column: NDArray[np.integer], values: Floats, rows: int, names: list[str]
) -> pd.DataFrame:
    sums = np.bincount(row * len(names) + column, values, rows * len(names))
    return pd.DataFrame(sums.reshape(rows, len(names)), columns=names)


def _bin_of(squares: Floats) -> NDArray[np.intp]:
    decades = np.log10(np.maximum(squares, 1e-99)) / 2 - _LOWEST_DECADE
    return np.clip(decades * _BINS_A_DECADE, 0, len(BINS) - 1).astype(np.intp)
