"""The combination's own time scale: the mean of the centres' scales, without their jumps."""

from itertools import combinations

import numpy as np

from gnsscore import robust
from gnsscore.clocks.combination.screening import QUORUM, THRESHOLD, Step, steepest
from gnsscore.clocks.combination.weights import own_variances, weights_of
from gnsscore.dataset import Floats

_LEAST_JUMP_S = 1e-10  # the centres' reference clocks move by less all the time
_INDEPENDENT = 10.0  # the independent samples in a day's wander of two scales


def common_mode(seconds: Floats, clocks: Floats) -> Floats:
    """By epoch, how the satellites of `clocks` (time, satellite) move together, apart from their rates."""
    intervals = np.diff(seconds)
    rates = np.diff(clocks, axis=0) / intervals[:, None]
    shared = np.nan_to_num(robust.median(rates - robust.median(rates), axis=1))
    return np.append(0, np.cumsum(shared * intervals))


def mean_scale(seconds: Floats, scales: Floats) -> tuple[Floats, list[Step]]:
    """The combination's scale and the centres' jumps, from the `common_mode` on each centre's scale.

    `scales` is shaped (centre, time). Their increments are averaged, each less its centre's own rate, so the
    result stays continuous when a centre comes or goes. Its offset and rate are the median centre's.
    """
    steady, jumps = _without_jumps(seconds, scales)
    fullest = steady[np.count_nonzero(~np.isnan(steady), axis=1).argmax()]
    rates = np.array([_mean_rate(seconds, scale - fullest) for scale in steady])
    level = steady - (rates - np.median(rates))[:, None] * seconds
    finest = _chained(level)  # of the centres that have successive epochs, which the others are set against
    apart = level - finest
    apart -= robust.mean(apart, axis=1)[:, None]
    variances = own_variances(apart[:, :, None], _INDEPENDENT, robust.RESOLUTION_S**2)
    filled = np.array([_interpolated(seconds, series) for series in apart])
    scale = finest + _chained(filled, weights_of(variances, _INDEPENDENT))
    return scale + robust.median(robust.mean(steady - scale, axis=1)), jumps


def _chained(series: Floats, weights: Floats | float = 1.0) -> Floats:
    return np.append(0, np.cumsum(np.nan_to_num(robust.mean(np.diff(series), weights=weights))))


def _interpolated(seconds: Floats, series: Floats) -> Floats:
    known = ~np.isnan(series)
    return np.interp(seconds, seconds[known], series[known], np.nan, np.nan) if known.any() else series


def _mean_rate(seconds: Floats, series: Floats) -> float:
    rows = np.flatnonzero(~np.isnan(series))
    return (series[rows[-1]] - series[rows[0]]) / np.ptp(seconds[rows]) if len(rows) > 1 else 0.0


def _without_jumps(seconds: Floats, scales: Floats) -> tuple[Floats, list[Step]]:
    """Two centres show a jump. The others tell whose it is, or else the satellites, which did not jump."""
    steady, jumps, present = scales.copy(), [], ~np.isnan(scales)
    rates = np.array(
        [_usual_rate(seconds[rows], scale[rows]) for scale, rows in zip(scales, present, strict=True)]
    )
    pairs = list(combinations(range(len(scales)), 2))
    pairs.sort(key=lambda pair: -np.count_nonzero(present[pair[0]] & present[pair[1]]))
    for one, other in pairs:
        rows = np.flatnonzero(present[one] & present[other])
        if len(rows) < QUORUM:
            continue
        intervals, increments = np.diff(seconds[rows]), np.diff(steady[one, rows] - steady[other, rows])
        increments -= robust.median(increments / intervals) * intervals
        wander = robust.clipped_rms(increments) * np.sqrt(intervals / np.median(intervals))
        for place in np.flatnonzero(np.abs(increments) > np.maximum(THRESHOLD * wander, _LEAST_JUMP_S)):
            first, last = rows[place : place + 2]
            moves = steady[:, last] - steady[:, first] - rates * intervals[place]
            if np.count_nonzero(~np.isnan(moves)) >= QUORUM:
                moves -= robust.median(moves)
            centre, sign = (one, 1) if abs(moves[one]) >= abs(moves[other]) else (other, -1)
            size = sign * float(increments[place])
            row = steepest(seconds, steady[centre], first, last, size)
            steady[centre, row:] -= size
            jumps.append(Step(centre, row, None, size))
    return steady, jumps


def _usual_rate(seconds: Floats, series: Floats) -> float:
    return float(robust.median(np.diff(series) / np.diff(seconds)))
