"""What befell the clocks: a timeline of events, the steps at midnight, and the missing samples."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import observed_bias, sampling_interval, select_days, select_satellites
from gnsscore.report import figures, words
from gnsscore.report.contents import Detail
from gnsscore.report.figures import Axis, Figure, Trace, points
from gnsscore.report.page import Block, Cell, Choice, Section, Table
from gnsscore.time import DAY_S, ONE_DAY, as_timedelta, day_range, midnight

# kind: what was done about it, its colour and its symbol
KINDS = {
    "outlier": ("replaced", figures.ORANGE, "x"),
    "jump": ("taken out", figures.PURPLE, "triangle-up"),
    "frequency": ("left in", figures.TEAL, "diamond"),
    "reset": ("left in", figures.RED, "square"),
    "vehicle": ("left in", figures.GREEN, "star"),
    "gap": ("no samples", figures.GREY, "line-ns-open"),
}
_MOST_MARKS = 500  # of one kind in a figure
_MOST_ROWS = 200


def events_section(detail: Detail | None) -> Section | None:
    if detail is None:
        return None
    options = {
        name: list(_blocks(detail, letter))
        for letter, name in words.constellations(detail.clocks.satellite.values).items()
    }
    return Section("Events", "Events and gaps", [Choice("constellation", options)])


def notable(events: pd.DataFrame) -> pd.DataFrame:
    """Without the steps that every midnight brings."""
    return events[events.kind.isin(KINDS) & ~_are_midnight_steps(events)]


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


def event_table(events: pd.DataFrame, title: str, most: int = _MOST_ROWS) -> Table:
    shown = events.iloc[::-1].head(most)
    rows: list[list[Cell | str]] = [
        [_minute(time), Cell(satellite, satellite=True), kind, KINDS[kind][0], _size(kind, size_s)]
        for time, satellite, kind, size_s in zip(
            *(shown[name].to_numpy() for name in shown.columns[:4]), strict=True
        )
    ]
    count = (
        f"The newest {most} of {len(events):,}" if len(events) > most else words.counted(len(events), "event")
    )
    caption = f"{count}, without the steps at midnight."
    return Table(title, caption, ["GPS time", "satellite", "kind", "handling", "size"], rows, labels=4)


def missing_shares(clocks: xr.Dataset, detail: Detail) -> pd.DataFrame:
    """By day and satellite, the share of a whole day's samples that one constellation lacks."""
    shares = {}
    for day in day_range(detail.first, detail.last):
        own = select_days(clocks, day, day)
        present = np.isfinite(observed_bias(own))
        epochs = own.time.values[present.any(axis=1)]
        expected = DAY_S / sampling_interval(epochs) if len(epochs) > 1 else np.inf
        shares[day] = np.maximum(1 - present.sum(axis=0) / expected, 0)
    return pd.DataFrame(shares, index=clocks.satellite.values)


def _blocks(detail: Detail, letter: str) -> Iterator[Block]:
    clocks = select_satellites(detail.clocks, systems=[letter])
    events = detail.events[detail.events.satellite.str.startswith(letter)]
    if detail.is_normalized:
        yield _timeline(notable(events), clocks.satellite.values.tolist(), detail)
        yield event_table(notable(events), "Events, the newest first")
    yield _gaps(missing_shares(clocks, detail))
    if len(steps := events[_are_midnight_steps(events)]):
        yield _midnights(steps)


def _timeline(events: pd.DataFrame, satellites: list[str], detail: Detail) -> Figure:
    gaps = events[events.kind == "gap"].nlargest(_MOST_MARKS, "size_s")
    starts, names = gaps.time.to_numpy(), gaps.satellite.to_numpy()
    ends = starts + as_timedelta(gaps.size_s)
    spans = figures.segments(starts, ends, names, "gap", colour=figures.PALE)
    return Figure(
        "Timeline",
        f"What normalization found in {detail.source}, {words.days(detail.first, detail.last)}, without the "
        "steps at midnight. Outliers and jumps are removed; a reset or a change of frequency or vehicle is "
        "real, and stays.",
        [spans, *marks(events, events.satellite.to_numpy())],
        Axis("GPS time", span=(midnight(detail.first), midnight(detail.last + ONE_DAY))),
        Axis(categories=satellites, grid=True),
        height=max(330, 90 + 13 * len(satellites)),
        layout={"showlegend": True},
    )


def _gaps(shares: pd.DataFrame) -> Figure:
    days = [str(day) for day in shares.columns]
    colours = ("#eef2f6", "#f6d08c", "#ec9a45", "#d9603d", "#a82828")
    percent = (shares.to_numpy().T * 100).round(1)
    return Figure(
        "Missing samples",
        f"The share of each whole day's epochs that has no observed clock: {shares.to_numpy().mean():.1%} in "
        "all. Predicted and filled values count as missing.",
        [
            figures.heatmap(
                shares.index, days, percent, colours=colours, span=(0, max(percent.max(), 5)), unit="%"
            )
        ],
        Axis(categories=shares.index),
        Axis(categories=days),
        height=280,
    )


def _midnights(steps: pd.DataFrame) -> Figure:
    common = steps.groupby("time").size_s.median()
    notes = [f"{row.satellite}: {words.nanoseconds(row.size_s)}" for row in steps.itertuples()]
    return Figure(
        "Steps taken out at midnight",
        "After less before, for each satellite. The median is what the product's time scale itself did.",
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
        height=280,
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
