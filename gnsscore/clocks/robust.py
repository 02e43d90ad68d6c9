"""Statistics that a few wild values cannot move. NaN is passed over, and an empty slice gives NaN."""

import numpy as np

from gnsscore.dataset import Floats

RESOLUTION_S = 1e-12  # of SP3 clocks: no scatter is taken to be finer

_NORMAL_QUARTILE = 1.1503  # three quarters of a unit normal's absolute values lie below it
_CLIP = 4.0


def quantile(values: Floats, share: float, axis: int = 0) -> Floats:
    """Like `np.nanquantile`, but silent, and many times faster on small arrays."""
    if values.ndim == 1:
        known = values[~np.isnan(values)]
        if not len(known):
            return np.array(np.nan)
        below, between = divmod((len(known) - 1) * share, 1)
        known.partition(at := int(below))
        return (known[at] + known[at + 1 :].min()) / 2 if between else known[at]
    if values.shape[axis] == 0:
        return np.full(values.shape[1 - axis], np.nan)
    ordered = np.sort(values if axis else values.T, axis=1)
    place = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0) * share
    rows = np.arange(len(ordered))
    return (ordered[rows, np.floor(place).astype(int)] + ordered[rows, np.ceil(place).astype(int)]) / 2


def median(values: Floats, axis: int = 0) -> Floats:
    return quantile(values, 0.5, axis)


def mean(values: Floats, axis: int = 0, weights: Floats | float = 1.0) -> Floats:
    known = ~np.isnan(values)
    total = (known * weights).sum(axis)
    return (np.where(known, values, 0) * weights).sum(axis) / np.where(total > 0, total, np.nan)


def rms(values: Floats) -> Floats:
    return np.sqrt(mean(values**2))


def scatter(values: Floats) -> Floats:
    """The standard deviation about zero along the first axis, without the values far outside it.

    It bears a quarter of wild values, and from 100 samples it is half again as precise as the MAD.
    """
    sizes = np.abs(values)
    inside = sizes <= _CLIP / _NORMAL_QUARTILE * quantile(sizes, 0.75)
    count = np.count_nonzero(inside, axis=0)
    return np.sqrt((np.where(inside, sizes, 0) ** 2).sum(axis=0) / np.where(count, count, np.nan))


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
