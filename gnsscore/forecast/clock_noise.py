"""Each clock's own motion and noise, from a history with gaps, midnights and an unsteady reference."""

from typing import NamedTuple

import numpy as np

from gnsscore.clocks.noise_model import fit_hadamard, hadamard_shapes
from gnsscore.dataset import Floats
from gnsscore.forecast.history import OLD_STEP_S, History, Mask, previous_rows
from gnsscore.robust import LEAST_ENSEMBLE, median, ratio, scatter
from gnsscore.time import DAY_S, HOUR_S

RESOLUTION_S = 1e-12  # of SP3; no sample is known better

# 45, 48 and 56 quarters of an hour are the orbital periods: passes over one station recur after them.
_LONG_TAUS_S = OLD_STEP_S * np.array([1, 2, 3, 4, 6, 8, 16, 32, 45, 48, 56, 96, 192, 384])
_TAUS_IN_SPAN = 3.3
# Where the model does not fit, as with flicker noise and periodic terms, no averaging time may count for more
# than this. Or the short ones would make those pass for a random walk of frequency, and spoil long forecasts.
_MOST_EDF = 4.0
_EVIDENCE = 3.0  # in chi-square: a few days can hardly tell a wandering frequency from chance
_ORBITAL_TAUS_S = (1.5 * HOUR_S, 8.0 * HOUR_S)  # where terms once and twice per orbit show
_CLIP = 5.0  # standard deviations
_POOR_CLOCK = np.array([0.0, 1e-21, 0.0, 0.0])  # 2 ns in an hour, assumed where no noise can be measured


class OwnMotion(NamedTuple):
    """A history taken apart, in seconds: the bias is phase + common + rate * time."""

    phase: Floats  # (epoch, satellite)
    rate: Floats  # by satellite
    common: Floats  # by epoch
    crossing: Mask  # the first samples after a midnight or another change of solution
    step: Floats  # (epoch, satellite): what each clock did across such a change, where it was watched


def own_motion(history: History) -> OwnMotion:
    before = previous_rows(history.seen)
    paired = history.seen & (before >= 0) & ~history.stepped
    crossing = paired & (history.solution[:, None] != history.solution[before])
    elapsed_s = np.where(paired, history.time_s[:, None] - history.time_s[before], np.nan)
    moved = history.bias - np.take_along_axis(history.bias, before, axis=0)
    smooth = np.where((paired & ~crossing).any(axis=0), paired & ~crossing, paired)
    rate = np.nan_to_num(ratio(np.sum(moved, axis=0, where=smooth), np.sum(elapsed_s, axis=0, where=smooth)))

    # A clock is watched from one epoch to the next, unless a gap of all the clocks lies between.
    usual_s = max(float(np.nan_to_num(median(np.diff(history.time_s), axis=0))), OLD_STEP_S)
    adjacent = before == np.arange(len(before))[:, None] - 1
    moves = np.where(adjacent, moved - rate * elapsed_s, np.nan)
    shared = _shared_moves(history, moves)
    common = np.cumsum(shared)
    phase = history.bias - history.last_bias - common[:, None] - rate * history.time_s[:, None]
    watched = crossing & (elapsed_s <= 2 * usual_s)
    step = np.where(watched, phase - np.take_along_axis(phase, before, axis=0), np.nan)
    return OwnMotion(phase, rate, common, crossing, step)


def _shared_moves(history: History, moves: Floats) -> Floats:
    """The reference's part in each epoch's moves.

    The mean of a few clocks is mostly their own noise, so it is believed only as far as it exceeds that.
    """
    root_s = np.sqrt(np.diff(history.time_s, prepend=-np.inf))[:, None]
    middle = median(moves, axis=1)[:, None]
    rest = (moves - middle) / root_s
    noise = scatter(rest, axis=0)
    noise = np.fmax(np.fmax(noise, median(noise, axis=0) / 2), RESOLUTION_S / 100)
    weights = np.isfinite(rest) / noise**2
    clipped = np.nan_to_num(np.clip(rest, -3 * noise, 3 * noise))
    mean = middle[:, 0] / root_s[:, 0] + ratio(np.sum(weights * clipped, axis=1), weights.sum(axis=1))
    doubt = ratio(np.ones(len(mean)), weights.sum(axis=1))

    renewed = np.diff(history.solution, prepend=history.solution[0]) != 0
    enough = np.isfinite(rest).sum(axis=1) >= LEAST_ENSEMBLE
    usual = np.where(enough & ~renewed, mean, np.nan)
    signal = np.fmax(scatter(usual, axis=0) ** 2 - median(np.where(enough, doubt, np.nan), axis=0), 0.0)
    plain = renewed | (mean**2 > _CLIP**2 * (signal + doubt))
    belief = np.where(plain, 1.0, signal / (signal + doubt))
    return np.nan_to_num(np.where(enough, belief * mean, np.nan) * root_s[:, 0])


