"""The most probable variances of each clock's components, and the breaks that they cannot explain.

A break is an outlier, a phase step or a frequency step that was too small for the detector. The filter
lets it through at its own size, so that it does not pass for noise.
"""

import numpy as np

from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.models.auto.components import (
    COMPONENTS,
    DRIFT,
    DRIFT_BY_SYSTEM,
    SPREAD_BY_SYSTEM,
    WHITE,
)
from gnsscore.forecast.models.auto.panel import Filtered, Panel

_ROUNDS = 6
_WARY_ROUNDS = 2
_GROSS_SIGMAS = 8.0
_BREAK_ROUNDS = 3
_MOMENTUM = 0.5
_LONGEST_STEP = 2.0  # in the logarithm of a variance
_FAMILY_WIDTH = 0.3  # clocks whose noise level differs by about this share are of one family
_FAMILY_SPREAD = 0.7  # how far a family may lie from the prior, as a share of how far a clock may
_DRIFT_SIGMAS = 14.0
_BREAK_SIGMAS = np.array([4.5, 4.0, 5.0])  # outlier, phase step, frequency step


def fit_variances(panel: Panel) -> Floats:
    """The variances (component, clock) that maximize the exact likelihood times a log-normal prior.

    The prior's mean moves towards what the clock's family shows, so a clock with little data borrows.
    Each round is one Newton step for every variance, from one pass of the filter and the smoother.
    """
    prior, spread = _prior(panel)
    similarity = _similarities(panel)
    log_variance, step = prior.copy(), np.zeros_like(prior)
    breaks = np.zeros((3, *panel.seen.shape))
    for turn in range(_ROUNDS):
        variance = np.exp(log_variance)
        by_component, by_epoch = panel.evidence(panel.filter(variance, breaks))
        allowed_for, breaks = breaks > 0, _find_breaks(panel, by_epoch, breaks)
        # A gross break passes for noise until it is allowed for, so at first its clock sits the round out.
        gross = (breaks > 0) & ~allowed_for & (by_epoch[0] > _GROSS_SIGMAS**2 * by_epoch[1])
        heard = ~(gross.any(axis=(0, 1)) & (turn < _WARY_ROUNDS))

        shown, expected = np.maximum(by_component * variance * heard, 1e-9)
        slope, excess = (shown - expected) / 2, np.log(shown / expected)
        # With this curvature, a step without the prior is MacKay's: variance *= shown / expected.
        curvature = np.divide(slope, excess, out=expected / 2, where=np.abs(excess) > 1e-6)
        damping = 1 + curvature * spread**2
        pull = ((curvature * (log_variance - prior) + slope) / damping) @ similarity
        family = pull / ((curvature / damping) @ similarity + (_FAMILY_SPREAD * spread) ** -2)
        newton = (slope * spread**2 + prior + family - log_variance) / damping
        step = np.clip(_MOMENTUM * step + newton, -_LONGEST_STEP, _LONGEST_STEP)
        log_variance += step
    return np.exp(log_variance)


def filter_robustly(panel: Panel, variance: Floats) -> tuple[Filtered, Floats]:
    """The filter's results for all clocks, with the breaks let through; and those breaks."""
    breaks = np.zeros((3, *panel.seen.shape))
    filtered = panel.filter(variance, breaks)
    for _ in range(_BREAK_ROUNDS):
        found = _find_breaks(panel, panel.evidence(filtered)[1], breaks)
        if np.array_equal(found > 0, breaks > 0):
            break
        breaks = found
        filtered = panel.filter(variance, breaks)
    return Filtered(*map(panel.join, zip(*filtered, strict=True))), breaks


def _prior(panel: Panel) -> tuple[Floats, Floats]:
    fixed, relative, spread = np.array([(c.fixed, c.relative, c.spread) for c in COMPONENTS]).T[..., None]
    fixed[DRIFT] = DRIFT_BY_SYSTEM.get(panel.system, fixed[DRIFT])
    variance = fixed**2 + (relative * panel.trends.white_frequency) ** 2
    variance[WHITE] += np.maximum(panel.trends.white_phase**2 - np.median(panel.measured, axis=0), 0.0) / 2
    # A drift that stands far out of the noise is believed, whatever the constellation.
    span_h = np.maximum(panel.time_h[-1] - panel.time_h[panel.seen.argmax(axis=0)], 1.0)
    plain = np.abs(panel.trends.drift) > _DRIFT_SIGMAS * panel.trends.white_frequency * np.sqrt(
        12 / span_h**3
    )
    variance[DRIFT] += plain * panel.trends.drift**2
    return np.log(variance), spread * SPREAD_BY_SYSTEM.get(panel.system, 1.0)


def _similarities(panel: Panel) -> Floats:
    """How much each clock learns from each other: by noise and by orbit. The common mode is like none."""
    log_noise, periods_h = np.log(panel.trends.noise), panel.periods_h
    alike = np.exp(-(((log_noise[:, None] - log_noise) / _FAMILY_WIDTH) ** 2) / 2)
    alike *= np.abs(periods_h[:, None] - periods_h) < 3
    np.fill_diagonal(alike, 0.0)
    alike[-1] = alike[:, -1] = 0.0
    return alike


def _find_breaks(panel: Panel, evidence: Floats, breaks: Floats) -> Floats:
    """The likeliest variance of every break that stands out, judged as if it had not been allowed for."""
    shown, expected = evidence
    remaining = np.maximum(1 - breaks * expected, 1e-9)
    testable = (expected > 1e-7 / panel.trends.noise**2) & panel.seen
    squares = np.divide(shown, expected * remaining, out=np.zeros_like(shown), where=testable)
    squares[1:, 0] = 0.0
    # A young frequency step is hard to tell from a phase step, and costly to get wrong.
    squares[2] *= np.interp(-panel.time_h, [0.4, 0.5, 1.9, 2.0], [0.0, 0.25, 0.25, 1.0])[:, None]
    margin = squares - _BREAK_SIGMAS[:, None, None] ** 2
    found, suspects = np.zeros_like(breaks), np.flatnonzero((margin > 0).any(axis=(0, 1)))
    kind, epoch, suspect = np.nonzero(_best_explanations(margin[..., suspects], breaks[..., suspects] > 0))
    admitted = kind, epoch, suspects[suspect]
    found[admitted] = (squares[admitted] - 1) * remaining[admitted] / expected[admitted]
    return found


def _best_explanations(margin: Floats, allowed_for: Mask) -> Mask:
    """One fault shows at the epochs around it and as every kind, so a round admits only the strongest."""
    new = np.where(allowed_for, -np.inf, margin)
    nearby = new.max(axis=0)
    for _ in range(2):
        nearby[1:] = np.maximum(nearby[1:], nearby[:-1])
        nearby[:-1] = np.maximum(nearby[:-1], nearby[1:])
    best = new >= nearby
    best[2] &= new[2] >= new[2].max(axis=0)
    return (best | allowed_for) & (margin > 0)
