"""Gross faults, found from the past alone: resets, wild samples and leaps of the time scale.

The limits lie far above any clock's noise and any ordinary midnight step, so on sound data
the published models see exactly what was given. Finer faults are each model's own business.
"""

from dataclasses import replace

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.forecast.history import History, Mask, previous_rows
from gnsscore.robust import median, scatter, shared

_LEAST_FAULT_S = 50e-9
_LEAST_LEAP_S = 100e-9
_FAULT_SIGMAS = 20.0
_LONG_GAP_S = 3600.0
_MOST_WANDER = 2e-12  # of a sound clock's rate from its usual one
_LONGEST_BURST = 3  # wild samples in a row, after which the clock is back on its old course


def screen(history: History) -> tuple[History, Floats]:
    """The history without its gross faults, and each clock's doubt in seconds.

    A last sample far off its course may be a step or an outlier, and only the next can tell.
    It is followed, and the doubt is the size of the step; for other clocks the doubt is 0.
    """
    common, leaps = _common_motion(history)
    bias, common = history.bias - leaps[:, None], common - leaps
    own = bias - common[:, None]
    surprise = _surprises(history.time_s[:, None], own)
    limit = np.fmax(_LEAST_FAULT_S, _FAULT_SIGMAS * scatter(surprise, axis=0))
    doubt = np.zeros(len(limit))
    for clock in np.flatnonzero((np.abs(surprise) > limit).any(axis=0)):
        rows = np.flatnonzero(history.seen[:, clock])
        sound, step = _last_arc(history.time_s[rows], own[rows, clock], limit[clock])
        bias[rows[~sound], clock] = np.nan
        bias[rows[:-1], clock] += step
        doubt[clock] = abs(step)
    _forget_before_gap_resets(history.time_s, bias, common, limit)
    return replace(history, bias=bias, common=common), doubt


def _forget_before_gap_resets(time_s: Floats, bias: Floats, common: Floats, limit: Floats) -> None:
    """A step spread over a long gap hardly changes the rate, so it is sought against the usual rate."""
    seen = np.isfinite(bias)
    for clock in np.flatnonzero(~seen.all(axis=0) | (np.diff(time_s) > _LONG_GAP_S).any()):
        rows = np.flatnonzero(seen[:, clock])
        step_s, moved = np.diff(time_s[rows]), np.diff(bias[rows, clock] - common[rows])
        if (step_s > _LONG_GAP_S).any():
            astray = np.abs(moved - median(moved / step_s, axis=0) * step_s)
            reset = (step_s > _LONG_GAP_S) & (astray > 4 * limit[clock] + _MOST_WANDER * step_s)
            bias[: rows[1:][reset].max(initial=0), clock] = np.nan


def _common_motion(history: History) -> tuple[Floats, Floats]:
    """The median motion about each clock's own rate, and its gross leaps alone, which end at 0."""
    step_s = np.diff(history.time_s)[:, None]
    rates = np.diff(history.bias, axis=0) / step_s
    moves = np.zeros(len(step_s))
    for _ in range(2):  # the clocks' rates are clearer once the shared motion is out
        moves = shared((rates - median(rates - moves[:, None] / step_s, axis=0)) * step_s)
    gross = np.abs(moves) > np.fmax(_LEAST_LEAP_S, _FAULT_SIGMAS * scatter(moves, axis=0))
    leaps = np.r_[0.0, np.cumsum(moves * gross)]
    return np.r_[0.0, np.cumsum(moves)], leaps - leaps[-1]


def _surprises(time_s: Floats, phase: Floats) -> Floats:
    """Each sample's change of rate, times the shorter of the two intervals: a step shows at its own size."""
    before = previous_rows(np.isfinite(phase))
    cells = before * phase.shape[1] + np.arange(phase.shape[1])  # flat, which is quicker to take thrice
    step_s = np.where(before >= 0, time_s - time_s.take(before), np.nan)
    rate = (phase - phase.take(cells)) / step_s
    return (rate - rate.take(cells)) * np.minimum(step_s, step_s.take(cells))


def _last_arc(time_s: Floats, phase: Floats, limit: float) -> tuple[Mask, float]:
    """Which of one clock's samples are sound and follow its last reset, and its unconfirmed last step."""
    sound = np.ones(len(phase), dtype=bool)

    def faults(kept: Mask) -> np.ndarray:
        surprise = _surprises(time_s[kept, None], phase[kept, None])[:, 0]
        return np.flatnonzero(kept)[np.abs(surprise) > limit]

    while (found := faults(sound)).size:
        first, rows = found[0], np.flatnonzero(sound)
        if first == rows[-1]:
            old = rows[-2]
            rate = median(np.diff(phase[rows[-12:-1]]) / np.diff(time_s[rows[-12:-1]]), axis=0)
            return sound, float(phase[first] - phase[old] - rate * (time_s[first] - time_s[old]))
        for length in range(1, min(_LONGEST_BURST, len(phase) - 1 - first) + 1):
            without = sound.copy()
            without[first : first + length] = False
            if not (faults(without) <= first + length + 1).any():
                sound = without
                break
        else:
            sound[:first] = False
    return sound, 0.0
