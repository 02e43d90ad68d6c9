"""The constellation's common motion, and each clock's own motion about it."""

from typing import NamedTuple

import numpy as np
from numba import njit

from gnsscore.dataset import Floats
from gnsscore.forecast.history import History, previous_rows
from gnsscore.robust import LEAST_ENSEMBLE, median, ratio, scatter
from gnsscore.time import HOUR_S

_QUIETEST = 1e-3  # ns in an hour: what the rounding of SP3 alone would show
_UNKNOWN_NOISE = 1.0  # ns in an hour: a poor caesium clock
_LONG_LAG = 8  # epochs: two hours, for most of a history
_LARGEST_SHARE = 3.0  # times an even share of the ensemble
_CLIP_SIGMAS = 4.0


class Trends(NamedTuple):
    """First, robust estimates for each clock, from its increments within solutions."""

    rate: Floats  # ns/h, at the origin
    drift: Floats  # ns/h^2
    roughness: Floats  # ns/sqrt(h): the scatter of its increments
    noise: Floats  # ns/sqrt(h): the part of that which accumulates
    jitter: Floats  # ns: the part which does not


def trends(time_h: Floats, phase: Floats, solution: np.ndarray) -> Trends:
    """For phases (epoch, clock) in ns, with NaN at gaps."""
    before = previous_rows(np.isfinite(phase))
    paired = np.isfinite(phase) & (before >= 0) & (solution[:, None] == solution[before])
    span = np.where(paired, time_h[:, None] - time_h[before], np.nan)
    moved = phase - np.take_along_axis(phase, before, axis=0)
    weight, root = np.nan_to_num(span), np.sqrt(span)
    total = np.maximum(weight.sum(axis=0), 1e-9)
    middle = time_h[:, None] - weight / 2
    centre = (weight * middle).sum(axis=0) / total
    lever = middle - centre

    rate, drift = np.nan_to_num(median(moved / span, axis=0)), np.zeros(phase.shape[1])
    for _ in range(2):
        residual = moved - (rate + drift * lever) * span
        roughness = np.nan_to_num(np.maximum(scatter(residual / root, axis=0), _QUIETEST), nan=_UNKNOWN_NOISE)
        limit = 5 * roughness * root
        residual = np.where(paired, np.clip(residual, -limit, limit), 0.0)
        rate += residual.sum(axis=0) / total
        drift += (residual * lever).sum(axis=0) / ((weight * lever**2).sum(axis=0) + 1.0)

    # White phase noise shows as much in a short increment as in a long one, and so the two part.
    walked, waited = np.cumsum(residual, axis=0), np.cumsum(weight, axis=0)
    long_h = waited[_LONG_LAG:] - waited[:-_LONG_LAG]
    long = scatter(ratio(walked[_LONG_LAG:] - walked[:-_LONG_LAG], np.sqrt(long_h)), axis=0)
    short_h, long_h = median(span, axis=0), median(long_h, axis=0)
    accumulating = ratio(long**2 * long_h - roughness**2 * short_h, long_h - short_h)
    noise = np.sqrt(np.fmin(np.maximum(accumulating, (roughness / 10) ** 2), roughness**2))
    jitter = np.sqrt(np.nan_to_num(np.maximum(roughness**2 - noise**2, 0.0) * short_h / 2))
    return Trends(rate - drift * centre, drift, roughness, noise, jitter)


def common_motion(history: History, phase: Floats) -> tuple[Floats, Trends]:
    """The weighted mean motion of `phase` (ns), 0 at the end, and each clock's trends about it.

    It holds the steps and the wander of the product's time scale, and the median clock's drift.
    """
    time_h, rough = history.time_s / HOUR_S, history.common * 1e9
    own = trends(time_h, phase - rough[:, None], history.solution)
    if phase.shape[1] < LEAST_ENSEMBLE:
        return np.zeros(len(time_h)), own
    own = own._replace(drift=own.drift - np.median(own.drift))
    level = phase - own.rate * time_h[:, None] - own.drift * time_h[:, None] ** 2 / 2

    # A clock with few samples has not yet earned a weight, and no clock may carry the scale alone.
    weight = np.where(history.seen.sum(axis=0) > 2 * _LONG_LAG, own.roughness, 10 * own.roughness.max()) ** -2
    for _ in range(3):
        weight = np.minimum(weight, _LARGEST_SHARE * weight.mean())
    opens = np.r_[False, np.diff(history.solution) > 0]
    common = _follow(
        time_h, np.ascontiguousarray(level), 2 * (history.sigma * 1e9) ** 2, weight, rough, opens
    )
    return common - common[-1], own


@njit(cache=True, nogil=True, error_model="numpy")
def _follow(
    time_h: Floats, level: Floats, measured: Floats, weight: Floats, rough: Floats, opens: np.ndarray
) -> Floats:
    """Epoch by epoch, Huber's mean of how far each clock has moved since it was last seen."""
    epochs, clocks = level.shape
    common, last, last_h = np.zeros(epochs), np.full(clocks, np.nan), np.zeros(clocks)
    moved, precision = np.zeros(clocks), np.zeros(clocks)
    for t in range(epochs):
        count = 0
        for i in range(clocks):
            if np.isfinite(level[t, i] - last[i]):
                moved[count] = level[t, i] - last[i]
                precision[count] = 1 / ((time_h[t] - last_h[i]) / weight[i] + measured[t, i])
                count += 1
        mean = common[t - 1] + rough[t] - rough[t - 1] if t else 0.0
        limit = _CLIP_SIGMAS * (3.0 if opens[t] else 1.0)
        for _ in range(6 if count >= LEAST_ENSEMBLE else 0):
            total = weights = 0.0
            for i in range(count):
                share = precision[i] / max(1.0, abs(moved[i] - mean) * np.sqrt(precision[i]) / limit) ** 2
                total += share * moved[i]
                weights += share
            mean = total / weights
        common[t] = mean
        for i in range(clocks):
            if np.isfinite(level[t, i]):
                last[i], last_h[i] = level[t, i] - mean, time_h[t]
    return common
