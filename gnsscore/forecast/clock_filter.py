"""The three-state clock filter: phase, frequency and drift."""

from typing import NamedTuple

import numpy as np

from gnsscore.compiled import compiled
from gnsscore.dataset import Floats

# What is known of a clock before its first sample, in s, s/s and 1/s: next to nothing.
FIRST_SIGMAS = (1e-6, 1e-10, 1e-16)


class Filtered(NamedTuple):
    """The filter at the last epoch, in seconds and their rates."""

    state: Floats  # (clock, 3)
    covariance: Floats  # (clock, 3, 3)
    innovations: Floats  # (clock, epoch), in standard deviations; NaN where no sample was taken
    refused: Floats  # by clock: how far off its last sample was, if that was refused; else 0


def run_filter(
    time_s: Floats,
    phase: Floats,
    noise: Floats,
    *,
    sample_variance: Floats | None = None,
    step_variance: Floats | None = None,
    gate: float = np.inf,
) -> Filtered:
    """Filter `phase` (clock, epoch), which has NaN at gaps, with `noise` q0 to q3 (4, clock).

    `sample_variance` adds to q0 for each sample, and `step_variance` lets the phase step just before it.
    A sample more than `gate` standard deviations off is refused; a second in a row is taken as a step.
    """
    clocks = len(phase)
    extras = [np.zeros((0, 0)) if one is None else one for one in (sample_variance, step_variance)]
    result = Filtered(
        np.empty((clocks, 3)), np.empty((clocks, 3, 3)), np.empty(phase.shape), np.zeros(clocks)
    )
    arrays = [np.ascontiguousarray(array, dtype=float) for array in (time_s, phase, noise, *extras)]
    times, phases, noises, samples, steps = arrays
    _run(times, phases, noises, samples, steps, float(gate), *result)
    return result


@compiled(fastmath={"contract"})
def _run(
    time_s: Floats,
    phase: Floats,
    noise: Floats,
    sample_variance: Floats,
    step_variance: Floats,
    gate: float,
    state: Floats,
    covariance: Floats,
    innovations: Floats,
    refused: Floats,
) -> None:
    for clock in range(len(phase)):
        q0, q1, q2, q3 = noise[:, clock]
        x = y = d = xy = xd = yd = 0.0
        xx, yy, dd = FIRST_SIGMAS[0] ** 2, FIRST_SIGMAS[1] ** 2, FIRST_SIGMAS[2] ** 2
        h = half = qxx = qxy = qxd = qyy = qyd = qdd = refusal = 0.0
        for k in range(len(time_s)):
            if k and time_s[k] - time_s[k - 1] != h:
                h = time_s[k] - time_s[k - 1]
                half = h * h / 2
                qxx, qxy = q1 * h + q2 * h**3 / 3 + q3 * h**5 / 20, q2 * half + q3 * h**4 / 8
                qxd, qyy, qyd, qdd = q3 * h**3 / 6, q2 * h + q3 * h**3 / 3, q3 * half, q3 * h
            x, y = x + h * y + half * d, y + h * d
            new_xy, new_xd, new_yd = xy + h * yy + half * yd, xd + h * yd + half * dd, yd + h * dd
            xx = xx + qxx + h * (xy + new_xy) + half * (xd + new_xd)
            xy, xd = new_xy + h * new_xd + qxy, new_xd + qxd
            yy, yd, dd = yy + qyy + h * (yd + new_yd), new_yd + qyd, dd + qdd

            innovations[clock, k] = np.nan
            residual = phase[clock, k] - x
            if np.isnan(residual):
                continue
            r = q0 + sample_variance[clock, k] if sample_variance.size else q0
            if step_variance.size:
                xx += step_variance[clock, k]
            if residual * residual > gate * gate * (xx + r):
                if refusal == 0.0:
                    refusal = abs(residual)
                    continue
                xx, yy = xx + 100 * residual * residual, 4 * yy  # the frequency may have stepped too
            refusal, weight = 0.0, 1 / (xx + r)
            innovations[clock, k] = residual * np.sqrt(weight)
            pull, kept = residual * weight, r * weight
            x, y, d = x + xx * pull, y + xy * pull, d + xd * pull
            yy, yd, dd = yy - xy * xy * weight, yd - xy * xd * weight, dd - xd * xd * weight
            xx, xy, xd = xx * kept, xy * kept, xd * kept
        state[clock] = x, y, d
        covariance[clock, 0] = xx, xy, xd
        covariance[clock, 1] = xy, yy, yd
        covariance[clock, 2] = xd, yd, dd
        refused[clock] = refusal
