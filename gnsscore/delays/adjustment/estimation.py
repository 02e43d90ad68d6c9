"""Robust least squares for an offset by group and a few common terms, with errors correlated in time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Floats
from gnsscore.delays.adjustment.noise import Noise, Series, fit_noise
from gnsscore.delays.adjustment.spikes import OUTLIER_SIGMAS
from gnsscore.robust import SIGMA_PER_MAD

_LEAST_OUTLIER_M = 1.0
_LEAST_SIGMA_M = 1e-4
_MEDIAN_ROUNDS = 12
_POOLED_SAMPLES = 8  # what the noise of all groups counts for, in a group's own


@dataclass(frozen=True)
class Estimate:
    """NaN where the data cannot tell."""

    value: float = np.nan
    sigma: float = np.nan

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.value))


@dataclass(frozen=True)
class Fit:
    """value = offset of its group + terms @ slopes. Only `residuals` and `kept` cover the outliers too."""

    residuals: Floats
    kept: NDArray[np.bool_]
    values: Floats
    groups: NDArray[np.intp]
    weights: Floats
    term_means: Floats  # (group, term)
    influence: Floats  # (term, point): slopes = influence @ values
    blind: Floats  # (direction, term): the combinations of slopes that the data cannot see
    noise: Noise

    @property
    def shares(self) -> Floats:
        """Each point's share in the mean of its group."""
        return self.weights / np.bincount(self.groups, self.weights)[self.groups]

    def means(self) -> tuple[Floats, Floats]:
        """Each group's weighted mean, the terms left in, and its standard deviation."""
        variance = self.noise.variance(self.shares / np.sqrt(self.weights))
        return np.bincount(self.groups, self.shares * self.values).astype(float), np.sqrt(variance)

    def slope(self, term: int = 0) -> Estimate:
        return self.combine(np.zeros(len(self.term_means)), np.eye(len(self.influence))[term])

    def combine(self, offsets: Floats, slopes: Floats | float = 0.0) -> Estimate:
        """A linear combination of the groups' offsets and the slopes."""
        of_slopes = slopes - offsets @ self.term_means
        if (abs(self.blind @ of_slopes) > 1e-6).any():
            return Estimate()
        coefficients = offsets[self.groups] * self.shares + of_slopes @ self.influence
        return Estimate(float(coefficients @ self.values), np.sqrt(self.variance(coefficients)))

    def variance(self, coefficients: Floats) -> float:
        """That of the sum of the kept values times `coefficients`."""
        return self.noise.variance(coefficients / np.sqrt(self.weights)).sum()


def fit_groups(
    values: ArrayLike, weights: ArrayLike, seconds: ArrayLike, groups: ArrayLike, terms: ArrayLike = ()
) -> Fit:
    """Fit points in metres. `groups` numbers them from 0, and `terms` is shaped (term, point).

    Each group is an independent series with a noise level of its own. Gross errors are left out.
    """
    values, weights, seconds = (np.asarray(column, dtype=float) for column in (values, weights, seconds))
    groups, terms = np.asarray(groups, dtype=np.intp), np.reshape(terms, (-1, len(values))).astype(float)
    residuals = _solve(values, weights, groups, terms)[0]
    for _ in range(_MEDIAN_ROUNDS if abs(residuals).max() > _LEAST_OUTLIER_M else 0):
        # Least absolute deviations first: a run of gross errors would tilt least squares, and so hide.
        away = np.maximum(abs(residuals), np.median(abs(residuals)) + _LEAST_SIGMA_M)
        residuals = _solve(values, weights / away, groups, terms)[0]
    for _ in range(2):
        kept = _inliers(residuals, weights, groups)
        levels = _noise_levels(residuals[kept], weights[kept], groups[kept])
        residuals = _solve(values, kept * weights / levels[groups], groups, terms)[0]
    weights = kept * weights / levels[groups]
    residuals, term_means, influence, basis, blind = _solve(values, weights, groups, terms)
    series = Series.of(groups[kept], seconds[kept])
    noise = fit_noise(series, residuals[kept], weights[kept], basis[:, kept])
    return Fit(
        residuals,
        kept,
        values[kept],
        groups[kept],
        weights[kept],
        term_means,
        influence[:, kept],
        blind,
        noise,
    )


