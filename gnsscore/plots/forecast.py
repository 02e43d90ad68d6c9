"""One satellite's forecast, in its prediction interval, after the day that it continues."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, Floats, flags_of
from gnsscore.plots.figure import (
    BLUE,
    GREY,
    ORANGE,
    PINNED,
    Axis,
    Band,
    Figure,
    Line,
    Points,
    Trace,
    ceiling_of,
)
from gnsscore.plots.series import EvenGrid, Observed
from gnsscore.plots.words import NS, constellations, duration, nanoseconds
from gnsscore.robust import SIGMAS_95
from gnsscore.time import DAY_S, HOUR_S, SECOND, Times, as_timedelta

_MOST_POINTS = 300
_HORIZONS_S = (900, 6 * HOUR_S, DAY_S)
_LABEL = "forecast, 95% interval"


def forecast_figures(
    forecast: xr.Dataset, observed: Mapping[str, xr.Dataset]
) -> Iterator[tuple[str, Figure]]:
    """Each satellite that the forecast covers, with its figure.

    `observed` holds, by name, the sources that it continues; the first serves where it does not say which.
    """
    times, satellites = forecast.time.values, forecast.satellite.values.tolist()
    pasts = {name: Observed(clocks) for name, clocks in observed.items()}
    bases = (
        forecast.based_on.values[0] if "based_on" in forecast else [next(iter(pasts), "")] * len(satellites)
    )
    kind, origin = forecast.attrs.get("kind", "forecast"), forecast.attrs["forecast_origin"].replace("T", " ")
    unwell = np.count_nonzero(flags_of(forecast) & Flag.UNWELL.value, axis=0) > 0
    biases, sigmas, models = (
        forecast.clock_bias.values,
        forecast.clock_sigma.values,
        forecast.model_used.values,
    )
    totals = forecast.clock_sigma_total.values[-1] if "clock_sigma_total" in forecast else sigmas[-1] * np.nan
    for column, satellite in enumerate(satellites):
        bias, basis = biases[:, column], bases[column]
        if not np.isfinite(bias).all():
            continue
        past = pasts[basis].of(satellite) if basis in pasts else (times[:0], bias[:0])
        title = f"{satellite}: the latest forecast"
        if unwell[column]:
            title += ", widened because the clock misbehaves"
        made = f"{kind.capitalize()}{f' from {basis}' if basis else ''} at {origin}, by {models[column]}."
        yield satellite, _figure(title, made, times, bias, sigmas[:, column], totals[column], past)


def interval_figure(forecast: xr.Dataset) -> Figure:
    """How wide each satellite's 95 % interval is, a few horizons after the origin."""
    ahead_s = (forecast.time.values - np.datetime64(forecast.attrs["forecast_origin"])) / SECOND
    satellites, shown_s = forecast.satellite.values, np.unique(np.clip(_HORIZONS_S, *ahead_s[[0, -1]]))
    sigmas = [np.interp(shown_s, ahead_s, column) for column in forecast.clock_sigma.values.T]
    widths = SIGMAS_95 * NS * np.transpose(sigmas)
    traces = [
        Points(satellites, width, f"{duration(horizon_s)} ahead", colour=colour, ceiling=ceiling_of(widths))
        for horizon_s, width, colour in zip(shown_s, widths, (BLUE, ORANGE, GREY), strict=False)
    ]
    return Figure(
        f"95% interval of the newest {' and '.join(constellations(satellites).values())} forecast",
        f"Half its width, for the error less the constellation's median. {PINNED}",
        traces,
        Axis(categories=satellites.tolist(), heading="satellite"),
        Axis("± ns", log=True),
        height=280,
    )


def _figure(
    title: str,
    origin: str,
    times: Times,
    bias: Floats,
    sigma: Floats,
    last_total_s: float,
    past: tuple[Times, Floats],
) -> Figure:
    rate = (bias[-1] - bias[0]) / ((times[-1] - times[0]) / SECOND or 1)

    def less_line(at: Times, values: Floats) -> Floats:
        return (values - bias[0] - rate * ((at - times[0]) / SECOND)) * NS

    ahead, margin = less_line(times, bias), SIGMAS_95 * sigma * NS
    traces: list[Trace] = [
        Band(times, ahead - margin, ahead + margin, _LABEL),
        Line(times, ahead, _LABEL, width=2, decimals=3),
    ]
    seen_at, seen = (values[past[0] < times[0]] for values in past)
    if len(seen_at):
        recent = seen_at > seen_at[-1] - as_timedelta(DAY_S)
        grid = EvenGrid(seen_at[recent], _MOST_POINTS)
        traces.insert(0, grid.curve(less_line(seen_at, seen)[recent], "observed", GREY, 3))
    total = f"; with nothing removed it ends at ±{nanoseconds(SIGMAS_95 * last_total_s)}"
    return Figure(
        title,
        f"{origin} The line through its ends is removed: {bias[0] * NS:,.2f} ns at its first epoch, and "
        f"{rate:.4e} s/s. The interval is for the error less the median error of a constellation of three "
        f"clocks or more{total if np.isfinite(last_total_s) else ''}.",
        traces,
        Axis("GPS time"),
        Axis("ns"),
    )
