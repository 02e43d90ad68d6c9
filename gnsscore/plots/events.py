"""What befell the clocks, from a table made by `list_events`."""

from datetime import date

import numpy as np
import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.figure import (
    GREEN,
    GREY,
    ORANGE,
    PALE,
    PINK,
    PURPLE,
    RED,
    TEAL,
    Axis,
    Figure,
    Points,
    Spans,
    Symbol,
    Trace,
    day_axis,
    time_axis,
)
from gnsscore.time import as_timedelta

# kind: what was done about it, its colour and its symbol
KINDS: dict[str, tuple[str, str, Symbol]] = {
    "outlier": ("replaced", ORANGE, "x"),
    "jump": ("taken out", PURPLE, "triangle-up"),
    "frequency": ("left in", TEAL, "diamond"),
    "reset": ("left in", RED, "square"),
    "vehicle": ("left in", GREEN, "star"),
    "stop": ("no samples", PINK, "square"),
    "gap": ("no samples", GREY, "line-ns"),
}
_STOPPED = "#ecc3db"
_MOST_MARKS = 500  # of one kind in a figure


def labelled(events: pd.DataFrame) -> pd.DataFrame:
    """With the steps that every midnight brings as `datum`, so that they are not taken for a clock's own."""
    return events.assign(kind=events.kind.mask(are_midnight_steps(events), "datum"))


def marks(events: pd.DataFrame, heights: np.ndarray) -> list[Trace]:
    """A trace for each kind of event, at the given heights. Of very many, the largest are shown."""
    times, kinds, sizes = (events[name].to_numpy() for name in ("time", "kind", "size_s"))
    traces: list[Trace] = []
    for kind, (_, colour, symbol) in KINDS.items():
        found = np.flatnonzero(kinds == kind)
        if len(found := found[np.argsort(-np.abs(sizes[found]))][:_MOST_MARKS]):
            notes = [f"{words.minute(times[each])}: {event_size(kind, sizes[each])}" for each in found]
            traces.append(
                Points(
                    times[found],
                    heights[found],
                    kind,
                    colour=colour,
                    symbol=symbol,
                    size=8,
                    filled=kind not in ("gap", "stop"),
                    notes=notes,
                )
            )
    return traces


def timeline_figure(
    events: pd.DataFrame, satellites: list[str], source: str, first: date, last: date
) -> Figure:
    def spans(kind: str, colour: str) -> Spans:
        away = events[events.kind == kind].nlargest(_MOST_MARKS, "size_s")
        starts = away.time.to_numpy()
        return Spans(
            starts, starts + as_timedelta(away.size_s), away.satellite.to_numpy(), kind, colour=colour
        )

    return Figure(
        "Timeline",
        f"What normalization found in {source}, {words.days(first, last)}, without the "
        "steps at midnight. Outliers and jumps are removed; a reset or a change of frequency or vehicle is "
        "real, and stays.",
        [spans("gap", PALE), spans("stop", _STOPPED), *marks(events, events.satellite.to_numpy())],
        time_axis(first, last),
        Axis(categories=satellites, grid=True, heading="satellite"),
        wide=True,
        height=max(200, 90 + 13 * len(satellites)),
        legend=True,
    )


def midnights_figure(steps: pd.DataFrame) -> Figure:
    common = steps.groupby("time").size_s.median()
    notes = [f"{row.satellite}: {words.nanoseconds(row.size_s)}" for row in steps.itertuples()]
    return Figure(
        "Steps taken out at midnight",
        "How far the product stepped, for each satellite. The median is the step of its own time scale, or "
        "from one source's scale to another's.",
        [
            Points(
                steps.time,
                steps.size_s * words.NS,
                "each satellite",
                colour=PALE,
                size=5,
                notes=notes,
            ),
            Points(common.index, common * words.NS, "median", size=9, symbol="diamond"),
        ],
        day_axis(common.index.to_numpy()),
        Axis("step, ns", from_zero=True),
        height=300,
    )


def are_midnight_steps(events: pd.DataFrame) -> pd.Series:
    times = events.time.to_numpy("datetime64[ns]")
    return events.kind.isin(["jump", "datum"]) & (times == times.astype("datetime64[D]"))


def event_size(kind: str, size: float) -> str:
    if kind in ("gap", "stop"):
        return words.duration(size)
    if kind == "vehicle" and not size:  # no sample of the one before was in sight
        return words.UNKNOWN
    return f"{size:.2e} s/s" if kind == "frequency" else words.nanoseconds(size)
