"""The numbers behind a figure."""

import numpy as np
import pandas as pd

from gnsscore.plots.figure import Band, Figure, Heatmap, Points, Spans, Trace


def figure_table(figure: Figure) -> pd.DataFrame:
    """A row for each point, unrounded: `series`, a column named after each axis, and any `lower, upper`."""
    parts = [pd.DataFrame(_columns(trace)) for trace in figure.traces if not isinstance(trace, Band)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["series", "x", "y"])
    if bands := [pd.DataFrame(_columns(trace)) for trace in figure.traces if isinstance(trace, Band)]:
        table = table.merge(pd.concat(bands), "left", ["series", "x"])
    values = [name for name in table if name not in ("series", "x")]
    table = table.dropna(subset="z" if "z" in table else values, how="all")
    unit = next((trace.unit for trace in figure.traces if isinstance(trace, Heatmap)), "")
    names = {axis: each.heading or each.title or axis for axis, each in (("x", figure.x), ("y", figure.y))}
    return table.rename(columns=names | {"z": unit or "value"})


def _columns(trace: Trace) -> dict[str, object]:
    match trace:
        case Band():
            return {"series": trace.name, **_arrays(x=trace.x, lower=trace.lower, upper=trace.upper)}
        case Spans():
            return {"series": trace.name, **_arrays(x=trace.starts, y=trace.y, until=trace.ends)}
        case Heatmap():
            x, y = np.meshgrid(np.asarray(trace.x), np.asarray(trace.y))
            z = pd.Series(np.ravel(trace.z))
            return {
                "x": x.ravel(),
                "y": y.ravel(),
                "z": z.map(dict(enumerate(trace.classes))) if trace.classes else z,
            }
        case Points(interval=(lower, upper)):
            return {"series": trace.name, **_arrays(x=trace.x, y=trace.y, lower=lower, upper=upper)}
    return {"series": trace.name, **_arrays(x=trace.x, y=trace.y)}


def _arrays(**columns: object) -> dict[str, np.ndarray]:
    return {name: np.asarray(values) for name, values in columns.items()}
