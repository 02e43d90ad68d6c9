"""Finding rows in arrays of (epoch, satellite) in which each clock has gaps of its own."""

import numpy as np
from numpy.typing import NDArray

from gnsscore.dataset import Floats, Mask


def thinned_rows(bins: Floats, solution: NDArray[np.int64], seen: Mask) -> Mask:
    """The epochs that hold some clock's last sample in a bin, and the first and last of each solution."""
    kept = np.zeros(len(bins), dtype=bool)
    if not kept.size:
        return kept
    opens = np.r_[True, np.diff(solution) != 0]
    starts = np.flatnonzero(opens | np.r_[True, np.diff(bins) != 0])
    # The clocks without a gap all choose alike, so one stands for them.
    gappy = np.flatnonzero(~seen.all(axis=0))
    seen = seen[:, np.union1d(gappy, [seen.all(axis=0).argmax()])]
    last = np.maximum.reduceat(np.where(seen, np.arange(len(bins), dtype=np.int32)[:, None], -1), starts)
    kept[last[last >= 0]] = True
    return kept | opens


def previous_rows(seen: Mask) -> NDArray[np.intp]:
    """For every epoch and clock, the row of its last sample before that epoch, or -1."""
    rows = np.repeat(np.arange(-1, len(seen) - 1)[:, None], seen.shape[1], axis=1)
    gappy = np.flatnonzero(~seen.all(axis=0))
    rows[1:, gappy] = np.maximum.accumulate(np.where(seen[:-1, gappy], rows[1:, gappy], -1), axis=0)
    return rows


def first_since(count: NDArray[np.integer], seen: Mask) -> Mask:
    """The samples at which a running count of events has risen since the clock's previous sample."""
    if not count.size or (count[0] == count[-1]).all():
        return np.zeros_like(seen)
    before = previous_rows(seen)
    return seen & (before >= 0) & (count > np.take_along_axis(count, before, axis=0))
