"""Gross errors in series of ranges."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gnsscore.dataset import Floats
from gnsscore.robust import median, scatter

OUTLIER_SIGMAS = 6.0
_LEAST_SPIKE_M = 0.5
_NEIGHBOURS = 7


def without_spikes(values: Floats) -> Floats:
    """Series shaped (time, series), with NaN in place of samples that lie far from their neighbours."""
    cleaned = values.copy()
    for series in cleaned.T:
        present = np.flatnonzero(np.isfinite(series))
        if len(present) > _NEIGHBOURS:
            # Both sides are tried, so that a step between two passes costs no sample.
            padded = np.pad(series[present], _NEIGHBOURS, constant_values=np.nan)
            levels = median(sliding_window_view(padded, _NEIGHBOURS), axis=1)
            sides = levels[: len(present)], levels[_NEIGHBOURS + 1 :]
            before, after = (abs(series[present] - side) for side in sides)
            limit = max(OUTLIER_SIGMAS * float(scatter(before)), _LEAST_SPIKE_M)
            series[present[np.fmin(before, after) > limit]] = np.nan
    return cleaned
