"""Statistics that skip gaps, quickly and without warnings."""

import numpy as np

from gnsscore.dataset import Floats

MAD_TO_SIGMA = 1.4826
LEAST_ENSEMBLE = 3  # with fewer clocks, what they share cannot be told from what each does


def median(values: Floats, axis: int) -> Floats:
    """The median of the values that are not NaN; NaN if there are none."""
    if values.shape[axis] == 0:
        return np.full(np.delete(values.shape, axis), np.nan)
    ordered = np.sort(values, axis=axis)
    if not np.isnan(ordered.take(-1, axis)).any():
        size = values.shape[axis]
        return (ordered.take((size - 1) // 2, axis) + ordered.take(size // 2, axis)) / 2
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, k, axis) for k in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.squeeze((low + high) / 2, axis)


def scatter(values: Floats, axis: int) -> Floats:
    """A standard deviation about zero that ignores outliers."""
    return MAD_TO_SIGMA * median(np.abs(values), axis)


def shared(values: Floats) -> Floats:
    """The median over the last axis, the satellites; 0 where they are too few to have one."""
    return np.where(np.isfinite(values).sum(axis=-1) >= LEAST_ENSEMBLE, median(values, axis=-1), 0.0)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient; NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)