def _solve(values: Floats, weights: Floats, groups: NDArray[np.intp], terms: Floats) -> tuple[Floats, ...]:
    """Residuals, the terms' means by group, their influence and basis, and the blind directions."""
    columns, root = np.vstack([values, terms]), np.sqrt(weights)
    means = np.array([np.bincount(groups, weights * column) for column in columns]) / np.bincount(
        groups, weights
    )
    centred = columns - means[:, groups]
    design = centred[1:] * root
    strength, directions = np.linalg.eigh(design @ design.T)
    seen = strength > 1e-12 * weights.sum()
    whitening = directions[:, seen] / np.sqrt(strength[seen])
    basis = whitening.T @ design
    influence = whitening @ basis * root
    return (
        centred[0] - (influence @ centred[0]) @ centred[1:],
        means[1:].T,
        influence,
        basis,
        directions[:, ~seen].T,
    )


def _inliers(residuals: Floats, weights: Floats, groups: NDArray[np.intp]) -> NDArray[np.bool_]:
    """At least half of each group."""
    away = abs(residuals - pd.Series(residuals).groupby(groups).transform("median").to_numpy())
    scaled = away * np.sqrt(weights)
    usual = np.maximum(pd.Series(scaled).groupby(groups).transform("median").to_numpy(), np.median(scaled))
    return (scaled <= OUTLIER_SIGMAS * SIGMA_PER_MAD * usual) | (away <= _LEAST_OUTLIER_M)


def _noise_levels(residuals: Floats, weights: Floats, groups: NDArray[np.intp]) -> Floats:
    """Each group's variance of unit weight, drawn towards that of all where it has few points."""
    squares, freedom = np.bincount(groups, weights * residuals**2), np.bincount(groups) - 1
    pooled = squares.sum() / max(freedom.sum(), 1) + _LEAST_SIGMA_M**2
    return (squares + _POOLED_SAMPLES * pooled) / (freedom + _POOLED_SAMPLES)


@dataclass(frozen=True)
class Trend:
    """A line through estimates that scatter about it by more than their own errors."""

    coefficients: Floats
    covariance: Floats
    best: Floats  # each estimate, drawn towards the line as far as the scatter allows
    best_covariance: Floats


def fit_trend(values: Floats, sigmas: Floats, design: Floats) -> Trend:
    """Random-effects regression on `design` (estimate, coefficient), by Paule and Mandel's (1982) rule."""
    variances = np.nan_to_num(sigmas) ** 2 + _LEAST_SIGMA_M**2
    kept = _near_the_line(values, np.sqrt(variances), design)

    def solve(scatter: float) -> tuple[Floats, Floats, float]:
        weights = kept / (variances + scatter)
        covariance = np.linalg.inv(design.T * weights @ design).astype(float)
        coefficients = covariance @ (design.T * weights @ values)
        return coefficients, covariance, float(weights @ (values - design @ coefficients) ** 2)

    freedom = kept.sum() - design.shape[1]
    low, high = 0.0, 0.0 if freedom == 0 or solve(0)[2] <= freedom else 4 * np.ptp(values[kept]) ** 2
    for _ in range(40 if high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if solve(middle)[2] > freedom else (low, middle)
    coefficients, covariance, _ = solve(high)
    pull = np.where(kept, variances / (variances + high), 0.0)
    pulled = design * pull[:, None]
    best_covariance = np.diag((1 - pull) * variances) + pulled @ covariance @ pulled.T
    return Trend(coefficients, covariance, values + pull * (design @ coefficients - values), best_covariance)


def _near_the_line(values: Floats, sigmas: Floats, design: Floats) -> NDArray[np.bool_]:
    """Leaves out the odd satellite, where there are enough others to tell that it is odd."""
    everything, away = np.ones(len(values), dtype=bool), np.ones(len(values))
    if len(values) < design.shape[1] + 5:
        return everything
    for _ in range(20):  # least absolute deviations
        root = 1 / np.sqrt(np.maximum(away, 1e-3))
        away = abs(values - design @ np.linalg.lstsq(design * root[:, None], values * root)[0])
    kept = away <= OUTLIER_SIGMAS * np.hypot(SIGMA_PER_MAD * np.quantile(away, 0.6), sigmas)
    return kept if np.linalg.matrix_rank(design[kept]) == design.shape[1] else everything
