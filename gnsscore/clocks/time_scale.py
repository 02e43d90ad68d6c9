"""The one time scale estimator: what the clocks of a constellation do together.

As in the BIPM's ALGOS, each clock's rate, drift and weight are first learnt over a stretch. The scale then
follows, epoch by epoch, the weighted mean of how far the clocks have left those courses, so they may come and
go unnoticed. It never looks ahead of that stretch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.compiled import compiled
from gnsscore.dataset import Floats, Mask
from gnsscore.robust import LEAST_ENSEMBLE, RESOLUTION_S, SIGMA_PER_MAD
from gnsscore.time import HOUR_S

_QUIETEST = RESOLUTION_S / HOUR_S**0.5  # what the rounding of SP3 alone would show
_UNKNOWN_NOISE = 1e-9 / HOUR_S**0.5  # a poor caesium clock
_LONG_LAG = 8  # steps
_ENOUGH_STEPS = 512  # for a median
_LEAST_STEPS = 4  # for a vote
_WILD = 10.0  # times the median clock's noise: such a clock has no vote
_LARGEST_SHARE = 3.0  # times an even share of the ensemble
_CLIP_SIGMAS = 4.0
_DRIFT_SPAN_S = 12.0 * HOUR_S  # a drift learnt in less cannot be carried on


class Trends(NamedTuple):
    """Robust estimates for each clock, from its steps within solutions."""

    rate: Floats  # s/s, at `centre_s`
    drift: Floats  # 1/s
    centre_s: Floats
    noise: Floats  # s per root second: the scatter of its steps
    white_frequency: Floats  # s per root second: the part of that which accumulates
    white_phase: Floats  # s: the part which does not
    steps: Floats  # how many there were


class TimeScale(NamedTuple):
    phase: Floats  # s, by epoch: the common mode, from 0; it holds the steps and wander of the reference
    known: Mask  # by epoch: whether three clocks were there. Elsewhere the scale coasts
    weights: Floats  # by clock; they sum to 1, or to 0 where the clocks are too few
    trends: Trends  # about the scale


def time_scale(
    seconds: Floats,
    bias: Floats,
    solution: NDArray[np.int64],
    sigma: Floats | None = None,
    learnt: int | None = None,
) -> TimeScale:
    """Of one constellation's clocks (epoch, satellite), which have NaN at gaps and measurement noise `sigma`.

    Rates and weights come from the first `learnt` epochs, or from all. It has the median clock's drift.
    """
    seconds, bias, past = np.ascontiguousarray(seconds), np.ascontiguousarray(bias), slice(learnt)
    opens = np.diff(solution, prepend=solution[:1]) != 0
    measured = 2 * np.ascontiguousarray(sigma) ** 2 if sigma is not None and sigma.any() else np.zeros((0, 0))

    def follow(rows: slice, trends: Trends, rounds: int) -> TimeScale:
        precision = _precisions(trends)
        drift = trends.drift - np.median(trends.drift[precision > 0]) if precision.any() else trends.drift
        if learnt is not None and np.ptp(seconds[past]) < _DRIFT_SPAN_S:
            drift = np.zeros(len(drift))
        courses = np.array([trends.rate, drift, trends.centre_s])
        phase, known = _follow(seconds[rows], bias[rows], courses, precision, measured, opens, rounds)
        return TimeScale(phase, known, precision / (precision.sum() or 1), trends._replace(drift=drift))

    # The clocks' own rates and noise show only once the median motion is out.
    median = follow(past, fit_trends(seconds[past], bias[past], solution), rounds=0)
    own = fit_trends(seconds[past], bias[past] - median.phase[:, None], solution)
    return follow(slice(None), own, rounds=3)


def fit_trends(seconds: Floats, bias: Floats, solution: NDArray[np.int64]) -> Trends:
    """For clocks (epoch, satellite) with NaN at gaps. One with a single sample is taken for a poor clock."""
    contiguous = np.ascontiguousarray
    return Trends(*_fit_trends(contiguous(seconds), contiguous(bias.T), contiguous(solution)))


def _precisions(trends: Trends) -> Floats:
    """Inverse variances of a second's step. No clock may carry the scale alone, and a new one has no vote."""
    votes, precision = trends.steps >= _LEAST_STEPS, np.zeros(len(trends.noise))
    if votes.any():
        votes &= trends.noise <= _WILD * np.median(trends.noise[votes])
    if votes.sum() < LEAST_ENSEMBLE:
        return precision
    noise = trends.noise[votes]
    shares = np.maximum(noise, np.sort(noise)[LEAST_ENSEMBLE - 1]) ** -2
    for _ in range(3):
        shares = np.minimum(shares, _LARGEST_SHARE * shares.mean())
    precision[votes] = shares
    return precision


