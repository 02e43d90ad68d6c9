"""Figures of merit from sums, with a row for each value of some keys."""

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.forecast.scoring.tally import (
    BINS,
    CELL_KEYS,
    DAY_KEYS,
    FOLDS,
    NAIVE_BY_FOLD,
    OWN_BY_FOLD,
    quantiles,
)

BETTER, WORSE, CHANCE = "better", "worse", "within chance"

# Each row is one way in which the days might have fallen: a weight for each fold, as in a Bayesian bootstrap.
_RESAMPLED = np.random.default_rng(0).exponential(size=(200, FOLDS))

_COLUMNS = [
    *("cases", "rms_s", "median_rms_s", "rms_with_constants_s", "level67_s", "level95_s", "coverage95"),
    *("skill", "skill_low", "skill_high", "tdev_s", "median_tdev_s", "limit_s", "median_limit_s"),
    *("final_share", "median_naive_s", "verdict", "median_total_s", "coverage95_total"),
    *("beyond_5_sigma", "beyond_satellites"),
    *("flagged", "flagged_rms_s", "flagged_coverage95", "flagged_satellites", "age_s", "median_std_s"),
]


def scoreboard(cells: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The columns of `ScoreSummary.table`."""
    finals = cells.cases.where(cells.truth_tier == "final", 0).rename("finals")
    clocks = sum_by(pd.concat([cells, finals], axis=1), list(dict.fromkeys([*by, "satellite"])))
    sums = clocks.groupby(level=by).sum()
    counts = sums[BINS].to_numpy()
    pooled = _spreads(sums).assign(
        cases=sums.cases.astype(int),
        rms_with_constants_s=_rms(sums, "error_with_constant"),
        level67_s=quantiles(counts, 0.67),
        level95_s=quantiles(counts, 0.95),
        coverage95=sums.covered / sums.banded,
        final_share=sums.finals / sums.cases,
        coverage95_total=_mean(sums, "total_covered"),
        beyond_5_sigma=_mean(sums, "beyond"),
        beyond_satellites=_satellites(clocks.beyond_sum, by),
        flagged=sums.flagged_cases.astype(int),
        flagged_rms_s=_rms(sums, "flagged"),
        flagged_coverage95=_mean(sums, "flagged_covered"),
        flagged_satellites=_satellites(clocks.flagged_cases, by),
        age_s=_mean(sums, "age"),
    )
    medians = _spreads(clocks).groupby(level=by).median().add_prefix("median_")
    table = pd.concat([pooled, medians, _skill(clocks, by)], axis=1)[_COLUMNS]
    return table.fillna({"beyond_satellites": "", "flagged_satellites": ""})


def course(days: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The columns of `ScoreSummary.over_time`."""
    sums = sum_by(days, by)
    columns = {
        "cases": sums.cases.astype(int),
        "rms_s": np.sqrt(sums.squares / sums.cases),
        "coverage95": sums.covered / sums.banded,
        "skill": 1 - np.sqrt(sums.own / sums.naive.where(sums.naive > 0)),
        "flagged": sums.flagged_cases.astype(int),
        "age_s": _mean(sums, "age"),
    }
    return pd.DataFrame(columns)


def sum_by(sums: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    unused = [key for key in dict.fromkeys([*CELL_KEYS, *DAY_KEYS]) if key in sums and key not in keys]
    return sums.drop(columns=unused).groupby(keys).sum()


def _rms(sums: pd.DataFrame, name: str) -> pd.Series:
    return np.sqrt(sums[f"{name}_squares"] / sums[f"{name}_cases"])


def _mean(sums: pd.DataFrame, name: str) -> pd.Series:
    return sums[f"{name}_sum"] / sums[f"{name}_cases"]


def _spreads(sums: pd.DataFrame) -> pd.DataFrame:
    spreads = {f"{name}_s": _rms(sums, name) for name in ("tdev", "limit", "total", "std")}
    return pd.DataFrame({"rms_s": np.sqrt(sums.squares / sums.cases), **spreads})


def _satellites(counts: pd.Series, by: list[str]) -> pd.Series:
    """The names of those that count, the one with the most first."""
    counted = counts[counts > 0].sort_values(ascending=False, kind="stable")
    names = pd.Series(counted.index.get_level_values("satellite"), counted.index, dtype=str)
    return names.groupby(level=by).agg(",".join)


def _skill(clocks: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """From the very medians that are shown, so that a lower error never has the lower skill.

    The errors of one day hang together, so the interval comes from resampling whole folds of days.
    """
    from scipy.special import stdtrit

    paired = clocks.cases.where(clocks.naive > 0).to_numpy()[:, None]

    def median_rms(folds: list[str], weights: Floats) -> pd.DataFrame:
        rms = np.sqrt(clocks[folds].to_numpy() @ weights.T / paired)
        return pd.DataFrame(rms, clocks.index).groupby(level=by).median()

    weights = np.vstack([np.ones(FOLDS), _RESAMPLED])
    naive = median_rms(NAIVE_BY_FOLD, weights)
    with np.errstate(divide="ignore"):
        logs = np.log(median_rms(OWN_BY_FOLD, weights) / naive)
    folds = (clocks[NAIVE_BY_FOLD].groupby(level=by).sum() > 0).sum(axis=1)
    freedom = (folds - 1).where(folds > 1)
    whole, spread = logs[0], logs.drop(columns=0).std(axis=1) * np.sqrt((folds + 1) / freedom)
    margin = stdtrit(freedom, 0.975) * spread
    skills = 1 - np.exp(
        pd.DataFrame({"skill": whole, "skill_low": whole + margin, "skill_high": whole - margin})
    )
    no_contest = whole.isna() | (whole == 0)  # as for the naive forecast itself
    verdict = np.select(
        [no_contest, skills.skill_low > 0, skills.skill_high < 0], ["", BETTER, WORSE], CHANCE
    )
    return skills.assign(median_naive_s=naive[0], verdict=verdict)
