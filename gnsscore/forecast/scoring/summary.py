"""Figures of merit from tallied scores: the scoreboard, its course in time, and how far a tolerance holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd

from gnsscore.errors import UsageError
from gnsscore.forecast.scoring import figures
from gnsscore.forecast.scoring.cases import no_cases
from gnsscore.forecast.scoring.entries import RIVALS
from gnsscore.forecast.scoring.headline import headline
from gnsscore.forecast.scoring.tally import AT_USE_S, BINS, CELL_KEYS, DAY_KEYS, add_up, quantiles, tally
from gnsscore.forecast.scoring.tolerance import check_tolerances, reach
from gnsscore.satellites import SYSTEMS

SUMS_VERSION = 2  # sums that were kept under another are made again
SUM_TABLES = ("cells", "days")


@dataclass(frozen=True, eq=False)
class ScoreSummary:
    """Any number of scored forecasts, reduced to sums.

    Its keys are source, kind, model, system, satellite, horizon_s, beyond_midnight, truth_source and
    truth_tier. Errors are taken at the horizon, less the constellation's median error and less each
    satellite's constant between the source and the truth. All figures are in seconds. They are of the
    forecasts that were not flagged, unless their name says `flagged`.
    """

    _cells: pd.DataFrame
    _days: pd.DataFrame
    _at_use: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, cases: pd.DataFrame | None = None) -> Self:
        """From rows like those of `open_scores`."""
        return cls(_NO_CELLS, _NO_DAYS) if cases is None else cls(*tally(cases))

    def __add__(self, other: Self) -> Self:
        both = added([self, other])
        return replace(self, _cells=both._cells, _days=both._days, _at_use=self._at_use or other._at_use)

    @property
    def empty(self) -> bool:
        return self._scored(self._cells).empty

    def at_use(self) -> Self:
        """The scores at the moment of use, in place of those by horizon. Their `horizon_s` is 0.

        Issued and replayed forecasts have them, and a stream's own clocks as the model "stream".
        """
        return replace(self, _at_use=True)

    def values(self, key: str) -> list[Any]:
        """The values that a key takes, in order."""
        return sorted(self._scored(self._cells)[_known([key], CELL_KEYS)[0]].unique().tolist())

    def where(self, **keys: Any) -> Self:
        """Only the cases whose keys have the given value, or one of a list. None narrows nothing."""
        cells, days = self._cells, self._days
        for key in _known(keys, CELL_KEYS):
            if keys[key] is not None:
                wanted = np.atleast_1d(keys[key]).tolist()
                cells = cells[cells[key].isin(wanted)]
                days = days[days[key].isin(wanted)] if key in days else days.iloc[:0]
        return replace(self, _cells=cells, _days=days)

    def table(self, by: Sequence[str] = ("source", "system", "model", "horizon_s")) -> pd.DataFrame:
        """The scoreboard, with a row for each value of the keys `by`.

        rms_s, level67_s, level95_s   RMS and quantiles of the absolute error, pooled over the cases
        rms_with_constants_s          the RMS with the satellites' constants left in
        tdev_s, limit_s               the truth's TDEV and its noise model's limit, pooled like the RMS
        median_rms_s, _tdev_s, ...    the same for the median satellite, which one bad clock cannot move
        median_naive_s                the naive forecast's `median_rms_s` on the same cases
        skill, skill_low, skill_high  1 less the ratio of the two, and its 95 % interval over days
        verdict                       "better" or "worse" than the naive forecast, or "within chance"
        coverage95                    the share of errors inside the 95 % interval
        median_total_s, coverage95_total   RMS and that share with nothing removed, against the total sigma
        beyond_5_sigma, beyond_satellites  the share of errors beyond five sigma, and whose they are
        flagged, flagged_rms_s, flagged_coverage95, flagged_satellites   the flagged forecasts, apart
        final_share                   the share of cases scored against a final product
        age_s                         the mean age of the newest sample, at the target
        median_std_s                  at the moment of use: the RMS less each satellite's mean of the day
        """
        by = _known(by, CELL_KEYS)
        return _in_order(figures.scoreboard(self._scored(self._cells), by), by)

    def over_time(self, by: Sequence[str] = ("source", "system", "model", "horizon_s")) -> pd.DataFrame:
        """Cases, RMS, coverage, skill, flagged cases and age by the day of the origin, over all satellites.

        For the skill, errors count in units of each clock's noise limit and at most as ten, so that no bad
        clock decides a day. A long record comes in periods of several days, named by their first.
        """
        keys = [*_known(by, DAY_KEYS[:-1]), "day"]
        return _in_order(figures.course(self._scored(self._days), keys), keys)

    def holds(
        self,
        tolerances_s: Sequence[float] = (0.5e-9, 1e-9),
        *,
        level: float = 0.95,
        by: Sequence[str] = ("source", "model", "satellite"),
    ) -> pd.DataFrame:
        """How far ahead a share `level` of the errors stays within each tolerance.

        `holds_s` is interpolated between the horizons, and is 0 if even the first fails. If none fails it is
        the last, and `at_least` is true.
        """
        check_tolerances(tolerances_s, level)
        by = [key for key in _known(by, CELL_KEYS) if key != "horizon_s"]
        sums = figures.sum_by(self._scored(self._cells).query("cases > 0"), [*by, "horizon_s"])
        levels = pd.Series(quantiles(sums[BINS].to_numpy(), level), sums.index).unstack("horizon_s")
        return _in_order(reach(levels, tolerances_s), by)

    def headline(self) -> str:
        """A few sentences on the default model and the first constellation.

        They give the error at the moment of use where forecasts were issued or replayed, else that at 6 h.
        """
        at_use, by_horizon = self.at_use(), replace(self, _at_use=False)
        ours = at_use.where(model=[name for name in at_use.values("model") if name not in RIVALS])
        for view in (ours, by_horizon, at_use):
            if view._scored(view._cells).cases.any():
                return headline(view.table())
        if at_use.empty and by_horizon.empty:
            return "No forecast has been scored yet."
        return "Every forecast scored so far was flagged."

    def _scored(self, sums: pd.DataFrame) -> pd.DataFrame:
        """The rows that this view shows. Sums that release 1 did not take count as none."""
        sums = sums[(sums.horizon_s == AT_USE_S) == self._at_use]
        blank = _NO_CELLS if "satellite" in sums else _NO_DAYS
        sums = sums.reindex(columns=blank.columns, fill_value=0.0)
        return sums[sums.cases + sums.flagged_cases > 0]


_NO_CELLS, _NO_DAYS = tally(no_cases().assign(source=""))


def added(summaries: Iterable[ScoreSummary]) -> ScoreSummary:
    """Any number of summaries as one."""
    filled = [one for one in summaries if len(one._cells)]
    if len(filled) < 2:
        return filled[0] if filled else ScoreSummary(_NO_CELLS, _NO_DAYS)
    cells, days = [one._cells for one in filled], [one._days for one in filled]
    return ScoreSummary(add_up(cells, CELL_KEYS), add_up(days, DAY_KEYS))


def in_periods(summary: ScoreSummary, first: date, period_days: int) -> ScoreSummary:
    """With its days gathered into periods, which are counted from `first`."""
    days = summary._days
    if period_days == 1 or days.empty:
        return summary
    excess = (days.day - pd.Timestamp(first)) % pd.Timedelta(days=period_days)
    return replace(summary, _days=add_up([days.assign(day=days.day - excess)], DAY_KEYS))


def as_tables(summary: ScoreSummary) -> dict[str, pd.DataFrame]:
    """Its sums under the names SUM_TABLES, for keeping."""
    return dict(zip(SUM_TABLES, (summary._cells, summary._days), strict=True))


def from_tables(tables: Mapping[str, pd.DataFrame]) -> ScoreSummary:
    return ScoreSummary(*(tables[name] for name in SUM_TABLES))


def _in_order(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The keys as columns, sorted, with GLONASS first."""
    places = {letter: str(place) for place, letter in enumerate(SYSTEMS)}

    def order(column: pd.Series) -> pd.Series:
        by_system = column.name in ("system", "satellite")
        return column.map(lambda name: places[name[0]] + name) if by_system else column

    return table.reset_index().sort_values(keys, key=order, kind="stable", ignore_index=True)


def _known(keys: Iterable[str], choices: list[str]) -> list[str]:
    keys = list(dict.fromkeys([keys] if isinstance(keys, str) else keys))
    if unknown := [key for key in keys if key not in choices]:
        raise UsageError(f"scores have no key {unknown[0]!r}: use {', '.join(choices)}")
    return keys
