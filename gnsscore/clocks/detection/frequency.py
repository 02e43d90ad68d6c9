"""Lasting changes of one clock's rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.dataset import Floats
from gnsscore.time import HOUR_S

_GRID_S = 600.0  # to which the phase is thinned for the search
_ARMS_S = (1.0 * HOUR_S, 4.0 * HOUR_S)  # sharp changes are known soon, and small ones need a long arm
_LEAST_ARM_SAMPLES = 4


class Bend(NamedTuple):
    corner: int  # the last sample at the old rate
    span: np.ndarray  # three samples: before the corner, the corner, and the last one that was looked at
    size: float  # s/s, after less before
    is_whole: bool  # whether the samples reached as far as the search looks


def rate_changes(
    time_s: Floats, phase: Floats, learnt: int, noise: float, threshold: float
) -> Iterator[Bend]:
    """The changes in a `phase` that is free of steps and outliers. A second word on one has the same corner.

    A bend counts when it exceeds `threshold` times both the white frequency `noise`, in s per root second,
    and the bends of the same length among the first `learnt` samples. So drift, wander and the orbit's period
    are not taken for events.
    """
    grid_s = _GRID_S * np.arange(np.ceil(time_s[0] / _GRID_S), time_s[-1] // _GRID_S + 1)
    thinned, corners = np.interp(grid_s, time_s, phase), list[int]()
    for arm_s in _ARMS_S:
        arm = round(arm_s / _GRID_S)
        if len(grid_s) <= 4 * arm:
            return
        bends = thinned[2 * arm :] - 2 * thinned[arm:-arm] + thinned[: -2 * arm]
        large = np.abs(bends) > threshold * noise * np.sqrt(2 * arm_s)
        usual = bends[grid_s[2 * arm :] <= time_s[learnt - 1]]
        if len(usual) <= 2 * arm or not large.any():
            continue
        large &= np.abs(bends) > threshold * _usual_size(usual, arm)
        for first in np.flatnonzero(large):
            if not large[first]:
                continue
            large[first : first + 2 * arm] = False
            peak = first + np.argmax(np.sign(bends[first]) * bends[first : first + arm])
            start, middle, end = np.searchsorted(time_s, grid_s[peak + arm * np.arange(3)])
            if min(middle - start, end - middle) < _LEAST_ARM_SAMPLES:
                continue
            corner = _corner(time_s, phase, start, end, np.sign(bends[first]))
            corners.append(
                next((one for one in corners if abs(time_s[one] - time_s[corner]) < arm_s / 2), corner)
            )
            reach = int(first) + 3 * arm
            last = np.searchsorted(time_s, grid_s[min(reach, len(grid_s) - 1)])
            span = np.array([start, corners[-1], last])
            if start < corners[-1] < last:
                size = float(rate_change(time_s[span], phase[span]))
                yield Bend(corners[-1], span, size, reach < len(grid_s))


def rate_change(time_s: Floats, phase: Floats) -> Floats:
    """The mean rate from the second of three samples to the third, less that from the first."""
    return (phase[2] - phase[1]) / (time_s[2] - time_s[1]) - (phase[1] - phase[0]) / (time_s[1] - time_s[0])


def _usual_size(bends: Floats, arm: int) -> float:
    """Without those around the largest, which may be an event."""
    elsewhere = np.abs(np.arange(len(bends)) - np.argmax(np.abs(bends))) >= arm
    return float(robust.clipped_rms(bends[elsewhere]))


def _corner(time_s: Floats, phase: Floats, start: int, end: int, sign: float) -> int:
    """The sample that lies farthest from the chord across the bend."""
    chord = np.interp(time_s[start + 1 : end], time_s[[start, end]], phase[[start, end]])
    return int(start + 1 + np.argmax(sign * (chord - phase[start + 1 : end])))
