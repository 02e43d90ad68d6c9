"""The type of power-law noise at each averaging time, and the degrees of freedom that follow from it.

Each variance is a mean of squared differences, so its degrees of freedom follow from their correlation
(Greenhall and Riley, PTTI 2003). That is worked out here for discrete power-law noise (Kasdin and Walter,
1992), and for the terms that gaps have left. A noise is named by `alpha`, as in S_y(f) ~ f^alpha.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gnsscore.clocks.deviations.sums import Sums, Terms
from gnsscore.dataset import Floats

NOISES = {2: "white PM", 1: "flicker PM", 0: "white FM", -1: "flicker FM", -2: "random-walk FM"}

# The order of each variance's differences, and how often the phase is summed before they are taken.
_FILTERS = {"allan": (2, 0), "modified": (3, 1), "hadamard": (3, 0)}
_RELIABLE_AVERAGES = 30


def identify_noise(factors: Sequence[int], sums: Sequence[Sums]) -> list[int]:
    """`alpha` at each factor, from the ratio of the modified to the Allan variance, R(n) of NIST SP 1065.

    At the first factor, and where gaps leave few modified terms, the Hadamard variance takes its place.
    Where too few averages remain to tell the kinds of frequency noise apart, the last one is kept.
    """
    alphas: list[int] = []
    for factor, found in zip(factors, sums, strict=True):
        other = "modified" if factor > 1 and 4 * found.modified.kept > found.allan.kept else "hadamard"
        ratio = getattr(found, other).mean_square / (found.allan.mean_square or math.nan)
        last = alphas[-1] if alphas else 0
        alpha = last
        if ratio > 0:
            expected = _expected_ratios(other, factor)
            alpha = min(expected, key=lambda noise: abs(math.log(ratio / expected[noise])))
        if found.allan.kept < _RELIABLE_AVERAGES * factor:
            alpha = last if last <= 0 else min(max(alpha, 0), last)
        elif other == "hadamard" and factor > 1:  # this ratio cannot tell phase noise from white FM for sure
            alpha = min(alpha, max(last, 0))
        alphas.append(alpha)
    return alphas


def degrees_of_freedom(variance: str, alpha: int, factor: int, terms: Terms) -> float:
    """Of the variance's chi-square: the terms squared, over the squared correlations of all their pairs."""
    lags, weights = _correlation(variance, alpha, factor)
    pairs = np.maximum(terms.span - lags, 0)
    if terms.kept < terms.span:  # kept and dropped terms are taken to alternate as a Markov chain
        share = terms.kept / terms.span
        persistence = max(1 - (terms.stretches - 1) / terms.kept / (1 - share), 1e-3)
        pairs *= share + (1 - share) * np.exp(np.maximum(math.log(persistence) * lags, -30))
    return max(terms.kept * terms.span / float(weights @ pairs), 1.0)


@lru_cache(maxsize=4096)
def _correlation(variance: str, alpha: int, factor: int) -> tuple[Floats, Floats]:
    """Lags, and the squared correlation that each stands for. They crowd around its corners."""
    near = np.round(np.geomspace(1, max(factor / 2, 1), 12))
    offsets = np.concatenate([-near, [0], near, np.round(np.linspace(0, factor, 17))])
    lags = np.unique(np.abs(np.arange(5)[:, None] * factor + offsets))
    covariance = _covariance(variance, alpha, factor, lags)
    weights = 2 * np.gradient(lags) * (covariance / covariance[0]) ** 2
    weights[0] = 1.0
    return lags, weights


@lru_cache(maxsize=1024)
def _expected_ratios(variance: str, factor: int) -> dict[int, float]:
    zero, scale = np.zeros(1), factor**2 if variance == "modified" else 1
    return {
        alpha: _covariance(variance, alpha, factor, zero)[0]
        / _covariance("allan", alpha, factor, zero)[0]
        / scale
        for alpha in NOISES
    }


def _covariance(variance: str, alpha: int, factor: int, lags: Floats) -> Floats:
    order, sums = _FILTERS[variance]
    shifts = np.arange(-order, order + 1)
    binomials = [(-1) ** abs(shift) * math.comb(2 * order, order + shift) for shift in shifts.tolist()]
    return _phase_covariance(alpha - 2 * sums, np.abs(lags[:, None] + shifts * factor)) @ binomials


def _phase_covariance(alpha: int, lags: Floats) -> Floats:
    """The generalized autocovariance, up to a polynomial that differencing removes."""
    from scipy.special import digamma

    if alpha == 2:
        return 1.0 * (lags == 0)
    # Each is minus the second difference of the one two below it, since summing lowers alpha by two.
    if alpha % 2:
        value, roots = -digamma(lags + 0.5), np.arange((1 - alpha) // 2) + 0.5
    else:
        value, roots = -lags / 2, np.arange(-alpha // 2) + 1.0
    for root in roots:
        value = -value * (lags**2 - root**2) / (2 * root * (2 * root + 1))
    return value
