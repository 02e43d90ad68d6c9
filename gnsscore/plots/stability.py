"""Sigma-tau plots with their intervals, from a table made by `stability`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.figure import (
    BLUE,
    GREEN,
    ORANGE,
    PALE,
    RED,
    Axis,
    Band,
    Figure,
    Line,
    Points,
    Trace,
    records,
)
from gnsscore.time import DAY_S, HOUR_S

STATISTICS = {
    "oadev": "Allan deviation",
    "ohdev": "Hadamard deviation",
    "mdev": "Modified Allan deviation",
    "tdev": "Time deviation",
}
REMOVED = "Outliers and steps are taken out, and each clock stands against its constellation's ensemble."
TAU_AXIS = Axis(
    "averaging time",
    log=True,
    heading="averaging time, s",
    ticks=words.duration_ticks(
        (1, 5, 30, 300, 900, HOUR_S, 4 * HOUR_S, 12 * HOUR_S, 2 * DAY_S, 8 * DAY_S, 32 * DAY_S)
    ),
)
_RANKED_AT_S = HOUR_S
_COLOURS = {"oadev": BLUE, "ohdev": ORANGE, "mdev": GREEN}


def clock_figure(
    name: str, curves: dict[tuple[str, str], np.ndarray], caption: str = REMOVED
) -> Figure | None:
    """The deviations of one clock, out of `curves_of` a table. None if it has none."""
    traces = [
        trace
        for statistic, colour in _COLOURS.items()
        if (name, statistic) in curves
        for trace in interval_curve(curves[name, statistic], statistic.upper(), colour)
    ]
    if not traces:
        return None
    return Figure(
        f"{name}: stability", f"{caption} Shaded: 95% intervals.", traces, TAU_AXIS, Axis("s/s", log=True)
    )


def constellation_figures(statistic: str, rows: pd.DataFrame, span: str) -> Iterator[Figure]:
    """From the rows of one statistic: every clock's curve, and their ranking. `span` names the data."""
    scale, unit = (words.NS, "ns") if statistic == "tdev" else (1.0, "s/s")
    axis, order = Axis(f"{statistic.upper()}, {unit}", log=True), ranked(rows)
    names, clocks = order.satellite.tolist(), {name: own for (name, _), own in curves_of(rows).items()}
    marked = {
        names[-1]: ("worst", RED),
        names[(len(names) - 1) // 2]: ("median", BLUE),
        names[0]: ("best", GREEN),
    }
    traces: list[Trace] = [
        Line(clock["tau_s"], clock["value"] * scale, name, colour=PALE, width=1, legend=False)
        for name, clock in clocks.items()
        if name not in marked
    ]
    for name, (place, colour) in reversed(marked.items()):
        traces += interval_curve(clocks[name], f"{name}, {place}", colour, scale)
    yield Figure(
        f"{STATISTICS[statistic]} of every clock",
        f"Overlapping estimates from {span}. {REMOVED} Shaded: 95% chi-square intervals for the noise found.",
        traces,
        TAU_AXIS,
        axis,
        height=360,
    )
    interval = order.lower * scale, order.upper * scale
    yield Figure(
        f"Ranked at {ranked_taus(order)}",
        f"The most stable first, with 95% intervals. {REMOVED}",
        [Points(names, order.value * scale, STATISTICS[statistic], interval=interval)],
        Axis(categories=names, heading="satellite"),
        axis,
        height=360,
    )


def ranked_taus(order: pd.DataFrame) -> str:
    return " or ".join(dict.fromkeys(words.duration(each) for each in sorted(order.tau_s)))


def curves_of(table: pd.DataFrame) -> dict[tuple[str, str], np.ndarray]:
    """The records of each satellite and statistic."""
    rows = records(table)
    return {key: rows[found] for key, found in table.groupby(["satellite", "statistic"]).indices.items()}


def interval_curve(rows: np.ndarray, name: str, colour: str, scale: float = 1.0) -> list[Trace]:
    """One statistic of one clock against averaging time, in its 95 % interval."""
    tau, (value, lower, upper) = (
        rows["tau_s"],
        (rows[column] * scale for column in ("value", "lower", "upper")),
    )
    notes = [
        f"{middle:.3g} ({low:.3g} to {high:.3g}) at {words.duration(at)}, {noise}"
        for at, middle, low, high, noise in zip(tau, value, lower, upper, rows["noise"], strict=True)
    ]
    return [
        Band(tau, lower, upper, name, colour=colour),
        Line(tau, value, name, colour=colour, markers=True, notes=notes),
    ]


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one statistic, each satellite's row nearest to an hour, the most stable first."""
    nearest = rows.assign(distance=np.abs(np.log(rows.tau_s / _RANKED_AT_S))).sort_values("distance")
    return nearest.drop_duplicates("satellite").sort_values("value")
