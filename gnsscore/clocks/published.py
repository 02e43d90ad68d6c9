"""The published normalization, in its four steps. Each works alone, on one clock's samples without gaps.

Times are seconds from any start, and biases are seconds. The thresholds are the paper's, and suit 30 s data.
"""

import numpy as np

from gnsscore import robust
from gnsscore.clocks.series import Indices, runs
from gnsscore.dataset import Floats
from gnsscore.time import DAY_S

__all__ = ["fit_trend", "ramp_jumps", "replace_outliers", "smooth"]

JUMP_S = 0.55e-9
CURVATURE_RATIO = 500.0
RAMP_LIMIT_S = 3 * DAY_S
MEASUREMENT_VARIANCE_S2 = 9e-23


def replace_outliers(seconds: Floats, bias: Floats, *, threshold_s: float = JUMP_S) -> Floats:
    """Step 1. The bias with each lone outlier replaced by the mean of its neighbours.

    The paper gives no threshold. Here an outlier lies `threshold_s` beyond both neighbours, on the same
    side, once the clock's rate is allowed for. Uneven neighbours are weighted by their nearness.
    """
    intervals, steps = np.diff(seconds), np.diff(bias)
    steps = steps - robust.median(steps / intervals) * intervals
    away, back = steps[:-1], steps[1:]
    lone = np.flatnonzero((away * back < 0) & (np.minimum(np.abs(away), np.abs(back)) > threshold_s)) + 1
    height = np.zeros(len(bias))
    height[lone] = np.abs(away - back)[lone - 1]
    lone = lone[(height[lone] > height[lone - 1]) & (height[lone] >= height[lone + 1])]
    mended, share = bias.copy(), intervals[lone - 1] / (intervals[lone - 1] + intervals[lone])
    mended[lone] = bias[lone - 1] + share * (bias[lone + 1] - bias[lone - 1])
    return mended


def fit_trend(seconds: Floats, bias: Floats, *, ratio: float = CURVATURE_RATIO) -> tuple[Floats, Indices]:
    """Step 2. A quadratic for each piece, and the indices at which a new piece begins.

    A piece ends where the second derivative exceeds `ratio` times its mean size.
    """
    rates = np.diff(bias) / np.diff(seconds)
    curvature = np.abs(np.diff(rates) / (seconds[2:] - seconds[:-2]))
    sharp = np.flatnonzero(curvature > ratio * robust.mean(curvature))
    unusual = np.abs(rates - robust.median(rates))
    starts = np.unique(sharp + 1 + (unusual[sharp + 1] > unusual[sharp]))  # a step bends twice, but is one
    trend = bias.copy()
    for piece in runs(np.searchsorted(starts, np.arange(len(bias)), side="right")):
        if piece.stop - piece.start > 3:
            trend[piece] = np.polynomial.Polynomial.fit(seconds[piece], bias[piece], 2)(seconds[piece])
    return trend, starts


def ramp_jumps(seconds: Floats, detrended: Floats, *, threshold_s: float = JUMP_S) -> tuple[Floats, Floats]:
    """Step 3. The correction to add, and the size of the jump before each sample, zero for most.

    A ramp cancels each jump and falls to zero at the next, at the series' end or after three days.
    """
    steps = np.diff(detrended, prepend=detrended[:1])
    steps[np.abs(steps) <= threshold_s] = 0.0
    jumps, correction = np.flatnonzero(steps), np.zeros(len(steps))
    for jump, following in zip(jumps, [*jumps[1:], len(steps) - 1], strict=False):
        length_s = min(seconds[following] - seconds[jump], RAMP_LIMIT_S) or np.inf
        left = 1 - (seconds[jump : following + 1] - seconds[jump]) / length_s
        correction[jump : following + 1] = -steps[jump] * np.maximum(left, 0)
    return correction, steps


def smooth(seconds: Floats, detrended: Floats, *, variance_s2: float = MEASUREMENT_VARIANCE_S2) -> Floats:
    """Step 4. The series through a scalar Kalman filter: a random walk, measured with `variance_s2`.

    The paper gives no process noise. It is estimated from the steps, whose variance is Q dt + 2 R.
    """
    if len(seconds) < 2:
        return detrended.copy()
    intervals = np.diff(seconds)
    excess = max(float(np.mean(np.diff(detrended) ** 2)) - 2 * variance_s2, variance_s2 / 100)
    state, variance = float(detrended[0]), variance_s2
    states = [state]
    for growth, value in zip(
        (excess * intervals / intervals.mean()).tolist(), detrended[1:].tolist(), strict=True
    ):
        gain = (variance + growth) / (variance + growth + variance_s2)
        state, variance = state + gain * (value - state), gain * variance_s2
        states.append(state)
    return np.array(states)