@compiled()
def _fit_trends(seconds: Floats, clocks: Floats, solution: NDArray[np.int64]) -> Floats:
    fitted = np.zeros((7, len(clocks)))
    spans, moves, levers, values, walked, waited = np.zeros((6, len(seconds) + 1))
    for clock, bias in enumerate(clocks):
        count, last = 0, -1
        for row in range(len(seconds)):
            if np.isfinite(bias[row]):
                if last >= 0 and solution[row] == solution[last]:
                    spans[count], moves[count] = seconds[row] - seconds[last], bias[row] - bias[last]
                    levers[count], waited[count + 1] = (
                        seconds[row] - spans[count] / 2,
                        waited[count] + spans[count],
                    )
                    count += 1
                last = row
        if count == 0:
            fitted[3, clock] = fitted[4, clock] = _UNKNOWN_NOISE
            continue
        centre, moment, stride = 0.0, HOUR_S**3, count // _ENOUGH_STEPS | 1
        for k in range(count):
            centre += spans[k] * levers[k] / waited[count]
        for k in range(count):
            levers[k] -= centre
            moment += spans[k] * levers[k] ** 2
            values[k] = moves[k] / spans[k]

        rate, drift, noise = np.median(values[:count:stride]), 0.0, 0.0
        for _ in range(2):
            for k in range(0, count, stride):
                values[k] = abs(moves[k] - (rate + drift * levers[k]) * spans[k]) / np.sqrt(spans[k])
            noise, turned = max(SIGMA_PER_MAD * np.median(values[:count:stride]), _QUIETEST), 0.0
            for k in range(count):
                limit = 5 * noise * np.sqrt(spans[k])
                residual = min(max(moves[k] - (rate + drift * levers[k]) * spans[k], -limit), limit)
                walked[k + 1] = walked[k] + residual
                turned += residual * levers[k]
            rate, drift = rate + walked[count] / waited[count], drift + turned / moment

        # White phase noise shows as much in a short step as in a long one, and so the two part.
        accumulating, short_s, longs = noise**2, np.median(spans[:count:stride]), count + 1 - _LONG_LAG
        if longs > 0:
            for k in range(0, longs, stride):
                moves[k] = waited[k + _LONG_LAG] - waited[k]
                values[k] = abs(walked[k + _LONG_LAG] - walked[k]) / np.sqrt(moves[k])
            long, long_s = SIGMA_PER_MAD * np.median(values[:longs:stride]), np.median(moves[:longs:stride])
            share = (long**2 * long_s - noise**2 * short_s) / (long_s - short_s)
            accumulating = min(max(share, noise**2 / 100), noise**2)
        white_phase = np.sqrt((noise**2 - accumulating) * short_s / 2)
        for field, value in enumerate(
            (rate, drift, centre, noise, accumulating**0.5, white_phase, 1.0 * count)
        ):
            fitted[field, clock] = value
    return fitted


@compiled()
def _follow(
    seconds: Floats,
    bias: Floats,
    courses: Floats,
    precision: Floats,
    measured: Floats,
    opens: Mask,
    rounds: int,
) -> tuple[Floats, Mask]:
    """How far the clocks have moved since each was last seen: the median, and then a robust mean."""
    epochs, clocks = bias.shape
    rate, drift, centre_s = courses[0], courses[1], courses[2]
    common, known = np.zeros(epochs), np.zeros(epochs, np.bool_)
    level, last, last_s, moves, weights = np.full((5, clocks), np.nan)
    for row in range(epochs):
        count, mean = 0, common[max(row - 1, 0)]
        for clock in range(clocks):
            since_s = seconds[row] - centre_s[clock]
            level[clock] = bias[row, clock] - (rate[clock] + drift[clock] * since_s / 2) * since_s
            if precision[clock] > 0 and np.isfinite(level[clock] - last[clock]):
                variance = (seconds[row] - last_s[clock]) / precision[clock]
                moves[count] = level[clock] - last[clock]
                weights[count] = 1 / (variance + measured[row, clock] if measured.size else variance)
                count += 1
        known[row] = count >= LEAST_ENSEMBLE
        if known[row]:
            lower = upper = -np.inf
            for k in range(count):  # the median by ranks, which is quicker than sorting so few
                below = 0
                for other in range(count):
                    below += moves[other] < moves[k]
                lower = max(lower, moves[k] if below <= (count - 1) // 2 else -np.inf)
                upper = max(upper, moves[k] if below <= count // 2 else -np.inf)
            mean = (lower + upper) / 2
            limit = (_CLIP_SIGMAS * (3.0 if opens[row] else 1.0)) ** 2
            for _ in range(rounds):
                total = shares = 0.0
                for k in range(count):
                    share = min(weights[k], limit / (moves[k] - mean) ** 2)
                    total, shares = total + share * (moves[k] - mean), shares + share
                mean += total / shares
        common[row] = mean
        for clock in range(clocks):
            if np.isfinite(level[clock]) and (known[row] or np.isnan(last[clock])):
                last[clock], last_s[clock] = level[clock] - mean, seconds[row]
    return common, known
