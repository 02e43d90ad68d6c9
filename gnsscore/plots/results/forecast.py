"""The dataset of `forecast`."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gnsscore.dataset import unwell_satellites
from gnsscore.forecast.scoring.tally import BAND_95
from gnsscore.plots import words
from gnsscore.plots.figure import PINNED, Axis, Band, Figure, Points, Trace
from gnsscore.plots.forecast import forecast_figures, interval_figure
from gnsscore.plots.results.sheet import Sheet, crowd
from gnsscore.plots.stability import TAU_AXIS
from gnsscore.time import SECOND

_BAND = "The interval is for the error less the constellation's median."


def forecast_sheet(forecast: xr.Dataset, observed: xr.Dataset | None) -> Sheet:
    """With the last day of the `observed` clocks before it, if they are given."""
    origin, unwell = np.datetime64(forecast.attrs["forecast_origin"], "ns"), unwell_satellites(forecast)
    pasts = {} if observed is None else {"": observed.sel(time=slice(None, origin))}
    each = dict(forecast_figures(forecast.drop_vars("based_on", errors="ignore"), pasts))
    ahead_s = (forecast.time.values - origin) / SECOND

    def growth(names: list[str]) -> Figure:
        widths = BAND_95 * words.NS * forecast.clock_sigma.sel(satellite=names).values
        curves = {name: (ahead_s, width) for name, width in zip(names, widths.T, strict=True)}
        return Figure(
            "Half the 95% interval",
            f"{_BAND} {PINNED}",
            [replace(line, markers=len(ahead_s) < 10) for line in crowd(curves, widths[-1])],
            replace(TAU_AXIS, title="horizon", heading="horizon, s"),
            Axis("± ns", log=True),
            height=280,
        )

    def together(names: list[str]) -> list[Figure]:
        by_clock = interval_figure(forecast.sel(satellite=names))
        caption = f"{_BAND} {PINNED}"
        return [growth(names), replace(by_clock, title="By clock", caption=caption, legend=True)]

    def alone(name: str) -> list[Figure]:
        figure = each[name]
        title = f"{name}{', flagged' * (name in unwell)}: forecast"
        traces = [_visible(trace) for trace in figure.traces]
        return [
            replace(
                figure,
                title=title,
                traces=traces,
                y=Axis("clock less a line, ns"),
                marks={origin: "origin"},
                wide=len(each) == 1,
            )
        ]

    span = f"{words.duration(ahead_s[-1])} from {words.minute(origin)}"
    gallery = "Each clock less the line through the ends of its forecast. A flagged one has been misbehaving."
    return Sheet("Forecast", span, list(each), together, alone, gallery)


def _visible(trace: Trace) -> Trace:
    """A band of one epoch has no area, and becomes an error bar."""
    if not isinstance(trace, Band) or np.size(trace.x) > 1:
        return trace
    middle = np.add(trace.lower, trace.upper) / 2
    return Points(trace.x, middle, trace.name, interval=(trace.lower, trace.upper))
