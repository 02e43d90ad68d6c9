"""The sources against each other, satellite by satellite."""

from collections.abc import Iterator, Sequence

from gnsscore.plots import words
from gnsscore.plots.comparison import comparison_figures
from gnsscore.report.contents import Comparison
from gnsscore.report.page.blocks import Block, Cell, Choice, Section, Table, ns_cell

_COLUMNS = {
    "raw_rms_s": "RMS as they come",
    "rms_s": "RMS",
    "std_s": "standard deviation",
    "epoch_rms_s": "RMS, by epoch",
    "epoch_std_s": "standard deviation, by epoch",
}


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
    yield from comparison_figures({(each.source, each.reference): rows for each, rows in pairs})
    medians: list[list[Cell | str]] = [
        [
            *(each.source, each.reference, words.days(each.first, each.last), str(len(table))),
            *(ns_cell(table[column].median()) for column in _COLUMNS),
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
