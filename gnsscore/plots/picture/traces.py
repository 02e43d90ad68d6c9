"""Each kind of trace, drawn by matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from gnsscore.plots import words
from gnsscore.plots.figure import (
    PALETTE,
    Axis,
    Band,
    Bars,
    Figure,
    Heatmap,
    Line,
    Points,
    Spans,
    round_numbers,
)

Entries = dict[str, Any]  # of a legend: the artists, in a tuple, that stand for each name

_POINTS_A_PIXEL = 0.6
_ARROW = [(0, 1), (0.7, 0), (0.22, 0), (0.22, -1), (-0.22, -1), (-0.22, 0), (-0.7, 0), (0, 1)]
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_MARKERS = {
    **{"circle": "o", "x": "X", "triangle-up": "^", "diamond": "D"},
    **{"square": "s", "star": "*", "line-ns": "|"},
}
_MARKER_OF_COLOUR = dict(zip(PALETTE, "o^sDXv<>", strict=True))  # which tells curves apart in grey print
_MOST_LABELLED_BARS = 12


def draw_traces(axes: Axes, figure: Figure, scale: float) -> Entries:
    """With strokes and markers at `scale` times their size."""
    drawn: Entries = {}
    listed: list[str] = []
    size = scale * _POINTS_A_PIXEL
    for trace in figure.traces:
        if isinstance(trace, Heatmap):
            _heatmap(axes, trace, figure)
            drawn |= {name: (Patch(color=trace.colours[at][1]),) for at, name in enumerate(trace.classes)}
            listed += trace.classes
        elif not (isinstance(trace, Line) and trace.hidden):
            artist = _trace(axes, trace, figure, size)
            drawn[trace.name] = (*drawn.get(trace.name, ()), artist)
            if isinstance(trace, Points | Bars) or (isinstance(trace, Line) and trace.legend):
                listed.append(trace.name)
    return {name: drawn[name] for name in listed}


def places(values: ArrayLike, axis: Axis) -> np.ndarray:
    """Where values stand on an axis: categories at 0, 1, 2 ..."""
    array = np.asarray(values)
    if axis.categories is None:
        return array
    numbers = {str(name): place for place, name in enumerate(axis.categories)}
    return np.array([numbers.get(str(name), np.nan) for name in array])


def _trace(axes: Axes, trace: Line | Points | Bars | Band | Spans, figure: Figure, size: float) -> Any:
    if isinstance(trace, Spans):
        starts, ends = (places(each, figure.x) for each in (trace.starts, trace.ends))
        return axes.hlines(places(trace.y, figure.y), starts, ends, trace.colour, linewidth=6 * size)
    x = places(trace.x, figure.x)
    if isinstance(trace, Band):
        lower, upper = np.asarray(trace.lower), np.asarray(trace.upper)
        return axes.fill_between(x, lower, upper, color=trace.colour, alpha=0.17, linewidth=0)
    y = places(trace.y, figure.y)
    if isinstance(trace, Bars):
        step = np.diff(np.unique(x)).min() if len(x) > 1 else 1
        bars = axes.bar(x, y, step * min(len(x) / 6, 0.5), color=trace.colour)
        if len(x) <= _MOST_LABELLED_BARS:
            axes.bar_label(bars, fmt=words.number, padding=1.5, size=7)
        return bars[0]
    return _line(axes, trace, x, y, size) if isinstance(trace, Line) else _points(axes, trace, x, y, size)


def _line(axes: Axes, line: Line, x: np.ndarray, y: np.ndarray, size: float) -> Any:
    look: dict[str, Any] = {"color": line.colour, "markersize": 4.5 * size, "zorder": 2 + line.front / 2}
    style, marker = _DASHES[line.dash], _MARKER_OF_COLOUR.get(line.colour, "o") if line.markers else ""
    (curve,) = axes.plot(x, y, linewidth=line.width * size, linestyle=style, marker=marker, **look)
    known = np.pad(np.isfinite(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a curve would not show these
    if alone.any() and not line.markers:
        axes.plot(x[alone], y[alone], ".", **look)
    return curve


def _points(axes: Axes, points: Points, x: np.ndarray, y: np.ndarray, size: float) -> Any:
    look: dict[str, Any] = {
        "color": points.colour,
        "linestyle": "",
        "markersize": 0.9 * points.size * size,
        "markerfacecolor": points.colour if points.filled else "none",
        "markeredgewidth": 0 if points.filled and points.symbol != "line-ns" else 1.2 * size,
        "zorder": 3,
    }
    if points.interval is not None:
        lower, upper = (np.asarray(end) for end in points.interval)
        axes.vlines(x, lower, upper, points.colour, linewidth=1.2 * size)
    above = y > points.ceiling
    if above.any():
        arrows: dict[str, Any] = look | {"marker": _ARROW, "markersize": 11 * size}
        axes.plot(x[above], np.full(above.sum(), points.ceiling), **arrows)
    return axes.plot(x[~above], y[~above], marker=_MARKERS[points.symbol], **look)[0]


def _heatmap(axes: Axes, cells: Heatmap, figure: Figure) -> None:
    x = _edges(places(cells.x, figure.x)) if cells.edges is None else np.asarray(cells.edges)
    mesh = axes.pcolormesh(
        x,
        _edges(places(cells.y, figure.y)),
        np.asarray(cells.z, float),
        cmap=LinearSegmentedColormap.from_list("", list(cells.colours), 2048),
        norm=(LogNorm if cells.log else Normalize)(*cells.span, clip=True),
        edgecolor="white",
        linewidth=0.3 if len(x) < 130 else 0,
    )
    for row in cells.groups:
        axes.axhline(row - 0.5, color="white", linewidth=3)
    if not cells.classes:
        ticks = round_numbers(*cells.span) if cells.log else None
        bar = axes.figure.colorbar(mesh, ax=axes, label=cells.unit, ticks=ticks, format="%g", pad=0.015)
        bar.minorticks_off()
        bar.ax.spines[:].set_visible(False)


def _edges(middles: np.ndarray) -> np.ndarray:
    """Of even cells. A single one is a day wide, or one category."""
    unit = np.timedelta64(24, "h") if middles.dtype.kind == "M" else 1
    step = middles[1] - middles[0] if len(middles) > 1 else unit
    return np.append(middles, middles[-1] + step) - step / 2
