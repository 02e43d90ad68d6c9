"""Each clock's own motion and noise, from a history with gaps, midnights and an unsteady reference."""

from typing import NamedTuple

import numpy as np

from gnsscore.clocks.deviations.sums import hadamard_variances
from gnsscore.clocks.noise_model import fit_hadamard, hadamard_shapes
from gnsscore.dataset import Floats
from gnsscore.forecast.history import OLD_STEP_S, History
from gnsscore.robust import RESOLUTION_S, median, ratio, scatter
from gnsscore.time import DAY_S, HOUR_S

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
    """A history taken apart, in seconds: the bias is the last one + phase + common + rate * time."""

    phase: Floats  # (epoch, satellite)
    rate: Floats  # by satellite
    common: Floats  # by epoch


def own_motion(history: History) -> OwnMotion:
    """The mean of a few clocks is mostly their own noise, so it is believed as far as it exceeds that."""
    scale, step_s = history.scale, np.diff(history.time_s)
    moves, voting = np.diff(scale.phase), (history.seen[1:] & history.seen[:-1]) * scale.weights
    variance = ratio(((voting * scale.trends.noise) ** 2).sum(axis=1), voting.sum(axis=1) ** 2)
    signal = np.fmax(
        scatter(np.where(scale.known[1:], moves / np.sqrt(step_s), np.nan)) ** 2 - median(variance), 0.0
    )
    plain = ~(moves**2 <= _CLIP**2 * (signal + variance) * step_s) | (np.diff(history.solution) != 0)
    common = np.append(0.0, np.cumsum(moves * np.where(plain, 1.0, ratio(signal, signal + variance))))
    rate = scale.trends.rate
    return OwnMotion(
        history.bias - history.last_bias - common[:, None] - rate * history.time_s[:, None], rate, common
    )


def fit_clock_noise(time_s: Floats, phase: Floats) -> tuple[Floats, Floats]:
    """q0 to q3 (4, clock) from the Hadamard variances of `phase` (epoch, clock), and what they leave out.

    That is the variance, in s^2, which periodic terms add to a forecast of some hours.
    A clock with too few samples gets twice the noise of the median clock, or that of a poor clock.
    """
    taus_s, variances, edf = _hadamard_variances(time_s, phase)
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


def _hadamard_variances(time_s: Floats, phase: Floats) -> tuple[Floats, Floats, Floats]:
    """Averaging times, and the variances and their degrees of freedom (tau, clock), of a thinned history.

    Short times come from its dense end, and long ones from all of it on a coarse grid.
    """
    step_s = np.diff(time_s)
    shortest_s = float(np.quantile(step_s, 0.1, method="lower")) if step_s.size else DAY_S
    coarse_s, octaves = max(shortest_s, OLD_STEP_S), np.ceil(np.log2(OLD_STEP_S / shortest_s) - 0.5)
    parts = []
    for interval_s, factors in (
        (shortest_s, 2 ** np.arange(octaves)),
        (coarse_s, np.unique(np.maximum(np.round(_LONG_TAUS_S / coarse_s), 1))),
    ):
        factors = factors[factors * interval_s <= max(np.ptp(time_s) / _TAUS_IN_SPAN, shortest_s)].astype(int)
        first = 0 if interval_s == coarse_s else np.argmax(step_s < 1.5 * shortest_s)
        grid = on_grid(time_s[first:], phase[first:], interval_s) if factors.size else phase[:0]
        variances, terms = hadamard_variances(grid, factors, interval_s)
        edf = np.where(terms > 2, terms / np.maximum(factors, 2)[:, None], 0.0)
        parts.append((factors * interval_s, variances, edf))
    taus_s, variances, edf = map(np.concatenate, zip(*parts, strict=True))
    return taus_s, variances, edf


def on_grid(time_s: Floats, phase: Floats, interval_s: float) -> Floats:
    """(epoch, clock) at even steps from the first epoch: each clock's last sample in each step, or NaN."""
    places = np.ceil((time_s - time_s[0]) / interval_s - 0.25).astype(int)
    grid, (rows, clocks) = np.full((places[-1] + 1, phase.shape[1]), np.nan), np.nonzero(np.isfinite(phase))
    grid[places[rows], clocks] = phase[rows, clocks]
    return grid
