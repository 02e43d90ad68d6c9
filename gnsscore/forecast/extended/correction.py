"""A model's forecast of the base, corrected by the other sources' newer samples."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gnsscore.clocks.noise_model import phase_variance
from gnsscore.dataset import Floats
from gnsscore.forecast.engine import Outlook
from gnsscore.forecast.extended.agreement import measure_agreement, orbital_errors
from gnsscore.forecast.extended.feed import Feed
from gnsscore.forecast.extended.fusion import Differences, Fusion, between
from gnsscore.forecast.history import OLD_STEP_S, TICK_S
from gnsscore.forecast.models.protocol import Model
from gnsscore.forecast.rows import thinned_rows
from gnsscore.orbits.periods import orbit_period_s
from gnsscore.robust import LEAST_ENSEMBLE, median, ratio
from gnsscore.time import DAY_S, HOUR_S

_ALIGNMENT_S = 4.0 * DAY_S
_USUAL_OWN_STEP_S = 0.5e-9
_ORBITAL_CHANGE = 0.5  # the share by which a stream's orbital error may differ in the next orbit
_MOST_KNOTS = 500
_FIRST_KNOTS_S = (30.0, 120.0, 300.0)


def corrected(
    model: Model,
    base: Feed,
    known: Mapping[Feed, float],
    origin_s: float,
    ahead_s: Floats,
    scale: Feed | None,
) -> Outlook:
    """The forecasts at `ahead_s` after the origin, on the scale of `scale` or else of the base.

    `known` gives each feed's last published epoch. Nothing after those is looked at.
    """
    from gnsscore.forecast.models.kalman import Kalman, covariance_of, noise_of, phase_terms  # a compiler

    end_s = known[base]
    targets_s = np.maximum(origin_s - end_s + ahead_s, 0.0)
    newer = [feed for feed in known if feed is not base and (known[feed] > end_s or feed is scale)]
    if not newer:
        return base.predict(model, end_s, origin_s, ahead_s)

    knots_s = _knots(origin_s - end_s)
    midnight_s = DAY_S - end_s % DAY_S
    around_s = midnight_s + np.array([-0.01, 0.01])
    made = base.forecaster.predict(model, end_s, np.maximum(np.r_[knots_s, around_s, targets_s], 0.0))
    curve, _, bias = np.split(made.bias, len(knots_s) + np.array([0, 2]))
    modelled, around, _ = np.split(made.sigma**2, len(knots_s) + np.array([0, 2]))
    # The product's own step at midnight is no motion of the clock, so no other source can tell of it.
    step = np.maximum(around[1] - around[0], 0.0)
    modelled = np.maximum.accumulate(modelled - step * _midnights(end_s, knots_s), axis=0)
    step = np.maximum(step, _own_step_variance(base, end_s))

    fitted = base.forecaster.fit(Kalman(), end_s)
    covariance, noise = np.nan_to_num(covariance_of(fitted)), np.nan_to_num(noise_of(fitted))
    terms = phase_terms(knots_s)
    alone = np.einsum("ai,cij,aj->ac", terms, covariance, terms) + phase_variance(noise, knots_s[:, None])
    # The filter must not think the forecast worse than it is, or it would give it up for poorer samples.
    near = int(np.searchsorted(knots_s, origin_s - end_s + HOUR_S))
    merit = np.clip(np.nan_to_num(ratio(modelled[near], alone[near]), nan=1.0), 0.1, 1.0)
    covariance, noise, alone = covariance * merit[:, None, None], noise * merit, alone * merit

    differences = [_less_base(feed, known[feed], base, end_s, knots_s, curve, noise[0]) for feed in newer]
    fusion = Fusion(covariance, noise, differences)
    # By the fused variances, so that a clock which has just stepped widens no other's interval.
    fused = fusion.correction(knots_s[[near, -1]], None, np.zeros(len(merit)))[1]
    weights = _ensemble_weights(np.where(made.model_used != "", fused, np.nan))
    shift, left = fusion.correction(targets_s, newer.index(scale) if scale in newer else None, weights)
    variance = _in_the_models_terms(left / (1 - weights) + noise[0], alone, modelled) + fusion.refused_s**2

    leader = scale or base
    ahead_s = np.maximum(origin_s - known[leader] + ahead_s, 0.0)
    sigma = np.sqrt(variance + step * _midnights(known[leader], ahead_s))
    if leader is base:
        total = base.intervals.total(base.system, end_s, ahead_s, sigma)
    else:
        sigma, total = leader.intervals.of(leader.samples.satellites, known[leader], ahead_s, sigma)
    return Outlook(bias + shift, sigma, made.model_used, made.unwell | (fusion.refused_s > 0), total)


def _knots(age_s: float) -> Floats:
    """Times since the base's end. They do not depend on the horizons asked for, so no forecast does."""
    until_origin_s = np.linspace(0, age_s, min(int(age_s / OLD_STEP_S), _MOST_KNOTS) + 2)
    beyond_s = age_s + np.geomspace(OLD_STEP_S, 4 * DAY_S, 24)
    return np.unique(np.r_[_FIRST_KNOTS_S, until_origin_s, beyond_s])


