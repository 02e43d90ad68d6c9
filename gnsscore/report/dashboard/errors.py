"""The forecasts' errors, from the days' sums by horizon and satellite."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring.tally import AT_USE_S
from gnsscore.plots import words
from gnsscore.plots.figure import BLUE, GREEN, GREY, ORANGE, PALE, Axis, Figure, Line
from gnsscore.plots.periods import Periods
from gnsscore.report.dashboard.digests import SUMS
from gnsscore.report.dashboard.frame import describe_scores
from gnsscore.report.dashboard.span import Span
from gnsscore.report.page.blocks import Tile
from gnsscore.time import DAY_S, HOUR_S

REMOVED = "Errors less the constellation's median; flagged forecasts are kept apart."

_USUAL_S = 6 * HOUR_S
_COLOURS = {AT_USE_S: BLUE, HOUR_S: GREEN, _USUAL_S: ORANGE, DAY_S: GREY}


def pooled(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The sums by `by`, with `rms_s` and the `skill` over the naive forecast."""
    totals = sums.groupby(by)[SUMS].sum()
    totals = totals[totals.cases > 0]
    return totals.assign(
        rms_s=np.sqrt(totals.squares / totals.cases),
        skill=1 - np.sqrt(totals.own / totals.naive.where(totals.naive > 0)),
    )


def leading_horizon(horizons_s: Iterable[float]) -> float:
    """The moment of use where that was scored, and else the horizon nearest to 6 h."""
    return min(horizons_s, key=lambda each: -1 if each == AT_USE_S else abs(np.log(each / _USUAL_S)))


def ahead(horizon_s: float) -> str:
    return "at the moment of use" if horizon_s == AT_USE_S else f"{words.duration(horizon_s)} ahead"


def models_of(sums: pd.DataFrame) -> str:
    return " and ".join(sums.model.unique())


def error_tile(sums: pd.DataFrame, span: Span) -> Tile:
    """From one satellite's sums, of which some have cases."""
    whole, periods = pooled(sums, ["horizon_s"]), Periods.of(span.first, span.last)
    horizon_s = leading_horizon(whole.index)
    detail = f"RMS of {words.counted(int(whole.cases[horizon_s]), 'forecast')}"
    if periods.name == "day" and span.days > 2:  # a reset may rule the whole
        detail += (
            f"; {words.nanoseconds(_by_period(sums, periods).rms_s[horizon_s].median())} on the median day"
        )
    elif periods.name != "day":
        detail = f"RMS in the median {periods.name}; {words.nanoseconds(whole.rms_s[horizon_s])} over all"
    return Tile(
        f"Error {ahead(horizon_s)}", words.nanoseconds(_usual(sums, periods).rms_s[horizon_s]), detail
    )


def error_figures(satellite: str, source: str, sums: pd.DataFrame | None, span: Span) -> Iterator[Figure]:
    """One satellite's error over time, and by horizon."""
    if sums is None or not sums.cases.any():
        return
    made = f"{describe_scores(source)}, by {models_of(sums)}. {REMOVED}"
    periods, y = Periods.of(span.first, span.last), Axis("RMS, ns", log=True)
    if span.days > 1:
        course = _by_period(sums, periods).rms_s.unstack("horizon_s").reindex(range(len(periods.starts)))
        curves = [
            Line(
                periods.middles,
                rms_s * words.NS,
                ahead(at),
                colour=_COLOURS.get(at, PALE),
                markers=periods.few,
            )
            for at, rms_s in course.items()
            if at in _COLOURS or at == course.columns[-1]
        ]
        caption = f"RMS for each {periods.name} of origins. {made}"
        title = f"{satellite}: forecast error over time"
        yield Figure(title, caption, curves, periods.axis, y, height=300, legend=True)

    if len(usual := _usual(sums, periods).drop(AT_USE_S, errors="ignore")):
        curves = [
            Line(usual.index, usual.rms_s * words.NS, models_of(sums), markers=True, width=2.4, front=True),
            Line(usual.index, usual.naive_s * words.NS, "naive", colour=GREY, markers=True, width=1.4),
        ]
        x = Axis("horizon", log=True, ticks=words.duration_ticks(usual.index), heading="horizon, s")
        pooling = "over the whole range" if periods.name == "day" else f"in the median {periods.name}"
        caption = f"RMS {pooling}. The naive forecast is the last value with the mean rate. {made}"
        yield Figure(f"{satellite}: forecast error by horizon", caption, curves, x, y, height=300)


def _by_period(sums: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    return pooled(sums.assign(period=periods.number(sums.day)), ["horizon_s", "period"])


def _usual(sums: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """`rms_s` and `naive_s` by horizon. One reset would rule the RMS of years, so they go by the median."""
    table = pooled(sums, ["horizon_s"]) if periods.name == "day" else _by_period(sums, periods)
    return table[["rms_s"]].assign(naive_s=table.rms_s / (1 - table.skill)).groupby("horizon_s").median()
