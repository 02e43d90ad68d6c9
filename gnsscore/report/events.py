"""What befell the clocks: a timeline of events, the steps at midnight, and the missing samples."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gnsscore.report import figures, words
from gnsscore.report.contents import Detail
from gnsscore.report.figures import Axis, Figure, Trace, points
from gnsscore.report.gaps import gaps_figure
from gnsscore.report.page import Block, Cell, Choice, Section, Table
from gnsscore.time import as_timedelta

# kind: what was done about it, its colour and its symbol
KINDS = {
    "outlier": ("replaced", figures.ORANGE, "x"),
    "jump": ("taken out", figures.PURPLE, "triangle-up"),
    "frequency": ("left in", figures.TEAL, "diamond"),
    "reset": ("left in", figures.RED, "square"),
    "vehicle": ("left in", figures.GREEN, "star"),
    "gap": ("no samples", figures.GREY, "line-ns-open"),
}
_COLUMNS = ("time", "satellite", "kind", "size_s")
_MOST_MARKS = 500  # of one kind in a figure
_MOST_ROWS = 200


def events_section(detail: Detail | None, gaps: Mapping[str, pd.DataFrame]) -> Section | None:
    if detail is None:
        return None
    options = {
        name: list(_blocks(detail, gaps, letter))
        for letter, name in words.constellations(detail.satellites).items()
    }
    return Section("Events", "Events and gaps", [Choice("constellation", options)])


def labelled(events: pd.DataFrame) -> pd.DataFrame:
    """With the steps that every midnight brings as `datum`, so that they are not taken for a clock's own."""
    return events.assign(kind=events.kind.mask(_are_midnight_steps(events), "datum"))


def marks(events: pd.DataFrame, heights: np.ndarray) -> list[Trace]:
    """A trace for each kind of event, at the given heights. Of very many, the largest are shown."""
    times, kinds, sizes = (events[name].to_numpy() for name in ("time", "kind", "size_s"))
    traces = []
    for kind, (_, colour, symbol) in KINDS.items():
        found = np.flatnonzero(kinds == kind)
        if len(found := found[np.argsort(-np.abs(sizes[found]))][:_MOST_MARKS]):
            notes = [f"{_minute(times[each])}: {_size(kind, sizes[each])}" for each in found]
            traces.append(
                points(times[found], heights[found], kind, colour=colour, symbol=symbol, size=8, notes=notes)
            )
    return traces


def event_table(events: pd.DataFrame, title: str, scope: str, most: int = _MOST_ROWS) -> Table:
    shown = events.iloc[::-1].head(most)
    rows: list[list[Cell | str]] = []
    for time, satellite, kind, size_s in zip(*(shown[name].to_numpy() for name in _COLUMNS), strict=True):
        handling = KINDS[kind][0] if kind in KINDS else "taken out"
        name = kind if kind in KINDS else "step of the product"
        rows.append([_minute(time), Cell(satellite, satellite=True), name, handling, _size(kind, size_s)])
    count = (
        f"The newest {most} of {len(events):,}" if len(events) > most else words.counted(len(events), "event")
    )
    return Table(
        title, f"{count}, {scope}.", ["GPS time", "satellite", "kind", "handling", "size"], rows, labels=4
    )


def _blocks(detail: Detail, gaps: Mapping[str, pd.DataFrame], letter: str) -> Iterator[Block]:
    events = labelled(detail.events[detail.events.satellite.str.startswith(letter)])
    notable = events[events.kind.isin(KINDS)]
    if detail.is_normalized:
        yield _timeline(notable, [name for name in detail.satellites if name[0] == letter], detail)
        yield event_table(notable, "Events, the newest first", "without the steps at midnight")
    if len(steps := events[_are_midnight_steps(events)]):
        yield _midnights(steps)
    shares = {
        name: own for name, every in gaps.items() if len(own := every[every.index.str.startswith(letter)])
    }
    if shares:
        yield Choice("source", {name: [gaps_figure(name, own)] for name, own in shares.items()})


def _timeline(events: pd.DataFrame, satellites: list[str], detail: Detail) -> Figure:
    gaps = events[events.kind == "gap"].nlargest(_MOST_MARKS, "size_s")
    starts, names = gaps.time.to_numpy(), gaps.satellite.to_numpy()
    ends = starts + as_timedelta(gaps.size_s)
    spans = figures.segments(starts, ends, names, "gap", colour=figures.PALE)
    return Figure(
        "Timeline",
        f"What normalization found in {detail.name}, {words.days(detail.first, detail.last)}, without the "
        "steps at midnight. Outliers and jumps are removed; a reset or a change of frequency or vehicle is "
        "real, and stays.",
        [spans, *marks(events, events.satellite.to_numpy())],
        figures.time_axis(detail.first, detail.last),
        Axis(categories=satellites, grid=True),
        wide=True,
        height=max(200, 90 + 13 * len(satellites)),
        layout={"showlegend": True},
    )


def _midnights(steps: pd.DataFrame) -> Figure:
    common = steps.groupby("time").size_s.median()
    notes = [f"{row.satellite}: {words.nanoseconds(row.size_s)}" for row in steps.itertuples()]
    return Figure(
        "Steps taken out at midnight",
        "After less before, for each satellite. The median is the step of the product's own time scale, or "
        "from one source's scale to another's.",
        [
            points(
                steps.time,
                steps.size_s * words.NS,
                "each satellite",
                colour=figures.PALE,
                size=5,
                notes=notes,
            ),
            points(common.index, common * words.NS, "median", size=9, symbol="diamond"),
        ],
        figures.day_axis(common.index.to_numpy()),
        Axis("step, ns", from_zero=True),
        height=300,
    )


def _are_midnight_steps(events: pd.DataFrame) -> pd.Series:
    times = events.time.to_numpy("datetime64[ns]")
    return events.kind.isin(["jump", "datum"]) & (times == times.astype("datetime64[D]"))


def _minute(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, unit="s")).replace("T", " ").removesuffix(":00")


def _size(kind: str, size: float) -> str:
    if kind == "gap":
        return words.duration(size)
    return f"{size:.2e} s/s" if kind == "frequency" else words.nanoseconds(size)
