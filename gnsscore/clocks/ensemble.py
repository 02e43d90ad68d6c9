"""What the clocks of a constellation do together, and the time scale in which they do nothing together."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.series import (
    Indices,
    Mask,
    constellations,
    days_of,
    elapsed,
    require_samples,
    runs,
    shifted,
)
from gnsscore.dataset import Floats, observed_bias
from gnsscore.time import Times

QUORUM = 3  # fewer clocks cannot outvote one that jumps

_WILD = 10.0  # times the median clock's noise; such a clock has no vote at all
_LEAST_STEPS = 4
_SPARSEST_S = 900.0  # the sampling of the sparsest products
_ENOUGH_STEPS = 500  # to know a clock's rate and noise well enough to weigh it


class CommonMotion(NamedTuple):
    steps: Floats  # s, from each epoch to the next, beyond the clocks' own rates; 0 where not `known`
    spans: Floats  # s, the time in which each step was gathered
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
    rows = _full_epochs(seconds, bias)
    if len(rows) == len(seconds):
        return _common_motion(seconds, bias)
    motion, into = _common_motion(seconds[rows], bias[rows]), rows[1:] - 1
    steps, spans, known = np.zeros(len(seconds) - 1), np.diff(seconds), np.zeros(len(seconds) - 1, bool)
    steps[into], spans[into], known[into] = motion.steps, motion.spans, motion.known
    return motion._replace(steps=steps, spans=spans, known=known)


def _full_epochs(seconds: Floats, bias: Floats) -> Indices:
    """All rows but those at which a few clocks are sampled between the epochs of the many."""
    counts = np.count_nonzero(~np.isnan(bias), axis=1)
    full = 2 * counts > counts.max()
    edges = np.concatenate([[-np.inf], seconds[full], [np.inf]])
    return np.flatnonzero(full | (np.diff(edges)[np.cumsum(full)] > _SPARSEST_S))


def _common_motion(seconds: Floats, bias: Floats) -> CommonMotion:
    intervals = np.diff(seconds)[:, None]
    root, frequency = np.sqrt(intervals), np.diff(bias, axis=0) / intervals
    some = slice(None, None, len(frequency) // _ENOUGH_STEPS | 1)
    rates = robust.median(frequency[some])
    own_noise = robust.clipped_rms((frequency[some] - rates) * root[some])
    own_noise[np.count_nonzero(~np.isnan(frequency[some]), axis=0) < _LEAST_STEPS] = np.nan
    floor = robust.RESOLUTION_S / np.sqrt(robust.median(intervals[:, 0]))
    votes = own_noise <= _WILD * np.fmax(robust.median(own_noise), floor)
    known = np.count_nonzero(~np.isnan(frequency) & votes, axis=1) >= QUORUM
    if not known[some].any():
        no_steps, no_weights = np.zeros(len(known)), np.zeros(len(votes))
        return CommonMotion(
            no_steps, intervals[:, 0], known & False, rates, own_noise, no_weights, votes & False
        )

    def weighted(surplus: Floats, root: Floats, centre: Floats, noise: Floats) -> tuple[Floats, Floats]:
        trusted = np.maximum(noise, np.fmax(robust.quantile(noise[votes], 0.25), floor))
        weights = np.nan_to_num(votes / trusted**2)
        agreement = robust.biweight((surplus - centre[:, None]) * root / trusted)
        mean = robust.mean(surplus, axis=1, weights=weights * agreement)
        return np.where(np.isnan(mean), centre, mean), weights / weights.sum()

    frequency[~known] = np.nan
    common = robust.median((frequency[some] - rates)[:, votes], axis=1)
    rates = robust.median(frequency[some] - common[:, None])  # a clock seen part of the time had a biased one
    surplus = frequency - rates
    middle = robust.median(surplus[:, votes], axis=1)
    noise = robust.clipped_rms((surplus[some] - middle[some, None]) * root[some])
    common, _ = weighted(surplus[some], root[some], middle[some], noise)
    noise = robust.clipped_rms((surplus[some] - common[:, None]) * root[some])
    common, weights = weighted(surplus, root, middle, noise)
    steps = np.nan_to_num(common) * intervals[:, 0]
    return CommonMotion(
        steps, intervals[:, 0], known, rates, noise, weights, shared=~(1.2 * own_noise < noise)
    )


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
    spread = np.maximum(robust.clipped_rms((changes - centre).T), 1e-18)[:, None]
    trust = weights[usable[1:]] * robust.biweight((changes - centre) / spread)
    shared = np.zeros(len(rates))
    enough = np.count_nonzero(~np.isnan(changes), axis=1) >= QUORUM
    shared[usable[1:]] = np.nan_to_num(robust.mean(changes, axis=1, weights=trust)) * enough
    return np.cumsum(shared)
