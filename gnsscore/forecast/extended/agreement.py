"""How a source differs from the base, measured where both are known.

The difference is a term that all satellites share, a constant for each satellite and solution, an error
that wanders about that constant, and white noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.clocks.differences import split_difference
from gnsscore.clocks.series import runs
from gnsscore.dataset import Floats
from gnsscore.robust import RESOLUTION_S, mean, median, ratio, scatter
from gnsscore.sources import Tier
from gnsscore.time import DAY_S, HOUR_S

_LEAST_SAMPLES = 24
# A broadcast clock's errors last for days, so a few days show only a part of them. Taken at face value,
# GLONASS's would spoil a forecast.
_BROADCAST_CAUTION = 4.0
# A stream's errors follow its orbits: smooth over an hour, yet gone in a quarter of a revolution. And the
# constants and the sine that are fitted to the same samples hide a part of them.
_STREAM_MEMORY_S = 2.0 * HOUR_S
_STREAM_CAUTION = 3.0
_ORBIT_MEMORY_S = DAY_S
_MEMORY_LAG_S = HOUR_S
_QUIETEST_SCALE = (0.05e-9) ** 2 / HOUR_S  # two hydrogen masers


class Agreement(NamedTuple):
    """Variances in s^2. The first two are by satellite, or one for all."""

    white: Floats | float
    wander: Floats | float
    memory_s: float  # the correlation time of the wander
    step: float  # of a satellite's constant, from one solution to the next
    scale_walk: float  # of the shared term, for each second


# Where two sources have too little in common to measure it. A broadcast clock is that of GLONASS.
_ASSUMED = {
    Tier.REAL_TIME: Agreement((0.03e-9) ** 2, (0.2e-9) ** 2, 3.0 * HOUR_S, (1e-9) ** 2, 1e-18 / HOUR_S),
    Tier.MEASURED: Agreement((0.3e-9) ** 2, (0.3e-9) ** 2, HOUR_S, (0.3e-9) ** 2, 1e-18 / HOUR_S),
    Tier.BROADCAST: Agreement((0.3e-9) ** 2, (2.5e-9) ** 2, 6.0 * HOUR_S, (0.3e-9) ** 2, 1e-18 / HOUR_S),
}
_ASSUMED_PRECISE = Agreement((0.03e-9) ** 2, (0.1e-9) ** 2, 3.0 * HOUR_S, (0.5e-9) ** 2, 1e-20 / HOUR_S)


def orbital_errors(
    time_s: Floats, apart: Floats, solution: NDArray[np.int64], periods_s: Floats, at_s: Floats
) -> Floats:
    """The part of the differences that recurs with each orbit, carried on to `at_s`: (at, satellite), s.

    A clock takes up the radial error of its orbit, and that of a predicted orbit is mostly such a sine.
    The fit leans to the last day, and is shrunk as far as it has seen few orbits.
    """
    rest = _split(time_s, apart, solution)[0]
    rest = np.clip(rest, *np.multiply.outer([-4, 4], scatter(rest)))
    spans_s = np.minimum(np.diff(time_s, prepend=time_s[:1]), HOUR_S) * np.exp(time_s / _ORBIT_MEMORY_S)
    weights = np.isfinite(rest) * spans_s[:, None]

    def waves(when_s: Floats) -> Floats:
        angles = 2 * np.pi * when_s[:, None] / periods_s
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    design = waves(time_s)
    for rows in runs(solution):  # each solution's constant has taken up the sine's mean
        design[rows] -= np.nan_to_num(mean(design[rows], weights=weights[rows, :, None]))
    normal = np.einsum("ts,tsi,tsj->sij", weights, design, design) + periods_s[:, None, None] / 8 * np.eye(2)
    right = np.einsum("ts,tsi->si", weights * np.nan_to_num(rest), design)
    return np.einsum("tsi,si->ts", waves(at_s), np.linalg.solve(normal, right[..., None])[..., 0])


def measure_agreement(time_s: Floats, apart: Floats, solution: NDArray[np.int64], tier: Tier) -> Agreement:
    """From the source less the base (epoch, satellite), NaN at gaps. `solution` rises with either's."""
    assumed = _ASSUMED.get(tier, _ASSUMED_PRECISE)
    compared = np.isfinite(apart).any(axis=1)
    time_s, apart, solution = time_s[compared], apart[compared], solution[compared]
    if tier is Tier.BROADCAST:  # its errors outlast a day, so a day's constants would hide them
        solution = np.zeros_like(solution)
    rest, common, constants = _split(time_s, apart, solution)
    if np.isfinite(rest).sum() < _LEAST_SAMPLES:
        return assumed

    by_satellite = _mean_square(rest, axis=0)
    total = max(float(median(by_satellite, axis=0)), RESOLUTION_S**2)
    size = np.nan_to_num((by_satellite / total + 1) / 2, nan=2.0)
    rest /= np.sqrt(size)
    shortest_s = float(np.quantile(np.diff(time_s), 0.1, method="lower"))
    near, twice, far = (
        _variogram(time_s, rest, lag_s) for lag_s in (shortest_s, 2 * shortest_s, _MEMORY_LAG_S)
    )
    white = float(np.fmax(np.fmin(np.fmax(2 * near - twice, near / 10), total), RESOLUTION_S**2))
    wander = max(total - white, total / 10)
    lost = np.clip((far - white) / wander, _MEMORY_LAG_S / DAY_S, 0.9)
    memory_s = -_MEMORY_LAG_S / np.log1p(-lost) if np.isfinite(lost) else assumed.memory_s
    if tier is Tier.BROADCAST:
        wander, memory_s = 2 * _BROADCAST_CAUTION * wander, _BROADCAST_CAUTION * memory_s
    if tier is Tier.REAL_TIME:
        wander, memory_s = _STREAM_CAUTION * wander, min(memory_s, _STREAM_MEMORY_S)

    changes = np.diff(constants, axis=0)
    step = _mean_square((changes - median(changes, axis=1)[:, None]).ravel(), axis=0)
    walk = _scale_walk(time_s, common, solution)
    return Agreement(
        white * size,
        wander * size,
        float(memory_s),
        float(step) if np.isfinite(step) else assumed.step,
        max(walk, _QUIETEST_SCALE) if np.isfinite(walk) else assumed.scale_walk,
    )


