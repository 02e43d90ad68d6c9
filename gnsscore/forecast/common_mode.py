"""The error that all of a constellation's forecasts share: the input's time scale wanders, and steps."""

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.robust import mean
from gnsscore.time import DAY_S, HOUR_S

# Centres steer their GPS clocks to GPS time. The other constellations' also carry a bias between
# the systems, which is estimated anew each day.
_USUAL_STEP_S = {"G": 0.8e-9}
_USUAL_OTHER_STEP_S = 2.5e-9
_LEAST_RATE_ERROR = 0.5e-9 / DAY_S
_RATE_SPAN_S = 6.0 * HOUR_S


def common_mode_variance(
    system: str, time_s: Floats, moves: Floats, within: np.ndarray, targets_s: Floats
) -> Floats:
    """The variance in s^2 of the constellation's median error at `targets_s`, forecast from `time_s[-1]`.

    `moves` is how far all its clocks moved together from each epoch to the next, and `within` says which
    of those moves lie within one solution. Times are seconds since the GPS epoch.
    """
    ahead_s = np.maximum(targets_s - time_s[-1], 0.0)
    midnights = (time_s[-1] + ahead_s) // DAY_S - time_s[-1] // DAY_S
    walk, rate_error = _wander(np.diff(time_s)[within], moves[within])
    return walk * ahead_s + rate_error * ahead_s**2 + _step_variance(system, moves[~within]) * midnights


def _wander(step_s: Floats, moves: Floats) -> tuple[float, float]:
    """The variance that the scale gathers in a second, and that of the error in its rate."""
    if not moves.size:
        return 0.0, _LEAST_RATE_ERROR**2
    moves = moves - moves.sum() / step_s.sum() * step_s
    spans = (np.cumsum(step_s[::-1])[::-1] - 1) // _RATE_SPAN_S
    lengths_s, moved = (np.bincount(spans.astype(int), values) for values in (step_s, moves))
    whole = lengths_s > _RATE_SPAN_S / 2
    # A rate is taken over about a day, which is four such spans.
    rate_error = np.nan_to_num(mean((moved[whole] / lengths_s[whole]) ** 2)) / 4
    return float(mean(moves**2 / step_s)), float(rate_error + _LEAST_RATE_ERROR**2)


def _step_variance(system: str, steps: Floats) -> float:
    """From the steps seen and one of the usual size. A few say little of the next, so fewer give more.

    A day that lies off on its own is left by as large a step as it began with, so the last counts again.
    """
    count = len(steps) + 1
    mean_square = (steps @ steps + _USUAL_STEP_S.get(system, _USUAL_OTHER_STEP_S) ** 2) / count
    return float(mean_square * (count + 2) / count + steps[-1:] @ steps[-1:] / 2)
