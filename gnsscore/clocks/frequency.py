"""Lasting changes of one clock's rate."""

import numpy as np

from gnsscore import robust
from gnsscore.clocks.ensemble import QUORUM
from gnsscore.dataset import Floats

_GRID = 384  # points to which the phase is thinned for the search
_ARMS = (_GRID // 32, _GRID // 8)  # sharp changes first, then those that only a long arm shows
_LEAST_ARM_SAMPLES = 4
_MOST_CHANGES = 4


def frequency_changes(seconds: Floats, phase: Floats, noise: float, threshold: float) -> dict[int, float]:
    """The rate after less the rate before, in s/s, by the index of the first sample at the new rate.

    `phase` is free of steps and outliers, and has white frequency `noise` in s per root second. A bend
    counts when it exceeds `threshold` times both that noise and the clock's other bends of the same length,
    so that drift, wander and the orbit's period are not taken for events.
    """
    grid = np.linspace(seconds[0], seconds[-1], _GRID + 1)
    thinned = np.interp(grid, seconds, phase)
    corners: list[int] = []
    for arm in _ARMS:
        if len(seconds) * arm < _LEAST_ARM_SAMPLES * _GRID:
            continue
        arm_s, centres = grid[arm] - grid[0], grid[arm:-arm]
        floor = threshold * noise * np.sqrt(2 * arm_s)
        bends = thinned[2 * arm :] - 2 * thinned[arm:-arm] + thinned[: -2 * arm]
        for _ in range(_MOST_CHANGES):
            peak = np.argmax(np.abs(bends))
            elsewhere = np.abs(centres - centres[peak]) >= arm_s
            if abs(bends[peak]) <= floor or abs(bends[peak]) <= threshold * robust.clipped_rms(
                bends[elsewhere]
            ):
                break
            corner = _corner(seconds, phase, centres[peak], arm_s, np.sign(bends[peak]))
            if corner is not None and all(abs(seconds[corner] - seconds[other]) > arm_s for other in corners):
                corners.append(corner)
            bends[~elsewhere] = 0
    return _sizes(seconds, phase, sorted(corners), grid[_ARMS[-1]] - grid[0])


def _corner(seconds: Floats, phase: Floats, near_s: float, arm_s: float, sign: float) -> int | None:
    """The sample that lies farthest from the chord across the bend."""
    first, end = np.searchsorted(seconds, [near_s - arm_s, near_s + arm_s])
    first, last = max(first - 1, 0), min(end, len(seconds) - 1)
    if last - first < 2:
        return None
    chord = np.interp(seconds[first + 1 : last], seconds[[first, last]], phase[[first, last]])
    return int(first + 1 + np.argmax(sign * (chord - phase[first + 1 : last])))


def _sizes(seconds: Floats, phase: Floats, corners: list[int], arm_s: float) -> dict[int, float]:
    limits, sizes = seconds[[0, *corners, -1]], {}
    for before, corner, after in zip(limits, corners, limits[2:], strict=False):
        at = np.clip(seconds[corner] + np.array([-arm_s, 0, arm_s]), before, after)
        sizes[corner + 1] = _bend(seconds, phase, at)
    return sizes


def against_the_others(seconds: Floats, phases: Floats, changes: Floats) -> Floats:
    """`changes` (time, satellite), less the bend of the median clock at the same time.

    A clock's change pulls the ensemble along, which shrinks it and gives the others a false one.
    """
    own, known = np.zeros(changes.shape), ~np.isnan(phases)
    arms = np.array([-1, 0, 1]) * np.ptp(seconds) * _ARMS[-1] / _GRID
    for row, column in zip(*np.nonzero(changes), strict=True):
        at = np.clip(seconds[row - 1] + arms, seconds[0], seconds[-1])
        there = np.flatnonzero(known[np.searchsorted(seconds, at)].all(axis=0))
        bends = [_bend(seconds[known[:, other]], phases[known[:, other], other], at) for other in there]
        size = changes[row, column] - (np.median(bends) if len(bends) >= QUORUM else 0.0)
        own[row, column] = size if size / changes[row, column] > 0.5 else 0.0
    return own


def _bend(seconds: Floats, phase: Floats, at: Floats) -> float:
    """The mean rate from the second of three instants to the third, less that from the first."""
    return float(np.diff(np.diff(np.interp(at, seconds, phase)) / np.diff(at))[0])
