"""How stable the clocks are: each constellation drawn, ranked and put in noise coefficients."""

from collections.abc import Iterator

import pandas as pd

from gnsscore.clocks import fit_noise
from gnsscore.plots import words
from gnsscore.plots.stability import REMOVED, STATISTICS, constellation_figures, ranked, ranked_taus
from gnsscore.report.contents import Detail
from gnsscore.report.page.blocks import Block, Cell, Choice, Section, Table


def stability_section(detail: Detail | None) -> Section | None:
    if detail is None or detail.stability.empty:
        return None
    table, span = detail.stability, f"{detail.name}, {words.days(detail.first, detail.last)}"
    options = {
        name: list(_blocks(table[table.satellite.str.startswith(letter)], span))
        for letter, name in words.constellations(table.satellite).items()
    }
    return Section("Stability", "How stable the clocks are", [Choice("constellation", options)])


def _blocks(table: pd.DataFrame, span: str) -> Iterator[Block]:
    found = {name: rows for name in STATISTICS if len(rows := table[table.statistic == name])}
    yield Choice(
        "statistic",
        {STATISTICS[name]: list(constellation_figures(name, rows, span)) for name, rows in found.items()},
    )
    if "ohdev" in found:
        yield _noise_table(ranked(found["oadev"]), fit_noise(table), span)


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
            *("satellite", "rank", f"OADEV at {ranked_taus(order)}", "lower", "upper", "noise there"),
            *("q0, s²", "q1, s", "q2, 1/s", "q3, 1/s³"),
        ],
        rows,
        wide=True,
    )
