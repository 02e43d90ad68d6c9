"""How far ahead each satellite holds a tolerance."""

import numpy as np
import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.figure import Axis, Bars, Figure
from gnsscore.plots.words import duration, percent
from gnsscore.report.boards import Board
from gnsscore.report.page.blocks import Cell, Table, Tile

_SHADES = ("#0f3568", "#1f62b5", "#5b97dc", "#95bdea", "#c6dcf5")


def tolerance_tile(board: Board, holds: pd.DataFrame) -> Tile:
    """The tightest tolerance that the median satellite holds at all; of two in the middle, the worse."""
    ordered = holds.sort_values(["holds_s", "at_least"]).groupby("tolerance_s")
    middles = [rows.iloc[(len(rows) - 1) // 2] for _, rows in ordered]
    middle = next((each for each in middles if each.holds_s), middles[-1])
    return Tile(
        f"{_name(middle.tolerance_s)} holds for",
        _held(board, middle.holds_s, middle.at_least).text,
        f"median satellite, {percent(board.goal.level)} of the errors",
    )


def tolerance_figure(board: Board, holds: pd.DataFrame) -> Figure:
    horizons, tolerances = board.own.index, dict(list(holds.groupby("tolerance_s")))
    held = {tolerance: rows for tolerance, rows in tolerances.items() if rows.holds_s.any()}
    shades = np.linspace(len(held) < 4, len(_SHADES) - 1, len(held)).round().astype(int)
    traces = [
        Bars(
            rows.satellite,
            rows.holds_s.where(rows.holds_s > 0).round(),
            _name(tolerance),
            colour=_SHADES[shade],
            notes=[
                f"{row.satellite}: {_held(board, row.holds_s, row.at_least).text}"
                for row in rows.itertuples()
            ],
        )
        for (tolerance, rows), shade in zip(held.items(), shades, strict=True)
    ]
    never = max(tolerances.keys() - held.keys(), default=0)
    return Figure(
        "How far ahead each satellite holds a tolerance",
        f"The horizon up to which {percent(board.goal.level)} of the errors of {board.model}, less the "
        "constellation's median, stay within it; interpolated between the scored horizons. "
        + f"No satellite holds {_name(never)} even at {duration(horizons.min())}. " * bool(never)
        + "Click a bar for that satellite's view.",
        traces[::-1],
        Axis(categories=list(dict.fromkeys(holds.satellite))),
        Axis(
            log=True, ticks=words.duration_ticks(horizons), span=(horizons.min() * 0.7, horizons.max() * 1.1)
        ),
        height=300,
        legend=True,
    )


def tolerance_table(board: Board, holds: pd.DataFrame) -> Table:
    rows: dict[str, list[Cell | str]] = {}
    for row in holds.sort_values(["satellite", "tolerance_s"]).itertuples():
        first = Cell(row.satellite, satellite=True)
        rows.setdefault(row.satellite, [first]).append(_held(board, row.holds_s, row.at_least))
    return Table(
        "How far ahead a tolerance holds",
        f"For {percent(board.goal.level)} of the errors of {board.model}, less the constellation's median. "
        "≥: it still holds at the last scored horizon.",
        ["satellite", *map(_name, sorted(set(holds.tolerance_s)))],
        list(rows.values()),
    )


def _held(board: Board, holds_s: float, at_least: bool) -> Cell:
    if not holds_s:
        return Cell(f"< {duration(board.own.index[0])}", "muted", 0)
    return Cell(f"{'≥ ' * bool(at_least)}{duration(holds_s)}", order=round(holds_s))


def _name(tolerance_s: float) -> str:
    return f"{tolerance_s * words.NS:g} ns"
