"""Medians and outliers in arrays with gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gnsscore.dataset import Floats

SIGMA_PER_MAD = 1.4826
OUTLIER_SIGMAS = 6.0
_LEAST_SPIKE_M = 0.5
_NEIGHBOURS = 7


def median(values: Floats, axis: int) -> Floats:
    """Like `np.nanmedian`, but several times as fast, and silent where there is nothing."""
    ordered = np.sort(values, axis=axis)
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, index, axis) for index in (np.maximum(count - 1, 0) // 2, count // 2)
    )
    return ((low + high) / 2).squeeze(axis)


def mean(values: Floats, weights: Floats, axis: int) -> Floats:
    """The weighted mean of the finite values; NaN where there is none."""
    weights = np.where(np.isfinite(values), weights, 0.0)
    total = weights.sum(axis=axis)
    return (np.nan_to_num(values) * weights).sum(axis=axis) / np.where(total > 0, total, np.nan)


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
            limit = max(OUTLIER_SIGMAS * SIGMA_PER_MAD * np.nanmedian(before), _LEAST_SPIKE_M)
            series[present[np.fmin(before, after) > limit]] = np.nan
    return cleaned
