"""Figures as plain data for plotly.js. Python never imports plotly, which keeps a report quick.

Plotly reads tags in its labels, so every text is escaped here, at the one way in.
"""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gnsscore.time import DAY_S, ONE_DAY, Times, midnight

Trace = dict[str, Any]

BLUE, ORANGE, GREEN, RED, PURPLE, TEAL, GOLD, PINK = PALETTE = (
    *("#1f62b5", "#e07b17", "#1b8a5a", "#c93a3a"),
    *("#7a55b8", "#1a9fb0", "#a88a00", "#c9559a"),
)
PINNED = "An arrow marks a value far above the scale."
GREY, PALE = "#6b7686", "#b9c1cc"


def colour(number: int) -> str:
    """The palette's colours in turn."""
    return PALETTE[number % len(PALETTE)]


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

    def layout(self, *, vertical: bool) -> dict[str, Any]:
        layout: dict[str, Any] = {"title": {"text": _text(self.title)}}
        if self.log:
            layout |= {"type": "log", "exponentformat": "power"}
        if self.ticks:
            layout |= {"tickvals": _values(list(self.ticks)), "ticktext": _values(list(self.ticks.values()))}
        if self.span:
            layout["range"] = _values(np.log10(self.span) if self.log else self.span)
        if self.daily:
            layout |= {"dtick": DAY_S * 1000, "tickformat": "%b %-d\n%Y", "hoverformat": "%Y-%m-%d"}
        if self.from_zero:
            layout["rangemode"] = "tozero"
        if self.categories is not None:
            ends = [-0.5, len(self.categories) - 0.5]
            layout |= {"type": "category", "categoryarray": _values(self.categories), "showgrid": self.grid}
            layout |= {
                "tickmode": "array" if self.ticks else "linear",
                "tickfont": {"size": 10.5},
                "ticks": "",
            }
            layout["autotickangles"] = [0, -90]
            layout["range"] = ends[::-1] if vertical else ends
        return layout


def time_axis(first: date, last: date) -> Axis:
    """For instants within the days `first` to `last`."""
    return Axis("GPS time", span=(midnight(first), midnight(last + ONE_DAY)))


def day_axis(days: Times) -> Axis:
    """For values by day, which plotly would mark at noon too if they were few."""
    return Axis(daily=bool(len(days) and np.ptp(days) < np.timedelta64(10, "D")))


def round_numbers(least: float, most: float) -> list[float]:
    """Some four to ten ticks for a log axis."""
    decades = np.log10(most / least)
    leads = (1,) if decades > 3 else (1, 2, 5) if decades > 1 else (1, 1.5, 2, 3, 5, 7)
    powers = range(int(np.floor(np.log10(least))), int(np.ceil(np.log10(most))) + 1)
    return [tick for power in powers for lead in leads if least <= (tick := float(f"{lead}e{power}")) <= most]


def broken_at_gaps(days: Times, values: np.ndarray) -> tuple[Times, np.ndarray]:
    """With a NaN wherever days are skipped, so that a line does not bridge them."""
    steps = np.diff(days)
    after = np.flatnonzero(steps > steps.min()) + 1 if len(steps) else np.array([], int)
    return np.insert(days, after, days[after]), np.insert(values, after, np.nan)


@dataclass(frozen=True)
class Figure:
    """The caption says what was removed and how the values were pooled. `wide` takes a whole row."""

    title: str
    caption: str
    traces: Sequence[Trace]
    x: Axis = Axis()
    y: Axis = Axis()
    wide: bool = False
    height: int = 330
    limits: Mapping[float, str] = field(default_factory=dict)  # labelled horizontal lines
    layout: Mapping[str, Any] = field(default_factory=dict)  # plotly's own settings, never users' text

    def specification(self) -> dict[str, Any]:
        """The arguments of `Plotly.newPlot`."""
        named = [trace for trace in self.traces if trace.get("showlegend", True)]
        axes = {"xaxis": self.x.layout(vertical=False), "yaxis": self.y.layout(vertical=True)}
        if self.y.log and not self.y.ticks:
            axes["yaxis"] |= _log_ticks(self.y.span or [y for trace in self.traces for y in trace["y"] if y])
        shapes = [_limit(value, label) for value, label in self.limits.items()]
        layout = {**axes, "shapes": shapes, "showlegend": len(named) > 1, **self.layout}
        return {"data": list(self.traces), "layout": layout}


