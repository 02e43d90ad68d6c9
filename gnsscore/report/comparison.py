"""The sources against each other, satellite by satellite."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gnsscore.report import figures, words
from gnsscore.report.contents import Comparison
from gnsscore.report.figures import Axis, Figure, pinned_points
from gnsscore.report.page import Block, Cell, Choice, Section, Table

_COLUMNS = {
    "raw_rms_s": "RMS as they come",
    "rms_s": "RMS",
    "std_s": "standard deviation",
    "epoch_rms_s": "RMS, by epoch",
    "epoch_std_s": "standard deviation, by epoch",
}
_LESS_A_LINE = "On common samples, less an offset and a drift for each constellation and day"


def comparison_section(comparisons: Sequence[Comparison]) -> Section | None:
    satellites = [name for each in comparisons for name in each.table.satellite]
    options = {
        name: list(_blocks(comparisons, letter)) for letter, name in words.constellations(satellites).items()
    }
    return (
        Section("Sources", "How well the sources agree", [Choice("constellation", options)])
        if options
        else None
    )


def _blocks(comparisons: Sequence[Comparison], letter: str) -> Iterator[Block]:
    pairs = [
        (each, rows)
        for each in comparisons
        if len(rows := each.table[each.table.satellite.str.startswith(letter)])
    ]
    yield _figure(pairs, "rms_s", "RMS difference", f"{_LESS_A_LINE}, as in the IGS reports.")
    yield _figure(
        pairs,
        "std_s",
        "Standard deviation",
        f"{_LESS_A_LINE}, and less a constant for each satellite and day.",
    )
    medians: list[list[Cell | str]] = [
        [
            *(each.source, each.reference, words.days(each.first, each.last), str(len(table))),
            *(words.ns_cell(table[column].median()) for column in _COLUMNS),
        ]
        for each, table in pairs
    ]
    yield Table(
        "The median satellite, ns",
        "By epoch: a robust common term for each epoch is removed in place of the line, and with it the "
        "noise of the two references.",
        ["source", "against", "days", "satellites", *_COLUMNS.values()],
        medians,
        labels=3,
        wide=True,
    )


def _figure(
    pairs: Sequence[tuple[Comparison, pd.DataFrame]], column: str, title: str, caption: str
) -> Figure:
    ceiling = figures.ceiling_of(np.concatenate([rows[column] for _, rows in pairs]) * words.NS)
    references = list(dict.fromkeys(each.reference for each, _ in pairs))
    traces = [
        pinned_points(
            rows.satellite,
            rows[column].to_numpy() * words.NS,
            each.source + f" less {each.reference}" * (len(references) > 1),
            ceiling,
            colour=figures.colour(place),
            filled=place < len(figures.PALETTE),
        )
        for place, (each, rows) in enumerate(pairs)
    ]
    return Figure(
        title + f" from {references[0]}" * (len(references) == 1),
        f"{caption} {figures.PINNED}",
        traces,
        Axis(categories=sorted({name for _, rows in pairs for name in rows.satellite})),
        Axis("ns", log=True),
        height=290 + 10 * len(pairs),
        layout={"showlegend": True},
    )
