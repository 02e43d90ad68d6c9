"""What the clocks of a constellation do together, and the time scale in which they do nothing together."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.clocks import robust
from gnsscore.clocks.series import Mask, constellations, days_of, elapsed, require_samples, runs, shifted
from gnsscore.dataset import Floats, observed_bias
from gnsscore.time import Times

QUORUM = 3  # fewer clocks cannot outvote one that jumps

_WILD = 10.0  # times the median clock's noise; such a clock has no vote at all
_LEAST_STEPS = 4


class CommonMotion(NamedTuple):
    steps: Floats  # s, from each epoch to the next, beyond the clocks' own rates; 0 where not `known`
    known: Mask  # whether a quorum was there
    rates: Floats  # s/s, by clock
    noise: Floats  # s per root second, by clock, about the common motion
    weights: Floats  # by clock; they sum to 1, or to 0 without a quorum
    shared: Mask  # by clock: whether it is quieter without the common motion


def common_motion(seconds: Floats, bias: Floats) -> CommonMotion:
    """The weighted mean step of one constellation's clocks, shaped (time, satellite).

    Averaging steps, each less its clock's rate, is what lets clocks come and go unnoticed. Weights follow
    each clock's noise, but none outweighs the best quarter, and a step far from the others' has none.
    """
    intervals = np.diff(seconds)[:, None]
    root = np.sqrt(intervals)
    frequency = np.diff(bias, axis=0) / intervals
    rates = robust.median(frequency)
    own_noise = robust.scatter((frequency - rates) * root)
    own_noise[np.count_nonzero(~np.isnan(frequency), axis=0) < _LEAST_STEPS] = np.nan
    floor = robust.RESOLUTION_S / np.sqrt(robust.median(intervals[:, 0]))
    votes = own_noise <= _WILD * np.fmax(robust.median(own_noise), floor)
    known = np.count_nonzero(~np.isnan(frequency[:, votes]), axis=1) >= QUORUM
    if not known.any():
        return CommonMotion(np.zeros(len(known)), known, rates, own_noise, 0.0 * votes, votes & False)

    frequency[~known] = np.nan
    common = robust.median((frequency - rates)[:, votes], axis=1)
    rates = robust.median(frequency - common[:, None])  # a clock seen part of the time had a biased rate
    surplus = frequency - rates
    common = robust.median(surplus[:, votes], axis=1)
    for _ in range(2):
        residuals = (surplus - common[:, None]) * root
        noise = np.maximum(robust.scatter(residuals), floor)
        trusted = np.maximum(noise, robust.quantile(noise[votes], 0.25))
        weights = np.nan_to_num(votes / trusted**2)
        refined = robust.mean(surplus, axis=1, weights=weights * robust.biweight(residuals / trusted))
        common = np.where(np.isnan(refined), common, refined)
    shared = ~(1.2 * own_noise < noise)
    steps = np.nan_to_num(common) * intervals[:, 0]
    return CommonMotion(steps, known, rates, noise, weights / weights.sum(), shared)


def put_on_ensemble(clocks: xr.Dataset, *, daily: bool = False) -> xr.Dataset:
    """Clocks against the weighted mean of their own constellation, in place of the product's reference.

    The scale does not step when a clock comes, goes or jumps. It runs on through midnights, so the steps
    of phase and frequency that all clocks share there are gone too. With `daily`, each day stands alone:
    the scale meets the product's at the day's first and last epoch, and midnight steps remain.
    Where fewer than three clocks are present the scale coasts; a constellation that small stays as it is.
    What was added, in seconds, is kept as `scale_offset`.
    """
    return shifted(clocks, ensemble_offset(clocks, daily=daily)[0], "ensemble")


def ensemble_offset(clocks: xr.Dataset, *, daily: bool = False) -> tuple[Floats, Floats]:
    """What puts the clocks on their ensembles, shaped (time, satellite), and each clock's mean weight."""
    require_samples(clocks)
    bias, times = observed_bias(clocks), clocks.time.values
    offset, weights, seconds = np.zeros(bias.shape), np.zeros(bias.shape[1]), elapsed(times)
    for rows, columns in constellations(bias, clocks.satellite.values):
        scale = _daily_scale if daily else _continuous_scale
        phase, weights[columns] = scale(times[rows], bias[np.ix_(rows, columns)])
        offset[:, columns] = -np.interp(seconds, seconds[rows], phase)[:, None]
    return offset, weights


def _daily_scale(times: Times, bias: Floats) -> tuple[Floats, Floats]:
    phase, weights = np.zeros(len(times)), []
    for day in runs(days_of(times)):
        seconds = elapsed(times[day])
        motion = common_motion(seconds, bias[day])
        walked = np.cumsum(motion.steps)
        phase[day][1:] = walked - walked[-1:] * seconds[1:] / seconds[-1]
        weights.append(motion.weights)
    return phase, np.mean(weights, axis=0)


def _continuous_scale(times: Times, bias: Floats) -> tuple[Floats, Floats]:
    seconds = elapsed(times)
    days = [slice(max(day.start - 1, 0), day.stop) for day in runs(days_of(times))]  # with the step into each
    motions = [common_motion(seconds[day], bias[day]) for day in days]
    weights = np.array([motion.weights for motion in motions])
    rates = _reference_rates(np.array([motion.rates for motion in motions]), weights)
    steps = [
        motion.steps + rate * np.diff(seconds[day])
        for motion, rate, day in zip(motions, rates, days, strict=True)
    ]
    return np.cumsum(np.concatenate([[0.0], *steps])), weights.mean(axis=0)


def _reference_rates(rates: Floats, weights: Floats) -> Floats:
    """The frequency that all clocks share on each day, against the first. It moves with the reference."""
    usable = np.flatnonzero(weights.any(axis=1))
    changes = np.where(weights[usable[1:]] > 0, np.diff(rates[usable], axis=0), np.nan)
    if len(changes) >= _LEAST_STEPS:  # a clock's steady drift is its own, whatever the others do
        changes -= robust.median(changes - robust.median(changes, axis=1)[:, None])
    centre = robust.median(changes, axis=1)[:, None]
    spread = np.maximum(robust.scatter((changes - centre).T), 1e-18)[:, None]
    trust = weights[usable[1:]] * robust.biweight((changes - centre) / spread)
    shared = np.zeros(len(rates))
    enough = np.count_nonzero(~np.isnan(changes), axis=1) >= QUORUM
    shared[usable[1:]] = np.nan_to_num(robust.mean(changes, axis=1, weights=trust)) * enough
    return np.cumsum(shared)