def records(table: pd.DataFrame) -> np.ndarray:
    """A table as a structured array, which is cut into a thousand curves far faster than a DataFrame."""
    return table.to_records(index=False).view(np.ndarray)


def line(
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    *,
    colour: str = BLUE,
    width: float = 1.8,
    dash: str = "solid",
    markers: bool = False,
    notes: Iterable[str] | None = None,
    legend: bool = True,
    hidden: bool = False,
) -> Trace:
    """A curve, broken at NaN. `notes` replace the values on hover; a `hidden` one waits in the legend."""
    return {
        **_series(x, y, name, notes),
        "mode": "lines+markers" if markers else "lines",
        "line": {"color": colour, "width": width, "dash": dash},
        "marker": {"size": 5},
        "showlegend": legend,
        "visible": "legendonly" if hidden else True,
    }


def points(
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    *,
    colour: str = BLUE,
    size: float = 6,
    symbol: str = "circle",
    interval: tuple[ArrayLike, ArrayLike] | None = None,
    notes: Iterable[str] | None = None,
) -> Trace:
    """Markers, with error bars from the lower to the upper end of `interval`."""
    trace = {**_series(x, y, name, notes), "mode": "markers"}
    trace["marker"] = {"color": colour, "size": size, "symbol": symbol}
    if interval is not None:
        below, above = (_values(np.abs(np.subtract(end, y))) for end in interval)
        trace["error_y"] = {"array": above, "arrayminus": below, "color": colour, "thickness": 1, "width": 2}
    return trace


def ceiling_of(values: np.ndarray) -> float:
    """How high a log axis may go before one broken clock would flatten all the others."""
    known = values[values > 0]
    return 20 * float(np.quantile(known, 0.75, method="lower")) if len(known) else np.inf


def pinned_points(
    x: ArrayLike, y: np.ndarray, name: str, ceiling: float, *, colour: str, filled: bool = True
) -> Trace:
    """Markers, of which those above `ceiling` stand at it as arrows. Hovering shows the true value."""
    notes = [f"{label}: {value:.4g}" for label, value in zip(np.asarray(x), y, strict=True)]
    trace = points(x, np.minimum(y, ceiling), name, colour=colour, size=7, notes=notes)
    shapes = np.where(y > ceiling, "arrow-up", "circle")
    trace["marker"]["symbol"] = [shape if filled else f"{shape}-open" for shape in shapes.tolist()]
    return trace


def bars(
    x: ArrayLike, y: ArrayLike, name: str, *, colour: str = BLUE, notes: Iterable[str] | None = None
) -> Trace:
    """Upright bars."""
    return {**_series(x, y, name, notes), "type": "bar", "marker": {"color": colour}}


def band(x: ArrayLike, lower: ArrayLike, upper: ArrayLike, name: str, *, colour: str = BLUE) -> Trace:
    """The area between two curves, in the legend and on hover one with the trace of the same name."""
    known = np.isfinite(lower) & np.isfinite(upper)
    along, low, high = (np.asarray(values)[known] for values in (x, lower, upper))
    return {
        "x": _values(np.concatenate([along, along[::-1]])),
        "y": _values(np.concatenate([high, low[::-1]])),
        "legendgroup": _text(name),
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"{colour}2b",
        "hoverinfo": "skip",
        "showlegend": False,
    }