def _own_step_variance(base: Feed, end_s: float) -> Floats:
    """Of each clock's step at the base's next midnight, from those seen and one of the usual size.

    A model may take the large ones for accidents, but they recur, and beside fresh samples they rule.
    """
    own = base.seam_steps(end_s - _ALIGNMENT_S, end_s)[2]
    return np.fmax(median(own) ** 2, _USUAL_OWN_STEP_S**2 / (1 + len(own)) ** 2)


def _midnights(start_s: float, ahead_s: Floats) -> Floats:
    """How many lie in each span, as a column."""
    return ((start_s + ahead_s + TICK_S) // DAY_S - start_s // DAY_S)[:, None]


def _less_base(
    feed: Feed,
    known_s: float,
    base: Feed,
    end_s: float,
    knots_s: Floats,
    curve: Floats,
    white: Floats,
) -> Differences:
    """The feed less the base, whose forecast is `curve`; `white` is the base's own variance."""
    samples = feed.samples
    rows = np.arange(*np.searchsorted(samples.time_s, [min(end_s, known_s) - _ALIGNMENT_S, known_s + TICK_S]))
    time_s = samples.time_s[rows] - end_s
    # Alignment needs only a sample each quarter of an hour, and a short dense stretch to show the noise.
    rows = rows[(time_s > -HOUR_S) | (np.diff(samples.time_s[rows] // OLD_STEP_S, prepend=-1) > 0)]
    time_s, (bias, solution) = samples.time_s[rows] - end_s, feed.screened(rows, known_s)
    past = time_s <= TICK_S
    time_s[past] = np.minimum(time_s[past], 0.0)

    observed, base_solution = _observed(base, end_s + time_s, end_s)
    apart = bias - np.where(past[:, None], observed, between(knots_s, curve, time_s))
    apart[:, np.isnan(curve[0])] = np.nan
    solution = solution + base_solution
    orbital = np.zeros_like(apart)
    if feed.is_stream:
        periods_s = np.array([orbit_period_s(name) for name in samples.satellites])
        orbital = orbital_errors(time_s[past], apart[past], solution[past], periods_s, time_s)
    apart -= orbital
    agreement = measure_agreement(time_s[past], apart[past], solution[past], feed.source.tier)
    agreement = agreement._replace(
        wander=agreement.wander + np.mean((_ORBITAL_CHANGE * orbital) ** 2, axis=0)
    )
    variance = np.maximum(agreement.white, samples.sigma[rows] ** 2) + white * ~past[:, None]

    # The filter takes every sample near the origin and near the base's end, and ever fewer before them.
    bins = np.where(
        past, -4 * np.log1p(np.abs(time_s) / OLD_STEP_S), 200 - 8 * np.log1p((time_s[-1] - time_s) / 300)
    )
    kept = thinned_rows(np.floor(bins), solution, np.isfinite(apart))
    return Differences(time_s[kept], apart[kept], variance[kept], solution[kept], agreement, feed.source.tier)


def _observed(base: Feed, wanted_s: Floats, end_s: float) -> tuple[Floats, NDArray[np.int64]]:
    """Its values up to `end_s` at other epochs, and their solutions. Interpolated only if few coincide.

    Earlier solutions are moved to join the last, so that the base's own steps are not laid on the others.
    """
    first_s = min(wanted_s[0] - OLD_STEP_S, end_s)
    rows = np.arange(*np.searchsorted(base.samples.time_s, [first_s, end_s + TICK_S]))
    time_s, (bias, solution) = base.samples.time_s[rows], base.screened(rows, end_s)
    seams_s, common, own = base.seam_steps(first_s, end_s)
    bias += (time_s[:, None] < seams_s) @ (common[:, None] + own)

    before = np.maximum(np.searchsorted(time_s, wanted_s + TICK_S) - 1, 0)
    after = np.minimum(before + 1, len(time_s) - 1)
    exact = np.abs(wanted_s - time_s[before]) <= TICK_S
    values = np.where(exact[:, None], bias[before], np.nan)
    span_s = time_s[after] - time_s[before]
    bridged = (wanted_s > time_s[before]) & (span_s > 0) & (span_s <= OLD_STEP_S + TICK_S) & ~exact
    bridged &= solution[before] == solution[after]
    if 4 * exact.sum() < min(bridged.sum(), np.count_nonzero(time_s >= wanted_s[0])):
        values[bridged] = between(time_s, bias, wanted_s[bridged])
    return values, solution[before]


def _ensemble_weights(variance: Floats) -> Floats:
    """Weights whose mean stands in for the median: none if the clocks are too few, and none that leads.

    `variance` is (horizon, clock), and each clock is weighed by its worst horizon.
    """
    if np.isfinite(variance[0]).sum() < LEAST_ENSEMBLE:
        return np.zeros(variance.shape[1])
    weights = np.nan_to_num(1 / np.max(variance / median(variance, axis=1)[:, None], axis=0, initial=1.0))
    return weights / weights.sum()


def _in_the_models_terms(variance: Floats, alone: Floats, modelled: Floats) -> Floats:
    """The model's variance, `modelled`, at the time when the filter `alone` is as unsure as it is now.

    So the interval is the model's own if no sample was taken, and a better model keeps its advantage.
    """
    alone = np.maximum.accumulate(np.maximum(alone, 1e-40), axis=0)
    inside = np.clip(variance, alone[0], alone[-1])
    matched = [np.interp(*clock) for clock in zip(inside.T, alone.T, modelled.T, strict=True)]
    return np.transpose(matched) * variance / inside
