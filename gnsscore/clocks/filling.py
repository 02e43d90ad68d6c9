"""Short gaps filled with the two-stage line."""

import numpy as np
import xarray as xr

from gnsscore.clocks.series import find_gaps
from gnsscore.dataset import Flag, Floats, flags_of, observed_bias
from gnsscore.time import SECOND, Times, gps_seconds


def fill_gaps(clocks: xr.Dataset, longest_s: float) -> xr.Dataset:
    """Clocks in which each gap of up to `longest_s` holds the forecast from its start, flagged FILLED.

    Epochs that the dataset lacks are added. A gap that ends in a new arc stays open.
    """
    bias, flags, times = observed_bias(clocks), flags_of(clocks), clocks.time.values
    fills = []
    for column in range(bias.shape[1]):
        rows = np.flatnonzero(~np.isnan(bias[:, column]))
        gaps = [
            np.arange(times[rows[before]], times[rows[before + 1]] - interval // 2, interval)
            for before, interval in zip(*find_gaps(times[rows]), strict=True)
            if (times[rows[before + 1]] - times[rows[before]] - interval) / SECOND <= longest_s
            and not flags[rows[before + 1], column] & Flag.NEW_ARC
        ]
        if gaps:
            epochs = np.concatenate([gap[1:] for gap in gaps])
            values = _two_stage(clocks.isel(satellite=[column]), gaps)
            fills.append((column, epochs[~np.isnan(values)], values[~np.isnan(values)]))

    times = np.unique(np.concatenate([times, *(epochs for _, epochs, _ in fills)]))
    blank = {name: 0 for name in clocks.data_vars if name not in ("clock_bias", "clock_sigma")}
    filled = clocks.reindex(time=times, fill_value=blank).copy(deep=True)
    for column, epochs, values in fills:
        cells = {"time": np.searchsorted(times, epochs), "satellite": column}
        filled.clock_bias[cells] = values
        filled.clock_flags[cells] = Flag.FILLED.value
    return filled


def _two_stage(clock: xr.Dataset, gaps: list[Times]) -> Floats:
    """The line's values in all gaps. Each begins with the last epoch observed."""
    # Forecasting stands on this package, so it is loaded only here.
    from gnsscore.forecast.history import Constellation
    from gnsscore.forecast.models.two_stage import TwoStage

    model, samples, values = TwoStage(anchor="end"), Constellation(clock), []
    for gap in gaps:
        history = samples.until(float(gps_seconds(gap[0])), model.window_s, model.window_s)
        offset, rate = model.curves(history, np.zeros(1)).ravel() if history else (np.nan, np.nan)
        values.append(offset + rate * ((gap[1:] - gap[0]) / SECOND))
    return np.concatenate(values)