def segments(starts: ArrayLike, ends: ArrayLike, y: ArrayLike, name: str, *, colour: str) -> Trace:
    """Thick level strokes, in the legend and on hover one with the trace of the same name."""
    strokes = list(zip(_values(starts), _values(ends), _values(y), strict=True))
    return {
        "x": [each for start, end, _ in strokes for each in (start, end, None)],
        "y": [each for *_, level in strokes for each in (level, level, None)],
        "legendgroup": _text(name),
        "mode": "lines",
        "line": {"color": colour, "width": 7},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def swatch(name: str, colour: str) -> Trace:
    """An entry in the legend alone."""
    marker = {"color": colour, "size": 11, "symbol": "square"}
    return {"x": [None], "y": [None], "name": _text(name), "mode": "markers", "marker": marker}


def heatmap(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    colours: Sequence[tuple[float, str]],
    span: tuple[float, float],
    unit: str = "",
    notes: ArrayLike | None = None,
) -> Trace:
    """Cells shaped (y, x), with `colours` at shares of the way through `span`. A `unit` adds a scale."""
    gap = 1 if np.size(x) <= 120 else 0
    trace = {"type": "heatmap", "x": _values(x), "y": _values(y), "z": _values(z), "xgap": gap, "ygap": 1}
    trace |= {"zmin": span[0], "zmax": span[1], "showscale": bool(unit), "hoverongaps": False}
    trace["colorscale"] = list(colours)
    trace["colorbar"] = {"title": {"text": _text(unit)}, "thickness": 10, "outlinewidth": 0}
    value = f"%{{z}} {_text(unit)}" if notes is None else "%{text}"
    trace["hovertemplate"] = f"%{{y}}, %{{x}}<br>{value}<extra></extra>"
    return trace if notes is None else trace | {"text": _values(notes)}


def _series(x: ArrayLike, y: ArrayLike, name: str, notes: Iterable[str] | None) -> Trace:
    trace = {**_abscissa(np.asarray(x)), "y": _values(y), "name": _text(name), "legendgroup": _text(name)}
    if notes is None:
        return trace | {"hovertemplate": "<b>%{fullData.name}</b><br>%{x}<br>%{y}<extra></extra>"}
    hover = "<b>%{fullData.name}</b><br>%{hovertext}<extra></extra>"
    return trace | {"hovertext": _values(list(notes)), "hovertemplate": hover}


def _abscissa(x: np.ndarray) -> Trace:
    """Even times need only a start and a step, which halves the page."""
    if x.dtype.kind == "M" and len(x) > 2 and len(steps := np.unique(np.diff(x))) == 1:
        return {"x0": _values(x[:1])[0], "dx": steps[0] / np.timedelta64(1, "ms")}
    return {"x": _values(x)}


def _values(values: ArrayLike) -> list[Any]:
    """Nested lists for JSON: times as text, None for NaN, and four digits of the smaller values."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, unit="s").tolist()
    if array.dtype.kind in "OU":
        return [_values(each) if array.ndim > 1 else _text(each) for each in array.tolist()]
    if array.dtype.kind != "f":
        return array.tolist()
    known = np.isfinite(array)
    sizes = np.sort(np.abs(array[known & (array != 0)]))
    if sizes.size:
        scale = min(sizes[-1] - sizes[0] or np.inf, sizes[len(sizes) // 10])
        array = np.round(array.astype(float), min(3 - int(np.floor(np.log10(scale))), 22))
    return np.where(known, array.astype(object), None).tolist()  # type: ignore[call-overload]


def _log_ticks(values: Sequence[float]) -> dict[str, Any]:
    """Whole labels: plotly's own put a bare 2 and 5 between the decades."""
    least, most = min(values, default=0), max(values, default=0)
    if least <= 0 or most < 3 * least:
        return {"tickformat": "~g"}
    margin = (most / least) ** 0.1
    ticks = round_numbers(least / margin, most * margin)
    return {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def _limit(value: float, label: str) -> dict[str, Any]:
    return {
        **{"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value},
        "line": {"color": RED, "width": 1, "dash": "dash"},
        "label": {"text": _text(label), "textposition": "start", "font": {"color": RED, "size": 11}},
    }


def _text(text: object) -> str:
    return html.escape(str(text), quote=False)
