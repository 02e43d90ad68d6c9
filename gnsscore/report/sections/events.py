"""What befell the clocks: a timeline of events, the steps at midnight, and the missing samples."""

from collections.abc import Iterator, Mapping

import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.events import (
    KINDS,
    are_midnight_steps,
    event_size,
    labelled,
    midnights_figure,
    timeline_figure,
)
from gnsscore.plots.gaps import gaps_figure
from gnsscore.report.contents import Detail
from gnsscore.report.page.blocks import Block, Cell, Choice, Section, Table

_COLUMNS = ("time", "satellite", "kind", "size_s")
_MOST_ROWS = 200


def events_section(detail: Detail | None, gaps: Mapping[str, pd.DataFrame]) -> Section | None:
    if detail is None:
        return None
    options = {
        name: list(_blocks(detail, gaps, letter))
        for letter, name in words.constellations(detail.satellites).items()
    }
    return Section("Events", "Events and gaps", [Choice("constellation", options)])


def event_table(
    events: pd.DataFrame, title: str, scope: str, most: int = _MOST_ROWS, *, named: bool = True
) -> Table:
    """The newest first. One satellite's events need not be `named`."""
    shown = events.iloc[::-1].head(most)
    rows: list[list[Cell | str]] = []
    for time, satellite, kind, size_s in zip(*(shown[name].to_numpy() for name in _COLUMNS), strict=True):
        name, handling = (kind, KINDS[kind][0]) if kind in KINDS else ("step of the product", "taken out")
        whose = [Cell(satellite, satellite=True)] if named else []
        rows.append([words.minute(time), *whose, name, event_size(kind, size_s), handling])
    count = words.counted(len(events), "event")
    if len(events) > most:
        count = f"The newest {most} of {len(events):,}"
    labels = ["GPS time", "satellite", "kind"] if named else ["GPS time", "kind"]
    return Table(title, f"{count}, {scope}.", [*labels, "size", "handling"], rows, labels=len(labels))


def _blocks(detail: Detail, gaps: Mapping[str, pd.DataFrame], letter: str) -> Iterator[Block]:
    events = labelled(detail.events[detail.events.satellite.str.startswith(letter)])
    notable = events[events.kind.isin(KINDS)]
    if detail.is_normalized:
        satellites = sorted({*(name for name in detail.satellites if name[0] == letter), *notable.satellite})
        yield timeline_figure(notable, satellites, detail.name, detail.first, detail.last)
        yield event_table(notable, "Events, the newest first", "without the steps at midnight")
    if len(steps := events[are_midnight_steps(events)]):
        yield midnights_figure(steps)
    shares = {
        name: own for name, every in gaps.items() if len(own := every[every.index.str.startswith(letter)])
    }
    if shares:
        yield Choice("source", {name: [gaps_figure(name, own)] for name, own in shares.items()})
