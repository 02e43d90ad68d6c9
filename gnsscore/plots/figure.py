"""A figure as plain data: arrays in the units that its axes name, and a few hints on how they should look.

Text is as the reader should see it; whoever draws a figure escapes it. Traces of one name belong together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gnsscore.time import ONE_DAY, Times, midnight

BLUE, ORANGE, GREEN, RED, PURPLE, TEAL, GOLD, PINK = PALETTE = (
    *("#1f62b5", "#e07b17", "#1b8a5a", "#c93a3a"),
    *("#7a55b8", "#1a9fb0", "#a88a00", "#c9559a"),
)
GREY, PALE = "#6b7686", "#b9c1cc"
PINNED = "An arrow marks a value far above the scale."

Symbol = Literal["circle", "x", "triangle-up", "diamond", "square", "star", "line-ns"]


@dataclass(frozen=True)
class Axis:
    """`ticks` maps values to their labels. `span` is in the data's units, on a log axis too."""

    title: str = ""
    log: bool = False
    ticks: Mapping[Any, str] | None = None
    span: tuple[Any, Any] | None = None
    from_zero: bool = False
    categories: Sequence[str] | None = None  # in reading order: left to right, or top to bottom
    grid: bool = False  # lines for the categories too
    daily: bool = False  # for dates: a tick each day, and none at hours
    pointed: str = ""  # for dates: how one is written when the reader points at it, as for strftime
    heading: str = ""  # of its column in a table, where the ticks say what the title leaves out


@dataclass(frozen=True)
class Line:
    """A curve, broken at NaN. `notes` say more of each value, where a reader can point at it."""

    x: ArrayLike
    y: ArrayLike
    name: str
    _: KW_ONLY
    colour: str = BLUE
    width: float = 1.8
    dash: Literal["solid", "dash", "dot"] = "solid"
    markers: bool = False
    notes: Sequence[str] | None = None
    legend: bool = True
    hidden: bool = False  # until the reader asks for it
    front: bool = False  # drawn over the others
    decimals: int | None = None  # as many as the eye can see, which keeps a long curve small


@dataclass(frozen=True)
class Points:
    """Markers, with error bars over `interval`. Those above `ceiling` stand at it, as arrows."""

    x: ArrayLike
    y: ArrayLike
    name: str
    _: KW_ONLY
    colour: str = BLUE
    size: float = 7
    symbol: Symbol = "circle"
    filled: bool = True
    interval: tuple[ArrayLike, ArrayLike] | None = None
    ceiling: float = np.inf
    notes: Sequence[str] | None = None


@dataclass(frozen=True)
class Bars:
    """Upright bars. Those of a later trace stand before those of an earlier one."""

    x: ArrayLike
    y: ArrayLike
    name: str
    _: KW_ONLY
    colour: str = BLUE
    notes: Sequence[str] | None = None


@dataclass(frozen=True)
class Band:
    """The area between two curves."""

    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    name: str
    _: KW_ONLY
    colour: str = BLUE


@dataclass(frozen=True)
class Spans:
    """Thick level strokes, from each start to its end."""

    starts: ArrayLike
    ends: ArrayLike
    y: ArrayLike
    name: str
    _: KW_ONLY
    colour: str = PALE


@dataclass(frozen=True)
class Heatmap:
    """Cells shaped (y, x), with `colours` at shares of the way through `span`.

    The colours are explained by a scale in `unit`, or by `classes`: the names of the values 0, 1, ...
    """

    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    _: KW_ONLY
    colours: Sequence[tuple[float, str]]
    span: tuple[float, float]
    unit: str = ""
    log: bool = False
    classes: Sequence[str] = ()
    notes: ArrayLike | None = None
    edges: ArrayLike | None = None  # of the columns, where they differ in width
    groups: Sequence[int] = ()  # the rows before which a gap is left


Trace = Line | Points | Bars | Band | Spans | Heatmap


@dataclass(frozen=True)
class Figure:
    """The caption says what was removed and how the values were pooled."""

    title: str
    caption: str
    traces: Sequence[Trace]
    x: Axis = Axis()
    y: Axis = Axis()
    wide: bool = False  # it wants twice the usual width
    height: int = 330  # pixels, at a usual width of some 600
    limits: Mapping[float, str] = field(default_factory=dict)  # labelled level lines
    marks: Mapping[Any, str] = field(default_factory=dict)  # labelled upright lines
    above: Axis | None = None  # another scale of x: its `ticks` are in the units of the first
    legend: bool = False  # even for a single name


def colour(number: int) -> str:
    """The palette's colours in turn."""
    return PALETTE[number % len(PALETTE)]


def time_axis(first: date, last: date) -> Axis:
    """For instants within the days `first` to `last`."""
    return Axis("GPS time", span=(midnight(first), midnight(last + ONE_DAY)))


def day_axis(days: Times) -> Axis:
    """For values by day, which would get ticks at noon too if they were few."""
    return Axis(heading="day", daily=bool(len(days) and np.ptp(days) < np.timedelta64(10, "D")))


def round_numbers(least: float, most: float) -> list[float]:
    """Some four to ten ticks for a log axis."""
    decades = np.log10(most / least)
    leads = (1,) if decades > 3 else (1, 2, 5) if decades > 1 else (1, 1.5, 2, 3, 5, 7)
    powers = range(int(np.floor(np.log10(least))), int(np.ceil(np.log10(most))) + 1)
    return [tick for power in powers for lead in leads if least <= (tick := float(f"{lead}e{power}")) <= most]


def ceiling_of(values: np.ndarray) -> float:
    """How high a log axis may go before one broken clock would flatten all the others."""
    known = values[values > 0]
    return 20 * float(np.quantile(known, 0.75, method="lower")) if len(known) else np.inf


def broken_at_gaps(days: Times, values: np.ndarray) -> tuple[Times, np.ndarray]:
    """With a NaN wherever days are skipped, so that a line does not bridge them."""
    steps = np.diff(days)
    after = np.flatnonzero(steps > steps.min()) + 1 if len(steps) else np.array([], int)
    return np.insert(days, after, days[after]), np.insert(values, after, np.nan)


def records(table: pd.DataFrame) -> np.ndarray:
    """A table as a structured array, which is cut into a thousand curves far faster than a DataFrame."""
    return table.to_records(index=False).view(np.ndarray)