def steady_phase(history: History, motion: OwnMotion) -> Floats:
    """The clocks' own phase with the steps taken out that were watched at midnights, or declared."""
    jumps = motion.phase - np.take_along_axis(motion.phase, previous_rows(history.seen), axis=0)
    return motion.phase - np.cumsum(np.nan_to_num(np.where(history.stepped, jumps, motion.step)), axis=0)


def fit_clock_noise(time_s: Floats, phase: Floats) -> tuple[Floats, Floats]:
    """q0 to q3 (4, clock) from the Hadamard variances of `phase` (epoch, clock), and what they leave out.

    That is the variance, in s^2, which periodic terms add to a forecast of some hours.
    A clock with too few samples gets twice the noise of the median clock, or that of a poor clock.
    """
    taus_s, variances, edf = hadamard_variances(time_s, phase)
    noise = fit_hadamard(taus_s, variances, edf, evidence=_EVIDENCE)
    misfit = np.nansum(edf / 2 * (ratio(variances, hadamard_shapes(taus_s) @ noise) - 1) ** 2, axis=0)
    lacking = misfit > (edf > 0).sum(axis=0)
    edf = np.where(lacking, edf / (1 + edf / _MOST_EDF), edf)
    noise[:, lacking] = fit_hadamard(taus_s, variances[:, lacking], edf[:, lacking], evidence=_EVIDENCE)
    # The fit may trade white frequency noise away, but no clock is without it.
    lowest = np.fmin.reduce(np.where(edf > 0, variances * taus_s[:, None], np.nan), initial=np.nan)
    noise[1] = np.fmax(noise[1], lowest / 2)
    measured = noise.any(axis=0)
    typical = 4 * np.median(noise[:, measured], axis=1) if measured.any() else np.zeros(4)
    noise[:, ~measured] = (typical if typical.any() else _POOR_CLOCK)[:, None]
    noise[0] = np.maximum(noise[0], RESOLUTION_S**2 / 12)
    orbital = ((taus_s >= _ORBITAL_TAUS_S[0]) & (taus_s <= _ORBITAL_TAUS_S[1]))[:, None] & (edf > 0)
    excess = (variances - hadamard_shapes(taus_s) @ noise) * taus_s[:, None] ** 2
    return noise, np.fmax(ratio(np.sum(excess, axis=0, where=orbital), orbital.sum(axis=0)), 0.0)


def hadamard_variances(time_s: Floats, phase: Floats) -> tuple[Floats, Floats, Floats]:
    """Averaging times, and the variances and their degrees of freedom (tau, clock), at any sampling.

    Divided differences stand in for third differences, so that epochs need only lie near a grid.
    """
    shortest_s = float(np.quantile(np.diff(time_s), 0.1, method="lower")) if len(time_s) > 1 else DAY_S
    short_s = shortest_s * 2.0 ** np.arange(np.ceil(np.log2(OLD_STEP_S / shortest_s) - 0.5))
    long_s = np.unique(np.maximum(np.round(_LONG_TAUS_S / shortest_s), 1)) * shortest_s
    taus_s = np.r_[short_s, long_s]
    taus_s = taus_s[taus_s <= max(np.ptp(time_s) / _TAUS_IN_SPAN, shortest_s)]
    variances, edf = np.zeros((2, len(taus_s), phase.shape[1]))
    for k, tau_s in enumerate(taus_s):
        starts = np.flatnonzero(np.diff((time_s - time_s[-1]) // (tau_s / 8), prepend=-np.inf))
        wanted_s = time_s[starts] + tau_s * np.arange(4)[:, None]
        rows = np.rint(np.interp(wanted_s, time_s, np.arange(len(time_s)))).astype(int)
        rows = rows[:, (np.abs(time_s[rows] - wanted_s) < tau_s / 5).all(axis=0)]
        apart = (time_s[rows][:, None] - time_s[rows]) / tau_s + np.eye(4)[..., None]
        third = np.einsum("ke,kec->ec", 6 / apart.prod(axis=1), phase[rows])
        bound = _CLIP * np.fmax(scatter(third, axis=0), RESOLUTION_S)
        terms = np.isfinite(third).sum(axis=0)
        variances[k] = ratio(np.nansum(np.minimum(third**2, bound**2), axis=0), terms) / (6 * tau_s**2)
        overlap = tau_s / np.median(np.diff(time_s[rows[0]])) if rows.shape[1] > 1 else 1.0
        edf[k] = np.where(terms > 2, terms / max(overlap, 2.0), 0.0)
    return taus_s, variances, edf
