"""How range errors are correlated in time, and what that makes of the variance of an estimate.

Errors are taken as white noise plus first-order Gauss-Markov processes of several correlation times. Their
sizes are fitted to the residuals' Haar wavelet variances, which are the Allan variances of uneven data
(Guerrier et al. 2013). Under an exponential kernel two stretches of a series interact through their
ends alone, so every sum over pairs of samples takes linear time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from gnsscore.dataset import Floats

_WHITE_S = 1e-9
_TIMES_APART = 3.0  # from one correlation time to the next
_PRICE = 2.0  # of a process, in deviance


@dataclass(frozen=True)
class Series:
    """Independent series of samples, laid out as the rows of an array whose width is a power of two."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    seconds: Floats  # (series, width); a row's padding repeats its last time

    @classmethod
    def of(cls, series: NDArray[np.intp], seconds: Floats) -> "Series":
        """`series` numbers each sample's series from 0."""
        order, counts = np.lexsort((seconds, series)), np.bincount(series)
        columns = np.empty_like(order)
        columns[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        times = np.full((len(counts), 1 << int(max(counts.max() - 1, 1)).bit_length()), -np.inf)
        times[series, columns] = seconds
        return cls(series, columns, np.maximum.accumulate(times, axis=1))

    def lay_out(self, values: Floats) -> Floats:
        """Values shaped (..., sample) as (..., series, width), padded with zeros."""
        laid = np.zeros((*values.shape[:-1], *self.seconds.shape))
        laid[..., self.rows, self.columns] = values
        return laid


@dataclass(frozen=True)
class Noise:
    """The variances of the processes in errors of unit weight, by correlation time."""

    series: Series
    correlation_s: Floats
    variances: Floats

    def variance(self, coefficients: Floats) -> Floats:
        """For each series, the variance of the sum of its errors times `coefficients`."""
        *_, (left, right, across) = _halves(self.series, coefficients, self.correlation_s)
        return self.variances @ (left + right + 2 * across)[..., 0]


def fit_noise(series: Series, residuals: Floats, weights: Floats, fitted: Floats) -> Noise:
    """The noise behind weighted least-squares residuals; NaN variances if they are too few to tell.

    `fitted` (parameter, sample) is an orthonormal basis of what the fit removed besides each series'
    mean, scaled by the root of the weights.
    """
    steps = np.diff(series.seconds, axis=1)
    if not steps.any():
        return Noise(series, np.array([_WHITE_S]), np.array([np.nan]))
    shortest, longest = np.median(steps[steps > 0]), np.ptp(series.seconds, axis=1).max() / 2
    count = int(np.log(max(longest / shortest, 1)) / np.log(_TIMES_APART)) + 1
    correlation_s = np.append(_WHITE_S, longest / _TIMES_APART ** np.arange(count)[::-1])

    root = np.sqrt(weights)
    sums = series.lay_out(np.vstack([weights, weights * residuals, root * fitted]))
    seen, expected, freedom = [], [], []
    for left, right, across in _halves(series, root, correlation_s):
        first, second = sums[..., ::2], sums[..., 1::2]
        both = second[0] > 0
        one, other, sums = first[0][both], second[0][both], first + second
        scale = 1 / one + 1 / other
        contrasts = (first[1:, both] / one - second[1:, both] / other) ** 2 / scale
        left_over = 1 - contrasts[1:].sum(axis=0)  # the share of each contrast that the fit did not take
        if left_over.sum() > 0.5:
            spread = left[:, both] / one**2 + right[:, both] / other**2 - 2 * across[:, both] / (one * other)
            freedom.append(left_over.sum())
            seen.append(contrasts[0].sum() / freedom[-1])
            expected.append(spread @ (left_over / scale) / freedom[-1])
    if not seen:
        return Noise(series, np.array([_WHITE_S]), np.array([np.nan]))
    variances = _averaged_models(np.array(expected), np.array(seen) + 1e-12, np.array(freedom))
    kept = variances > 1e-9 * variances.max()
    return Noise(series, correlation_s[kept], variances[kept])


def _halves(series: Series, coefficients: Floats, correlation_s: Floats) -> Iterator[tuple[Floats, ...]]:
    """For stretches of 2, 4, 8... samples: the variance of each half's sum, and their covariance.

    Each is shaped (process, series, stretch), for processes of unit variance.
    """
    rate = 1 / correlation_s[:, None, None]
    start = end = series.seconds
    from_start = from_end = np.broadcast_to(series.lay_out(coefficients), (len(rate), *start.shape))
    variance = from_start**2
    a, b = np.s_[..., ::2], np.s_[..., 1::2]
    while start.shape[1] > 1:
        across = from_end[a] * from_start[b] * np.exp(rate * (end[a] - start[b]))
        yield variance[a], variance[b], across
        variance = variance[a] + variance[b] + 2 * across
        from_start = from_start[a] + from_start[b] * np.exp(rate * (start[a] - start[b]))
        from_end = from_end[b] + from_end[a] * np.exp(rate * (end[a] - end[b]))
        start, end = start[a], end[b]


def _averaged_models(expected: Floats, seen: Floats, freedom: Floats) -> Floats:
    """The variances of all processes, averaged over models of up to two correlated ones by Akaike's weights.

    A short series hardly shows its slowest errors, and those dominate the variance of a mean: the one best
    model would leave them out too often.
    """
    count = expected.shape[1]
    models = [[0, *chosen] for size in range(3) for chosen in combinations(range(1, count), size)]
    variances, scores = np.zeros((len(models), count)), np.empty(len(models))
    for number, model in enumerate(models):
        variances[number, model], deviance = _most_likely(expected[:, model], seen, freedom)
        scores[number] = deviance + _PRICE * len(model)
    weights = np.exp((scores.min() - scores) / 2)
    return weights @ variances / weights.sum()


def _most_likely(expected: Floats, seen: Floats, freedom: Floats) -> tuple[Floats, float]:
    """Non-negative variances under which the chi-square `seen` are most likely, and their deviance."""
    from scipy.optimize import nnls

    model = np.full_like(seen, seen @ freedom / freedom.sum())
    for _ in range(4):
        weights = np.sqrt(freedom) / model
        variances = nnls(expected * weights[:, None], seen * weights, maxiter=1000)[0]
        model = np.maximum(expected @ variances, 1e-6 * seen.min())
    return variances, float(freedom @ (seen / model + np.log(model)))