def _split(time_s: Floats, apart: Floats, solution: NDArray[np.int64]) -> tuple[Floats, Floats, Floats]:
    """What is left of the differences, their shared term, and their constants (solution, satellite)."""
    rest, common, constants = np.full(apart.shape, np.nan), np.full(len(apart), np.nan), []
    compared = np.isfinite(apart).any(axis=1)
    for number in np.unique(solution):
        rows = np.flatnonzero(compared & (solution == number))
        if len(rows) > 3:
            columns = np.flatnonzero(np.isfinite(apart[rows]).any(axis=0))
            block = np.ix_(rows, columns)
            constants.append(np.full(apart.shape[1], np.nan))
            common[rows], constants[-1][columns] = split_difference(time_s[rows], apart[block])
            rest[block] = apart[block] - common[rows, None] - constants[-1][columns]
    return rest, common, np.array(constants)


def _scale_walk(time_s: Floats, common: Floats, solution: NDArray[np.int64]) -> float:
    step_s = np.where(np.diff(solution) == 0, np.diff(time_s), np.nan)
    rates = np.diff(common) / step_s
    return float(_mean_square((rates - median(rates, axis=0)) * np.sqrt(step_s), axis=0))


def _variogram(time_s: Floats, values: Floats, lag_s: float) -> float:
    """Half the mean square of the changes over `lag_s`, for the median satellite."""
    later = np.minimum(np.searchsorted(time_s, time_s + 0.9 * lag_s), len(time_s) - 1)
    paired = np.abs(time_s[later] - time_s - lag_s) <= 0.25 * lag_s
    return float(median(_mean_square(values[later[paired]] - values[paired], axis=0), axis=0)) / 2


def _mean_square(values: Floats, axis: int) -> Floats:
    """With wild values clipped; NaN where there are none."""
    bound = 8 * np.fmax(scatter(values, axis), RESOLUTION_S / 100)
    return ratio(np.nansum(np.minimum(values**2, bound**2), axis=axis), np.isfinite(values).sum(axis=axis))
