"""Sigma-tau plots with their intervals, and each constellation ranked."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gnsscore.clocks import fit_noise
from gnsscore.report import figures, words
from gnsscore.report.contents import Detail
from gnsscore.report.figures import Axis, Figure, Trace, band, line, points
from gnsscore.report.page import Block, Cell, Choice, Section, Table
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
    ticks=words.duration_ticks(
        (1, 5, 30, 300, 900, HOUR_S, 4 * HOUR_S, 12 * HOUR_S, DAY_S, 2 * DAY_S, 8 * DAY_S)
    ),
)
_RANKED_AT_S = HOUR_S


def stability_section(detail: Detail | None) -> Section | None:
    if detail is None or detail.stability.empty:
        return None
    table, span = detail.stability, f"{detail.name}, {words.days(detail.first, detail.last)}"
    options = {
        name: list(_blocks(table[table.satellite.str.startswith(letter)], span))
        for letter, name in words.constellations(table.satellite).items()
    }
    return Section("Stability", "How stable the clocks are", [Choice("constellation", options)])


def curves_of(table: pd.DataFrame) -> dict[tuple[str, str], np.ndarray]:
    """The records of each satellite and statistic."""
    rows = figures.records(table)
    return {key: rows[found] for key, found in table.groupby(["satellite", "statistic"]).indices.items()}


def curve(rows: np.ndarray, name: str, colour: str, scale: float = 1.0) -> list[Trace]:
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
        band(tau, lower, upper, name, colour=colour),
        line(tau, value, name, colour=colour, markers=True, notes=notes),
    ]


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one statistic, each satellite's row nearest to an hour, the most stable first."""
    nearest = rows.assign(distance=np.abs(np.log(rows.tau_s / _RANKED_AT_S))).sort_values("distance")
    return nearest.drop_duplicates("satellite").sort_values("value")


def _blocks(table: pd.DataFrame, span: str) -> Iterator[Block]:
    found = {name: rows for name in STATISTICS if len(rows := table[table.statistic == name])}
    yield Choice(
        "statistic", {STATISTICS[name]: list(_figures(name, rows, span)) for name, rows in found.items()}
    )
    if "ohdev" in found:
        yield _noise_table(_ranked(found["oadev"]), fit_noise(table), span)


def _figures(statistic: str, rows: pd.DataFrame, span: str) -> Iterator[Figure]:
    scale, unit = (words.NS, "ns") if statistic == "tdev" else (1.0, "s/s")
    axis, order = Axis(f"{statistic.upper()}, {unit}", log=True), _ranked(rows)
    names, clocks = order.satellite.tolist(), {name: own for (name, _), own in curves_of(rows).items()}
    marked = {
        names[-1]: ("worst", figures.RED),
        names[(len(names) - 1) // 2]: ("median", figures.BLUE),
        names[0]: ("best", figures.GREEN),
    }
    traces = [
        line(clock["tau_s"], clock["value"] * scale, name, colour=figures.PALE, width=1, legend=False)
        for name, clock in clocks.items()
        if name not in marked
    ]
    for name, (place, colour) in reversed(marked.items()):
        traces += curve(clocks[name], f"{name}, {place}", colour, scale)
    yield Figure(
        f"{STATISTICS[statistic]} of every clock",
        f"Overlapping estimates from {span}. {REMOVED} Bands are 95% chi-square intervals for the noise "
        "found.",
        traces,
        TAU_AXIS,
        axis,
        height=360,
    )
    interval = order.lower * scale, order.upper * scale
    yield Figure(
        f"Ranked at {_taus(order)}",
        f"The most stable first, with 95% intervals. {REMOVED}",
        [points(names, order.value * scale, STATISTICS[statistic], interval=interval)],
        Axis(categories=names),
        axis,
        height=360,
    )


def _taus(order: pd.DataFrame) -> str:
    return " or ".join(dict.fromkeys(words.duration(each) for each in sorted(order.tau_s)))


def _noise_table(order: pd.DataFrame, noise: pd.DataFrame, span: str) -> Table:
    rows: list[list[Cell | str]] = [
        [
            Cell(row.satellite, satellite=True),
            str(place),
            *map(words.number, (row.value, row.lower, row.upper)),
            row.noise,
            *(words.number(each) if each else "0" for each in (row.q0, row.q1, row.q2, row.q3)),
        ]
        for place, row in enumerate(order.merge(noise, how="left").itertuples(), start=1)
    ]
    return Table(
        "Rank and noise of each clock",
        f"From {span}. {REMOVED} The coefficients are fitted to the Hadamard variance, "
        "10/3 q0/τ² + q1/τ + q2 τ/6 + 11 q3 τ³/120.",
        [
            *("satellite", "rank", f"OADEV at {_taus(order)}", "lower", "upper", "noise there"),
            *("q0, s²", "q1, s", "q2, 1/s", "q3, 1/s³"),
        ],
        rows,
        wide=True,
    )
