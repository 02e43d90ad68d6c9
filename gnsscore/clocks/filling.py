"""Short gaps filled with the two-stage line."""

import numpy as np
import xarray as xr

from gnsscore.clocks.series import find_gaps
from gnsscore.clocks.smoothing import LEAST_TO_SMOOTH, LINE_WINDOW_S, REFINE_S, smoothed
from gnsscore.dataset import Flag, Floats, flags_of, observed_bias
from gnsscore.time import SECOND, Times, as_timedelta


def fill_gaps(clocks: xr.Dataset, longest_s: float) -> xr.Dataset:
    """Clocks in which each gap of up to `longest_s` holds the forecast from its start, flagged FILLED.

    Epochs that the dataset lacks are added. A gap that ends in a new arc stays open.
    """
    bias, flags, times = observed_bias(clocks), flags_of(clocks), clocks.time.values
    fills = []
    for column in range(bias.shape[1]):
        rows = np.flatnonzero(~np.isnan(bias[:, column]))
        seen, values = times[rows], bias[rows, column]
        arc_starts = np.append(0, np.flatnonzero(flags[rows, column] & Flag.NEW_ARC.value))
        for before, interval in zip(*find_gaps(seen), strict=True):
            start = arc_starts[arc_starts <= before + 1][-1]
            if start <= before and (seen[before + 1] - seen[before] - interval) / SECOND <= longest_s:
                epochs = np.arange(seen[before] + interval, seen[before + 1] - interval // 2, interval)
                line = _two_stage(seen[start : before + 1], values[start : before + 1], epochs)
                fills.append((column, epochs[~np.isnan(line)], line[~np.isnan(line)]))

    times = np.unique(np.concatenate([times, *(epochs for _, epochs, _ in fills)]))
    blank = {name: 0 for name in clocks.data_vars if name not in ("clock_bias", "clock_sigma")}
    filled = clocks.reindex(time=times, fill_value=blank).copy(deep=True)
    for column, epochs, values in fills:
        cells = {"time": np.searchsorted(times, epochs), "satellite": column}
        filled.clock_bias[cells] = values
        filled.clock_flags[cells] = Flag.FILLED.value
    return filled


def _two_stage(times: Times, bias: Floats, epochs: Times) -> Floats:
    """The line from the last of these samples of one arc, at `epochs`; NaN if they are too few."""
    recent = slice(np.searchsorted(times, times[-1] - as_timedelta(LINE_WINDOW_S)), None)
    since_s, bias = (times[recent] - times[-1]) / SECOND, bias[recent]
    if len(bias) < 3:
        return np.full(len(epochs), np.nan)
    rate = np.polyfit(since_s, bias - bias[-1], 1)[0]
    last, residuals = since_s >= -REFINE_S, bias - bias[-1] - rate * since_s
    shift = 0.0
    if last.sum() >= LEAST_TO_SMOOTH:
        shift = smoothed(1 + 2 * since_s[last] / REFINE_S, residuals[last, None], 1.0)[0]
    return bias[-1] + shift + rate * ((epochs - times[-1]) / SECOND)
