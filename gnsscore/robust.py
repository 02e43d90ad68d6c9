"""Statistics that a few wild values cannot move. NaN is passed over, and an empty slice gives NaN."""

import numpy as np

from gnsscore.dataset import Floats

SIGMA_PER_MAD = 1.4826
RESOLUTION_S = 1e-12  # of SP3 clocks: no scatter is taken to be finer
LEAST_ENSEMBLE = 3  # with fewer clocks, what they share cannot be told from what each does
SIGMAS_95 = 1.959964  # half the width of a normal error's 95 % interval

_NORMAL_QUARTILE = 1.1503  # three quarters of a unit normal's absolute values lie below it
_CLIP = 4.0


def quantile(values: Floats, share: float, axis: int = 0) -> Floats:
    """Like `np.nanquantile` by midpoints, but silent, and many times faster on small arrays."""
    ordered = np.sort(values.swapaxes(axis, -1), axis=-1)
    size = ordered.shape[-1]
    if size == 0:
        found = np.full((*ordered.shape[:-1], 1), np.nan)
    elif np.isnan(ordered[..., -1]).any():
        place = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0) * share
        low, high = (np.take_along_axis(ordered, k.astype(int), -1) for k in (place, np.ceil(place)))
        found = (low + high) / 2
    else:
        below, between = divmod((size - 1) * share, 1)
        found = (ordered[..., int(below), None] + ordered[..., int(below) + (between > 0), None]) / 2
    return found.swapaxes(axis, -1).squeeze(axis)


def median(values: Floats, axis: int = 0) -> Floats:
    return quantile(values, 0.5, axis)


def mean(values: Floats, axis: int = 0, weights: Floats | float = 1.0) -> Floats:
    known = ~np.isnan(values)
    weights = np.where(known, weights, 0.0)
    return ratio((np.where(known, values, 0.0) * weights).sum(axis), weights.sum(axis))


def rms(values: Floats) -> Floats:
    return np.sqrt(mean(values**2))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient; NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def shared(values: Floats) -> Floats:
    """The median over the last axis, the satellites; 0 where they are too few to have one."""
    return np.where(np.isfinite(values).sum(axis=-1) >= LEAST_ENSEMBLE, median(values, axis=-1), 0.0)


def scatter(values: Floats, axis: int = 0) -> Floats:
    """The standard deviation about zero, from the median absolute value."""
    return SIGMA_PER_MAD * median(np.abs(values), axis)


def clipped_rms(values: Floats) -> Floats:
    """The RMS along the first axis, without the values far outside it.

    It bears a quarter of wild values, and from 100 samples it is half again as precise as `scatter`.
    """
    sizes = np.abs(values)
    inside = sizes <= _CLIP / _NORMAL_QUARTILE * quantile(sizes, 0.75)
    return np.sqrt(ratio((np.where(inside, sizes, 0) ** 2).sum(axis=0), inside.sum(axis=0)))


def biweight(scores: Floats, limit: float = 6.0) -> Floats:
    """Tukey's weights: 1 at zero, falling smoothly to 0 at `limit` and for NaN."""
    return np.fmax(1 - (scores / limit) ** 2, 0) ** 2


def fit_line(seconds: Floats, values: Floats) -> tuple[float, float]:
    """The offset at zero and the slope that make the sum of absolute residuals least."""
    if np.ptp(seconds) == 0:
        return float(median(values)), 0.0
    weights = np.ones(len(values))
    for _ in range(30):
        centre, level = weights @ seconds / weights.sum(), weights @ values / weights.sum()
        arm = seconds - centre
        slope = (weights * arm) @ (values - level) / ((weights * arm) @ arm)
        weights = 1 / np.maximum(np.abs(values - level - slope * arm), RESOLUTION_S)
    return float(level - slope * centre), float(slope)
