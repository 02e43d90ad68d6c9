"""One satellite's latest forecast, in its band, after the day that it continues."""

from collections.abc import Iterator

import numpy as np

from gnsscore.dataset import Flag, Floats, flags_of
from gnsscore.forecast.scoring.tally import BAND_95
from gnsscore.report import figures
from gnsscore.report.contents import LatestForecast
from gnsscore.report.figures import Axis, Figure, band, line
from gnsscore.report.series import EvenGrid, Observed
from gnsscore.report.words import NS
from gnsscore.time import DAY_S, SECOND, Times, as_timedelta

_MOST_POINTS = 300
_LABEL = "forecast, 95% band"


def forecast_figures(forecast: LatestForecast) -> Iterator[tuple[str, Figure]]:
    """Each satellite that the forecast covers, with its figure."""
    made, kind = forecast.clocks, forecast.clocks.kind.capitalize()
    observed = {name: Observed(clocks) for name, clocks in forecast.observed.items()}
    times, origin = made.time.values, made.attrs["forecast_origin"].replace("T", " ")
    unwell = np.count_nonzero(flags_of(made) & Flag.UNWELL.value, axis=0) > 0
    columns = (
        made.satellite.values,
        made.clock_bias.values.T,
        made.clock_sigma.values.T,
        made.model_used.values,
    )
    for satellite, bias, sigma, model, is_unwell in zip(*columns, unwell, strict=True):
        if np.isfinite(bias).all():
            basis = forecast.based_on[satellite]
            past = observed[basis].of(satellite) if basis in observed else (times[:0], bias[:0])
            title = f"{satellite}: the latest forecast" + ", widened because the clock misbehaves" * bool(
                is_unwell
            )
            yield (
                satellite,
                _figure(title, f"{kind} from {basis} at {origin}, by {model}.", times, bias, sigma, past),
            )


def _figure(
    title: str, origin: str, times: Times, bias: Floats, sigma: Floats, past: tuple[Times, Floats]
) -> Figure:
    rate = (bias[-1] - bias[0]) / ((times[-1] - times[0]) / SECOND or 1)

    def less_line(at: Times, values: Floats) -> Floats:
        return ((values - bias[0] - rate * ((at - times[0]) / SECOND)) * NS).round(3)

    ahead, margin = less_line(times, bias), BAND_95 * sigma * NS
    traces = [band(times, ahead - margin, ahead + margin, _LABEL), line(times, ahead, _LABEL, width=2)]
    seen_at, seen = (values[past[0] < times[0]] for values in past)
    if len(seen_at):
        recent = seen_at > seen_at[-1] - as_timedelta(DAY_S)
        grid = EvenGrid(seen_at[recent], _MOST_POINTS)
        traces.insert(0, grid.line(less_line(seen_at, seen)[recent], "observed", figures.GREY))
    return Figure(
        title,
        f"{origin} The line through its ends is removed: {bias[0] * NS:,.2f} ns at its first epoch, and "
        f"{rate:.4e} s/s. The band is for the error less the constellation's median.",
        traces,
        Axis("GPS time"),
        Axis("ns"),
    )
