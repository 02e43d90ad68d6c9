"""What one centre says against the others. It takes three centres to tell which is wrong."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.clocks.combination.averaging import neighbours
from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats, Mask
from gnsscore.time import HOUR_S

QUORUM = 3
THRESHOLD = 6.0  # in standard deviations of a centre's distance from the others

_WRONG = 10.0  # times the usual noise; below this, a low weight does the job
_SHORTEST_LEVEL_S = 1.5 * HOUR_S  # a level that lasts less is a run of outliers, and no step
_EDGE_SAMPLES = 5  # on each side of a step, to size it
_COARSEST_S = 900.0  # the longest sampling interval of a product


class Step(NamedTuple):
    """A centre's values change by `size` from `row` on. A `column` of None stands for all satellites."""

    centre: int
    row: int
    column: int | None
    size: float


class Verdict(NamedTuple):
    """`outliers` is shaped like the values; `wrong` (centre, satellite) rejects a satellite whole."""

    outliers: Mask
    wrong: Mask

    @property
    def rejected(self) -> Mask:
        return self.outliers | self.wrong[:, None]


def where_shared(values: Floats, centres: int) -> Floats:
    """The values where at least so many centres have one, and NaN elsewhere."""
    return np.where(np.count_nonzero(~np.isnan(values), axis=0) >= centres, values, np.nan)


def from_median(values: Floats) -> Floats:
    """Each centre less the median of all; NaN where they are too few to outvote one."""
    return values - robust.median(where_shared(values, QUORUM))


def noise_of(residuals: Floats) -> Floats:
    """By centre and satellite, the RMS of the residuals, but for wild ones and the median centre's zeros."""
    is_median = residuals == 0
    noise = robust.clipped_rms(np.where(is_median, np.nan, residuals).swapaxes(0, 1))
    return np.where(is_median.any(axis=1), np.nan_to_num(noise), noise)


def usual_noise(noise: Floats, least: float) -> Floats:
    """The larger of what is usual for the centre, and what is usual for the satellite."""
    return np.fmax(np.fmax(robust.median(noise, axis=1)[:, None], robust.median(noise)), least)


def judge(seconds: Floats, residuals: Floats, noise: Floats, least: float) -> Verdict:
    """The outliers among the `residuals` of `from_median`, and the satellites that a centre has wrong.

    An epoch falls whole if a third of its satellites do, since its time scale is then unknown. Samples that
    too few centres share fall with an outlier next to them. At least two centres are always left: where not
    even two agree, none can be called right.
    """
    usual, checked = usual_noise(noise, least), ~np.isnan(residuals)
    wrong = noise > _WRONG * usual
    outliers = np.abs(residuals) > THRESHOLD * np.fmax(noise, usual)[:, None]
    many = np.maximum(checked.sum(axis=2) / 3, robust.LEAST_ENSEMBLE)
    outliers |= (outliers.sum(axis=2) >= many)[..., None]
    outliers &= ~checked | (np.count_nonzero(checked & ~outliers & ~wrong[:, None], axis=0) >= 2)
    centres, columns = np.nonzero(outliers.any(axis=1))
    found, judged = (outliers & checked)[centres, :, columns].T, checked[centres, :, columns].T
    for rows in neighbours(judged):
        near = np.abs(seconds[rows] - seconds[:, None]) < _COARSEST_S
        outliers[centres, :, columns] |= (np.take_along_axis(found, rows, axis=0) & near).T
    return Verdict(outliers & ~wrong[:, None], wrong)


def find_disputes(seconds: Floats, residuals: Floats) -> Mask:
    """Where two centres lie far apart, and no third has a sample at that time or near it."""
    counts = np.count_nonzero(~np.isnan(residuals), axis=0)
    unchecked = counts == 2
    for rows in neighbours(counts >= QUORUM):
        is_near = np.abs(seconds[rows] - seconds[:, None]) < _COARSEST_S
        unchecked &= ~(is_near & (np.take_along_axis(counts, rows, axis=0) >= QUORUM))
    if not unchecked.any():
        return np.zeros(residuals.shape, bool)
    noise = noise_of(where_shared(residuals, 2))
    usual = np.fmax(robust.median(noise, axis=1)[:, None], robust.RESOLUTION_S)
    limit = THRESHOLD * np.where(noise > _WRONG * usual, usual, np.fmax(noise, usual))
    return ~np.isnan(residuals) & unchecked & (np.abs(residuals) > limit[:, None]).any(axis=0)


def find_steps(seconds: Floats, clocks: Floats, residuals: Floats, noise: Floats) -> list[Step]:
    """The lasting changes of level in the `residuals` of `from_median`: one centre's, for one satellite.

    `clocks` are the centres' own series, which place a step between two epochs that the others share.
    """
    usual = usual_noise(noise, robust.RESOLUTION_S)
    ranges = np.fmax.reduce(residuals, axis=1) - np.fmin.reduce(residuals, axis=1)
    steps = []
    for centre, column in np.argwhere(ranges > THRESHOLD * usual).tolist():
        rows = np.flatnonzero(~np.isnan(residuals[centre, :, column]))
        others = np.delete(residuals[:, rows, column], centre, axis=0)
        series = residuals[centre, rows, column] - robust.median(others)
        for place, size in _changes_of_level(seconds[rows], series, usual[centre, column]):
            row = steepest(seconds, clocks[centre, :, column], rows[place - 1], rows[place], size)
            steps.append(Step(centre, row, column, size))
    return steps


def _changes_of_level(seconds: Floats, series: Floats, noise: float) -> list[tuple[int, float]]:
    """Where each lasting level but the first begins, and how far it lies from the one before."""
    increments = np.diff(series)
    limit = THRESHOLD * max(noise, float(robust.scatter(increments)))
    edges = [0, *(np.flatnonzero(np.abs(increments) > limit) + 1).tolist(), len(series)]
    levels = [(a, b) for a, b in pairwise(edges) if seconds[b - 1] - seconds[a] >= _SHORTEST_LEVEL_S]
    changes = [
        (start, float(np.median(series[start:][:_EDGE_SAMPLES]) - np.median(series[:end][-_EDGE_SAMPLES:])))
        for (_, end), (start, _) in pairwise(levels)
    ]
    return [(start, size) for start, size in changes if abs(size) > limit]


def steepest(seconds: Floats, series: Floats, first: int, last: int, size: float) -> int:
    """The row after `first` and up to `last` at which `series` moves most in the direction of `size`."""
    rows: Indices = first + np.flatnonzero(~np.isnan(series[first : last + 1]))
    intervals, increments = np.diff(seconds[rows]), np.diff(series[rows])
    increments -= np.median(increments / intervals) * intervals
    return int(rows[1 + np.argmax(np.sign(size) * increments)])
