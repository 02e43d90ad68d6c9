"""Scores reduced to sums that can be added, so that any number of cases fits in a fixed space."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.dataset import Floats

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

BAND_95 = 1.959964  # half the width of the 95 % band, in sigmas

_CLIP, _USUAL_LIMIT_S = 10.0, 1e-9

# Days are dealt into folds, which the jackknife leaves out in turn.
FOLDS = 15
OWN_BY_FOLD = [f"own_{fold}" for fold in range(FOLDS)]
NAIVE_BY_FOLD = [f"naive_{fold}" for fold in range(FOLDS)]

# Absolute errors are counted in bins 12 % wide, from 0.1 ps to 1 ms.
_BINS_A_DECADE, _LOWEST_DECADE = 20, -13
BINS = [f"bin_{number}" for number in range(10 * _BINS_A_DECADE)]


def tally(cases: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sums of a table of cases, by CELL_KEYS and by DAY_KEYS."""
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
    for name in ("cases", "squares", "banded", "covered", "own", "naive"):
        by_day[name] = np.bincount(day, terms[name], len(by_day))
    return pd.concat(columns, axis=1), by_day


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


def _terms(cases: pd.DataFrame) -> dict[str, Floats]:
    """What each case adds to each sum. `own` and `naive` count only where both exist."""
    error, sigma, naive = (cases[name].to_numpy(float) for name in ("error_s", "sigma_s", "naive_error_s"))
    scored = np.isfinite(error)
    paired = scored & np.isfinite(naive)
    terms = {
        "cases": scored,
        "squares": np.where(scored, error**2, 0),
        "banded": scored & np.isfinite(sigma),
        "covered": np.abs(error) <= BAND_95 * sigma,
        "own": np.where(paired, error**2, 0),
        "naive": np.where(paired, naive**2, 0),
    }
    for name in ("error_with_constant", "tdev", "limit"):
        values = cases[f"{name}_s"].to_numpy(float)
        known = np.isfinite(values)
        terms |= {f"{name}_cases": known, f"{name}_squares": np.where(known, values**2, 0)}
    return {name: values.astype(float) for name, values in terms.items()}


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
