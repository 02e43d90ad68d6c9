"""The dataset of `forecast`."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gnsscore.dataset import unwell_satellites
from gnsscore.forecast.absence import absent_clocks
from gnsscore.plots import words
from gnsscore.plots.figure import Axis, Band, Figure, Points, Trace
from gnsscore.plots.forecast import forecast_figures
from gnsscore.plots.results.sheet import Sheet, by_clock, crowd, crowd_caption
from gnsscore.robust import SIGMAS_95
from gnsscore.satellites import system_of
from gnsscore.time import DAY_S, HOUR_S, SECOND, as_timedelta

_HORIZONS_S = (1, 10, 60, 900, HOUR_S, 6 * HOUR_S, DAY_S, 7 * DAY_S, 30 * DAY_S)
_HORIZON_AXIS = Axis("horizon", log=True, ticks=words.duration_ticks(_HORIZONS_S), heading="horizon, s")
_PAST_HORIZONS = 6  # of the past are shown, and at most a day
_WIDTH = "half-width, ns"
_MEANING = "Half the 95% interval, for the error less the median of a constellation of three or more."
_FLAGGED = "The clock is flagged: it has been misbehaving, and its interval is widened."


def forecast_sheet(forecast: xr.Dataset, observed: xr.Dataset | None) -> Sheet:
    """After the last samples of the `observed` clocks, if they are given."""
    origin, unwell = np.datetime64(forecast.attrs["forecast_origin"], "ns"), unwell_satellites(forecast)
    ahead_s = (forecast.time.values - origin) / SECOND
    pasts = {} if observed is None else {"": _recent(observed, origin, _PAST_HORIZONS * ahead_s[-1])}
    each = dict(forecast_figures(forecast.drop_vars("based_on", errors="ignore"), pasts))
    widths = (SIGMAS_95 * words.NS * forecast.clock_sigma).to_pandas().set_axis(ahead_s)

    def together(names: list[str]) -> list[Figure]:
        curves = crowd({name: (ahead_s, widths[name]) for name in names}, widths[names].iloc[-1])
        growth = Figure(
            "Interval by horizon",
            _MEANING + crowd_caption(len(names), "at the last epoch"),
            [replace(line, markers=len(ahead_s) < 10) for line in curves],
            _HORIZON_AXIS,
            Axis(_WIDTH, log=True),
            height=280,
        )
        rows = sorted({0, max(len(ahead_s) // 4 - 1, 0), len(ahead_s) - 1})
        few = widths[names].iloc[rows].rename(index=lambda seconds: f"{words.duration(seconds)} ahead").T
        return [
            growth,
            by_clock("Interval by clock", f"{_MEANING} {remarks(names)}".strip(), few, _WIDTH),
        ]

    def remarks(names: list[str]) -> str:
        systems = set(map(system_of, names))
        lists = {
            "Flagged as misbehaving": [name for name in names if name in unwell],
            "Absent, with no forecast": [
                name for name in absent_clocks(forecast) if system_of(name) in systems
            ],
        }
        return " ".join(f"{label}: {', '.join(found)}." for label, found in lists.items() if found)

    def alone(name: str) -> list[Figure]:
        figure, is_flagged = each[name], name in unwell
        return [
            replace(
                figure,
                title=f"{name}{', flagged' * is_flagged}: forecast",
                caption=f"{figure.caption} {_FLAGGED}" if is_flagged else figure.caption,
                traces=[_visible(trace) for trace in figure.traces],
                y=Axis("clock less a line, ns"),
                marks={origin: "origin"},
                wide=len(each) == 1,
            )
        ]

    span = f"{words.duration(ahead_s[-1])} from {words.minute(origin)} GPS time"
    gallery = "Each clock less the line through the ends of its forecast."
    return Sheet("Forecast", span, list(each), together, alone, gallery)


def _recent(clocks: xr.Dataset, origin: np.datetime64, span_s: float) -> xr.Dataset:
    """Each clock's last `span_s` up to the origin, also if it stopped long before."""
    past = clocks.sel(time=slice(None, origin))
    last = past.time.where(past.clock_bias.notnull()).max("time")
    return past.assign(clock_bias=past.clock_bias.where(past.time >= last - as_timedelta(span_s)))


def _visible(trace: Trace) -> Trace:
    """An interval of one epoch has no area, and becomes an error bar."""
    if not isinstance(trace, Band) or np.size(trace.x) > 1:
        return trace
    middle = np.add(trace.lower, trace.upper) / 2
    return Points(trace.x, middle, trace.name, interval=(trace.lower, trace.upper))
