"""Figures of merit from tallied scores: the scoreboard, its course in time, and how far a tolerance holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.errors import UsageError
from gnsscore.forecast.scoring.cases import YARDSTICKS, no_cases
from gnsscore.forecast.scoring.tally import (
    BINS,
    CELL_KEYS,
    DAY_KEYS,
    NAIVE_BY_FOLD,
    OWN_BY_FOLD,
    add_up,
    quantiles,
    tally,
)
from gnsscore.satellites import SYSTEMS
from gnsscore.time import HOUR_S, format_duration


@dataclass(frozen=True, eq=False)
class ScoreSummary:
    """Any number of scored forecasts, reduced to sums.

    Its keys are source, kind, model, system, satellite, horizon_s, beyond_midnight, truth_source and
    truth_tier. Errors are taken at the horizon, less the constellation's median error and less each
    satellite's constant between the source and the truth. All figures are in seconds.
    """

    _cells: pd.DataFrame
    _days: pd.DataFrame

    @classmethod
    def of(cls, cases: pd.DataFrame | None = None) -> Self:
        """From rows like those of `open_scores`."""
        return cls(*tally(no_cases().assign(source="") if cases is None else cases))

    def __add__(self, other: Self) -> Self:
        if not len(self._cells) or not len(other._cells):
            return self if len(self._cells) else other
        return type(self)(
            add_up([self._cells, other._cells], CELL_KEYS), add_up([self._days, other._days], DAY_KEYS)
        )

    @property
    def empty(self) -> bool:
        return not self._cells.cases.any()

    def values(self, key: str) -> list[Any]:
        """The values that a key takes, in order."""
        return sorted(self._cells[_known([key], CELL_KEYS)[0]].unique().tolist())

    def where(self, **keys: Any) -> Self:
        """Only the cases whose keys have the given value, or one of a list. None narrows nothing."""
        cells, days = self._cells, self._days
        for key in _known(keys, CELL_KEYS):
            if keys[key] is not None:
                wanted = np.atleast_1d(keys[key]).tolist()
                cells = cells[cells[key].isin(wanted)]
                days = days[days[key].isin(wanted)] if key in days else days.iloc[:0]
        return type(self)(cells, days)

    def table(self, by: Sequence[str] = ("source", "system", "model", "horizon_s")) -> pd.DataFrame:
        """The scoreboard, with a row for each value of the keys `by`.

        rms_s, level67_s, level95_s   RMS and quantiles of the absolute error, pooled over the cases
        rms_with_constants_s          the RMS with the satellites' constants left in
        coverage95                    the share of errors inside the 95 % band
        skill, skill_low, skill_high  1 less the ratio of RMS to the naive forecast's on the same cases, as a
                                      geometric mean over satellites, and its 95 % interval over days
        tdev_s, limit_s               the truth's TDEV and its noise model's limit, pooled like the RMS
        median_rms_s, _tdev_s, ...    the same for the median satellite, which one bad clock cannot move
        final_share                   the share of cases scored against a final product
        """
        by = _known(by, CELL_KEYS)
        cells = self._cells[self._cells.cases > 0]
        finals = cells.cases.where(cells.truth_tier == "final", 0).rename("finals")
        clocks = _sum_by(pd.concat([cells, finals], axis=1), list(dict.fromkeys([*by, "satellite"])))
        sums = clocks.groupby(level=by).sum()
        spreads = _spreads(clocks).groupby(level=by).median().add_prefix("median_")
        counts = sums[BINS].to_numpy()
        figures = _spreads(sums).assign(
            cases=sums.cases.astype(int),
            rms_with_constants_s=np.sqrt(sums.error_with_constant_squares / sums.error_with_constant_cases),
            level67_s=quantiles(counts, 0.67),
            level95_s=quantiles(counts, 0.95),
            coverage95=sums.covered / sums.banded,
            final_share=sums.finals / sums.cases,
        )
        return _in_order(pd.concat([figures, spreads, _skill(clocks, by)], axis=1)[_TABLE_COLUMNS], by)

    def over_time(self, by: Sequence[str] = ("source", "system", "model", "horizon_s")) -> pd.DataFrame:
        """Cases, RMS, coverage and skill by the day of the origin, each pooled over the satellites.

        For the skill, errors count in units of each clock's noise limit and at most as ten, so that no bad
        clock decides a day. A long record comes in periods of several days, named by their first.
        """
        keys = [*_known(by, DAY_KEYS[:-1]), "day"]
        sums = _sum_by(self._days[self._days.cases > 0], keys)
        figures = {
            "cases": sums.cases.astype(int),
            "rms_s": np.sqrt(sums.squares / sums.cases),
            "coverage95": sums.covered / sums.banded,
            "skill": 1 - np.sqrt(sums.own / sums.naive.where(sums.naive > 0)),
        }
        return _in_order(pd.DataFrame(figures), keys)

    def holds(
        self,
        tolerances_s: Sequence[float] = (0.5e-9, 1e-9),
        *,
        level: float = 0.95,
        by: Sequence[str] = ("source", "model", "satellite"),
    ) -> pd.DataFrame:
        """How far ahead a share `level` of the errors stays within each tolerance; see `reach`."""
        check_tolerances(tolerances_s, level)
        by = [key for key in _known(by, CELL_KEYS) if key != "horizon_s"]
        sums = _sum_by(self._cells[self._cells.cases > 0], [*by, "horizon_s"])
        levels = pd.Series(quantiles(sums[BINS].to_numpy(), level), sums.index).unstack("horizon_s")
        return _in_order(reach(levels, tolerances_s), by)

    def headline(self) -> str:
        """One sentence on the default model, for the first constellation of the best-scored source."""
        if self.empty:
            return "No forecast has been scored yet."
        table = self.table(["source", "system", "model", "horizon_s"])
        table = table.assign(
            place=table.system.map(list(SYSTEMS).index),
            rank=np.select([table.model == "auto", table.model.isin(YARDSTICKS)], [0, 2], 1),
            distance=np.abs(np.log(table.horizon_s / (6 * HOUR_S))),
            fewer=-table.cases,
        )
        row = table.sort_values(["place", "rank", "distance", "fewer"]).iloc[0]
        truth = {0: "no final product yet", 1: "against final products"}.get(
            row.final_share, f"{row.final_share:.0%} against final products"
        )
        parts = [f"{row.median_rms_s * 1e9:.2f} ns RMS for the median satellite"]
        if np.isfinite(row.skill) and round(row.skill, 2):
            parts.append(
                f"{abs(row.skill):.0%} {'better' if row.skill > 0 else 'worse'} than the naive forecast"
            )
        if np.isfinite(row.coverage95):
            parts.append(f"{row.coverage95:.0%} inside the 95% band")
        subject = f"{SYSTEMS[row.system]} {format_duration(row.horizon_s)} ahead ({row.model}, {row.source})"
        return f"{subject}: {', '.join(parts)}; {truth}."


_TABLE_COLUMNS = [
    *("cases", "rms_s", "median_rms_s", "rms_with_constants_s", "level67_s", "level95_s", "coverage95"),
    *("skill", "skill_low", "skill_high", "tdev_s", "median_tdev_s", "limit_s", "median_limit_s"),
    "final_share",
]


def reach(levels: pd.DataFrame, tolerances_s: Sequence[float]) -> pd.DataFrame:
    """Where each row of errors, with a column for each horizon in seconds, first passes each tolerance.

    `holds_s` is interpolated between horizons by a power law. It is 0 if even the first horizon fails.
    If none fails it is the last horizon, and `at_least` is true.
    """
    horizons, errors = levels.columns.to_numpy(float), levels.to_numpy(float)
    tables = []
    for tolerance in tolerances_s:
        found = [_crossing(horizons[np.isfinite(row)], row[np.isfinite(row)], tolerance) for row in errors]
        table = pd.DataFrame(found, levels.index, ["holds_s", "at_least"])
        tables.append(table.assign(tolerance_s=tolerance)[["tolerance_s", "holds_s", "at_least"]])
    return pd.concat(tables).astype({"holds_s": float, "at_least": bool})


def _crossing(horizons: Floats, errors: Floats, tolerance: float) -> tuple[float, bool]:
    failing = np.flatnonzero(errors > tolerance)
    if not failing.size:
        return horizons[-1], True
    if failing[0] == 0:
        return 0.0, False
    pair = slice(failing[0] - 1, failing[0] + 1)
    logs = np.log(np.maximum(errors[pair], 1e-99)), np.log(horizons[pair])
    return float(np.exp(np.interp(np.log(tolerance), *logs))), False


def check_tolerances(tolerances_s: Sequence[float], level: float) -> None:
    if not (len(tolerances_s) and all(0 < tolerance < np.inf for tolerance in tolerances_s)):
        raise UsageError("give at least one tolerance, and each above zero")
    if not 0 < level < 1:
        raise UsageError(f"a level must lie between 0 and 1, like 0.95, not {level:g}")


def _spreads(sums: pd.DataFrame) -> pd.DataFrame:
    variances = {
        "rms_s": sums.squares / sums.cases,
        "tdev_s": sums.tdev_squares / sums.tdev_cases,
        "limit_s": sums.limit_squares / sums.limit_cases,
    }
    return np.sqrt(pd.DataFrame(variances))


def _skill(clocks: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The interval is a jackknife's over folds of days, since the errors of one day hang together."""
    from scipy.special import stdtrit

    def mean_log_ratio(own: Floats, naive: Floats) -> pd.DataFrame:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where((own > 0) & (naive > 0), np.log(own / naive) / 2, np.nan)
        return pd.DataFrame(logs, clocks.index).groupby(level=by).mean()

    own, naive = clocks[OWN_BY_FOLD].to_numpy(), clocks[NAIVE_BY_FOLD].to_numpy()
    whole = mean_log_ratio(own.sum(axis=1), naive.sum(axis=1))[0]
    others = 1 - np.eye(len(OWN_BY_FOLD))
    used = clocks[NAIVE_BY_FOLD].groupby(level=by).sum().to_numpy() > 0
    left_out = mean_log_ratio(own @ others, naive @ others).where(used)
    folds = left_out.count(axis=1)
    margin = stdtrit(folds - 1, 0.975) * np.sqrt((folds - 1) * left_out.var(axis=1, ddof=0))
    ratios = {"skill": whole, "skill_low": whole + margin, "skill_high": whole - margin}
    return 1 - np.exp(pd.DataFrame(ratios))


def _sum_by(sums: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    unused = [key for key in dict.fromkeys([*CELL_KEYS, *DAY_KEYS]) if key in sums and key not in keys]
    return sums.drop(columns=unused).groupby(keys).sum()


def _in_order(figures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The keys as columns, sorted, with GLONASS first."""
    places = {letter: str(place) for place, letter in enumerate(SYSTEMS)}

    def order(column: pd.Series) -> pd.Series:
        by_system = column.name in ("system", "satellite")
        return column.map(lambda name: places[name[0]] + name) if by_system else column

    return figures.reset_index().sort_values(keys, key=order, kind="stable", ignore_index=True)


def _known(keys: Iterable[str], choices: list[str]) -> list[str]:
    keys = list(dict.fromkeys([keys] if isinstance(keys, str) else keys))
    if unknown := [key for key in keys if key not in choices]:
        raise UsageError(f"scores have no key {unknown[0]!r}: use {', '.join(choices)}")
    return keys
