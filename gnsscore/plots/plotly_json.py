"""A figure as the data that plotly.js draws. Python never imports plotly, which keeps a page quick.

Plotly reads tags in its labels, so every text is escaped here, at the one way in.
"""

import html
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnsscore.plots.figure import (
    GREY,
    RED,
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
from gnsscore.time import DAY_S

Json = dict[str, Any]

_ABOVE = {"overlaying": "x", "matches": "x", "side": "top", "showgrid": False, "ticks": "outside"}
_MOST_PARTED_CELLS = 130  # in a row; more leave no room for lines between them


def specification(figure: Figure) -> Json:
    """The arguments of `Plotly.newPlot`."""
    traces = list(_traces(figure))
    named = [trace for trace in traces if trace.get("showlegend", True)]
    layout: Json = {
        "xaxis": _axis(figure.x, vertical=False),
        "yaxis": _axis(figure.y, vertical=True),
        "shapes": list(_shapes(figure)),
        "showlegend": figure.legend or len(named) > 1,
    }
    if figure.y.log and not figure.y.ticks:
        layout["yaxis"] |= _log_ticks(figure.y.span or [y for trace in traces for y in trace["y"] if y])
    if any(isinstance(trace, Bars) for trace in figure.traces):
        layout |= {"barmode": "overlay", "legend": {"traceorder": "reversed"}}
    if figure.above:  # plotly draws an axis only for a trace
        layout["xaxis2"] = _axis(figure.above, vertical=False) | _ABOVE
        traces.append({"x": [None], "y": [None], "xaxis": "x2", "showlegend": False})
    return {"data": traces, "layout": layout}


def _traces(figure: Figure) -> Iterator[Json]:
    for trace in figure.traces:
        match trace:
            case Line():
                yield _line(trace)
            case Points():
                yield _points(trace)
            case Bars():
                yield _series(trace, trace.y, trace.notes) | {
                    "type": "bar",
                    "marker": {"color": trace.colour},
                }
            case Band():
                yield _band(trace)
            case Spans():
                yield _spans(trace)
            case Heatmap():
                yield _heatmap(trace)
                yield from (
                    _swatch(name, trace.colours[place][1]) for place, name in enumerate(trace.classes)
                )


def _line(line: Line) -> Json:
    y = line.y if line.decimals is None else np.round(np.asarray(line.y), line.decimals)
    return _series(line, y, line.notes) | {
        "mode": "lines+markers" if line.markers else "lines",
        "line": {"color": line.colour, "width": line.width, "dash": line.dash},
        "marker": {"size": 5},
        "showlegend": line.legend,
        "visible": "legendonly" if line.hidden else True,
        "zorder": int(line.front),
    }


def _points(points: Points) -> Json:
    y, notes = np.asarray(points.y), points.notes
    ending = "" if points.filled else "-open"
    symbol: str | list[str] = points.symbol + ending
    if np.isfinite(points.ceiling):
        notes = notes or [f"{x}: {value:.4g}" for x, value in zip(np.asarray(points.x), y, strict=True)]
        symbol = np.where(y > points.ceiling, f"arrow-up{ending}", symbol).tolist()
        y = np.minimum(y, points.ceiling)
    marker = {"color": points.colour, "size": points.size, "symbol": symbol}
    trace = _series(points, y, notes) | {"mode": "markers", "marker": marker}
    if points.interval is not None:
        below, above = (_values(np.abs(np.subtract(end, y))) for end in points.interval)
        look = {"color": points.colour, "thickness": 1, "width": 2}
        trace["error_y"] = {"array": above, "arrayminus": below, **look}
    return trace


def _band(band: Band) -> Json:
    known = np.isfinite(band.lower) & np.isfinite(band.upper)
    along, low, high = (np.asarray(values)[known] for values in (band.x, band.lower, band.upper))
    return _beside(band.name) | {
        "x": _values(np.concatenate([along, along[::-1]])),
        "y": _values(np.concatenate([high, low[::-1]])),
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"{band.colour}2b",
    }


def _spans(spans: Spans) -> Json:
    strokes = list(zip(_values(spans.starts), _values(spans.ends), _values(spans.y), strict=True))
    return _beside(spans.name) | {
        "x": [each for start, end, _ in strokes for each in (start, end, None)],
        "y": [each for *_, level in strokes for each in (level, level, None)],
        "mode": "lines",
        "line": {"color": spans.colour, "width": 7},
    }


def _beside(name: str) -> Json:
    """What makes a trace one with another of the same name, in the legend and under the pointer."""
    return {"legendgroup": _text(name), "hoverinfo": "skip", "showlegend": False}


def _heatmap(cells: Heatmap) -> Json:
    z, span, notes = np.asarray(cells.z), cells.span, cells.notes
    scale: Json = {
        "title": {"text": _text(cells.unit), "font": {"size": 12}},
        "thickness": 10,
        "outlinewidth": 0,
    }
    value = f"%{{z}} {_text(cells.unit)}"
    extra: Json = {}
    if cells.log:  # plotly has no such scale of colours
        ticks = round_numbers(*span)
        scale |= {"tickvals": np.log10(ticks).tolist(), "ticktext": [f"{tick:g}" for tick in ticks]}
        extra, value = {"customdata": _values(z)}, f"%{{customdata}} {_text(cells.unit)}"
        z, span = np.log10(np.maximum(z, span[0])).round(3), np.log10(span).tolist()
    if notes is not None:
        extra, value = {"text": _values(notes)}, "%{text}"
    return extra | {
        "type": "heatmap",
        "x": _values(cells.x if cells.edges is None else cells.edges),
        "y": _values(cells.y),
        "z": _values(z),
        "xgap": int(np.size(cells.x) <= _MOST_PARTED_CELLS),
        "ygap": 1,
        "zmin": span[0],
        "zmax": span[1],
        "colorscale": list(cells.colours),
        "colorbar": scale,
        "showscale": not cells.classes,
        "showlegend": False,
        "hoverongaps": False,
        "hovertemplate": f"%{{y}}, %{{x}}<br>{value}<extra></extra>",
    }


def _swatch(name: str, colour: str) -> Json:
    marker = {"color": colour, "size": 11, "symbol": "square"}
    return {"x": [None], "y": [None], "name": _text(name), "mode": "markers", "marker": marker}


def _series(trace: Line | Points | Bars, y: ArrayLike, notes: Sequence[str] | None) -> Json:
    name = _text(trace.name)
    series = _abscissa(np.asarray(trace.x)) | {"y": _values(y), "name": name, "legendgroup": name}
    if notes is None:
        return series | {"hovertemplate": "<b>%{fullData.name}</b><br>%{x}<br>%{y}<extra></extra>"}
    hover = "<b>%{fullData.name}</b><br>%{hovertext}<extra></extra>"
    return series | {"hovertext": _values(list(notes)), "hovertemplate": hover}


def _abscissa(x: np.ndarray) -> Json:
    """Even times need only a start and a step, which halves the page."""
    if x.dtype.kind == "M" and len(x) > 2 and len(steps := np.unique(np.diff(x))) == 1:
        return {"x0": _values(x[:1])[0], "dx": steps[0] / np.timedelta64(1, "ms")}
    return {"x": _values(x)}


def _axis(axis: Axis, *, vertical: bool) -> Json:
    layout: Json = {"title": {"text": _text(axis.title)}}
    if axis.log:
        layout |= {"type": "log", "exponentformat": "power"}
    if axis.ticks:
        layout |= {"tickvals": _values(list(axis.ticks)), "ticktext": _values(list(axis.ticks.values()))}
    if axis.span:
        layout["range"] = _values(np.log10(axis.span) if axis.log else axis.span)
    if axis.span and isinstance(axis.span[0], np.datetime64):
        layout["type"] = "date"
    if axis.daily:
        layout |= {"dtick": DAY_S * 1000, "tickformat": "%b %-d\n%Y", "hoverformat": "%Y-%m-%d"}
    if axis.pointed:
        layout["hoverformat"] = axis.pointed
    if axis.from_zero:
        layout["rangemode"] = "tozero"
    if axis.categories is not None:
        ends = [-0.5, len(axis.categories) - 0.5]
        layout |= {
            "type": "category",
            "categoryarray": _values(axis.categories),
            "range": ends[::-1] if vertical else ends,
            "showgrid": axis.grid,
            "tickmode": "array" if axis.ticks else "linear",
            "tickfont": {"size": 10.5},
            "ticks": "",
            "autotickangles": [0, -90],
        }
    return layout


def _log_ticks(values: Sequence[float]) -> Json:
    """Whole labels: plotly's own put a bare 2 and 5 between the decades."""
    least, most = min(values, default=0), max(values, default=0)
    if least <= 0 or most < 3 * least:
        return {"tickformat": "~g"}
    margin = (most / least) ** 0.1
    ticks = round_numbers(least / margin, most * margin)
    return {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def _shapes(figure: Figure) -> Iterator[Json]:
    def level(y: float) -> Json:
        return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}

    def labelled(text: str, colour: str, dash: str, **place: Any) -> Json:
        label = {"text": _text(text), "font": {"color": colour, "size": 11}, **place}
        return {"line": {"color": colour, "width": 1, "dash": dash}, "label": label}

    for y, text in figure.limits.items():
        yield level(y) | labelled(text, RED, "dash", textposition="start")
    for x, text in zip(_values(list(figure.marks)), figure.marks.values(), strict=True):
        upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x}
        yield upright | labelled(
            text, GREY, "dot", textposition="end", textangle=0, xanchor="left", yanchor="top"
        )
    for trace in figure.traces:
        for row in trace.groups if isinstance(trace, Heatmap) else ():
            yield level(row - 0.5) | {"line": {"color": "#fff", "width": 5}}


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


def _text(text: object) -> str:
    return html.escape(str(text), quote=False)
