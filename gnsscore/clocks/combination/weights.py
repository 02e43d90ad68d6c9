"""Each centre's own noise, by satellite, told from its differences with the others."""

from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats

_ROUNDS = 40
_STRETCHES = 6  # of a day; in each, the centres present are compared on nearly the same samples
_PRIOR_SAMPLES = 8.0  # the independent samples that a centre's usual noise counts for
_FEW_SAMPLES = 6.0  # errors this slow come from orbits and models, which the centres partly share
_EPOCHS_FOR_MEMORY = 288


class Pairs(NamedTuple):
    """Of each centre less each other, over their common samples. Shaped (satellite, centre, centre)."""

    mean: Floats
    mean_square: Floats


def pairs_of(values: Floats) -> Pairs:
    """NaN for two centres that share no sample. The values must be small, such as residuals."""
    present = ~np.isnan(values)
    ones = np.ascontiguousarray(present.transpose(2, 0, 1), float)
    known = np.ascontiguousarray(np.where(present, values, 0).transpose(2, 0, 1))
    counts, sums, squares = (each @ ones.mT for each in (ones, known, known**2))
    square_sums = squares + squares.mT - 2 * known @ known.mT
    return Pairs(robust.ratio(sums - sums.mT, counts), robust.ratio(np.maximum(square_sums, 0), counts))


def most_central(values: Floats) -> Indices:
    """By satellite, the centre whose differences with the others vary least."""
    mean, mean_square = pairs_of(values)
    variances = np.where(np.eye(len(values), dtype=bool), np.nan, mean_square - mean**2)
    return np.nan_to_num(robust.median(variances, axis=2), nan=np.inf).argmin(axis=1)


def own_variances(values: Floats, independent: float, least: float) -> Floats:
    """The variance (centre, satellite) of each centre's errors, if they are independent of the others'.

    `values` are aligned, and may have a last axis of coordinates, which are summed. A centre lies too near
    a mean that holds it, by the factor 1 - weight, which is allowed for. A day has few `independent`
    samples, so each estimate leans on what is usual for its centre and its satellite. That also shares the
    distance out where there are only two centres, and stands in where there is one.
    No variance is below `least`. All are NaN if no two centres have anything in common.
    """
    coordinates = np.moveaxis(values, 3, 0) if values.ndim == 4 else values[None]
    stretches = np.array_split(coordinates, _STRETCHES, axis=2)
    distances = np.array([sum(pairs_of(each).mean_square for each in stretch) for stretch in stretches])
    others = ~np.eye(len(values), dtype=bool)
    compared = (~np.isnan(distances) & others).any(axis=3)  # (stretch, satellite, centre)
    seen = compared * independent / _STRETCHES
    start = np.maximum(robust.median(distances[..., others].ravel()) / 2, least)
    variances = usual = np.full(compared.shape[1:], start)
    for _ in range(_ROUNDS if compared.any() else 0):
        weights = compared / variances
        weights /= np.maximum(weights.sum(axis=2, keepdims=True), np.finfo(float).tiny)
        expected = (variances[:, :, None] + variances[:, None, :]) * others
        to_others = np.einsum("...ij,...j->...i", np.where(np.isnan(distances), expected, distances), weights)
        to_mean = np.maximum(to_others - (weights * to_others).sum(axis=2, keepdims=True) / 2, 0)
        squares, freedom = (seen * to_mean).sum(axis=0), (seen * (1 - weights)).sum(axis=0)
        variances = np.maximum((squares + _PRIOR_SAMPLES * usual) / (freedom + _PRIOR_SAMPLES), least)
        usual = _usual(np.where(compared.any(axis=0), variances, np.nan))
    return variances.T


def _usual(variances: Floats) -> Floats:
    """The product of a factor for each satellite and one for each centre that follows `variances`."""
    logs = np.log(variances)
    by_centre = np.nan_to_num(robust.mean(logs - robust.mean(logs, axis=1)[:, None]))
    by_satellite = robust.mean(logs - by_centre, axis=1)
    by_satellite[np.isnan(by_satellite)] = robust.mean(by_satellite)
    return np.exp(by_satellite[:, None] + by_centre)


def independent_samples(residuals: Floats) -> float:
    """The independent samples that the median centre's correlated `residuals` are worth in a variance."""
    worth = []
    for own in residuals:
        own = own[~np.isnan(own).all(axis=1)]
        if len(own) > 1:
            own = own[:: max(len(own) // _EPOCHS_FOR_MEMORY, 1)]
            own = np.nan_to_num(robust.ratio(own, robust.rms(own)))
            power = (np.abs(np.fft.fft(own, axis=0)) ** 2).sum(axis=1)
            worth.append(robust.ratio(power.sum() ** 2, (power**2).sum()))
    return float(np.fmax(robust.median(np.array(worth, float)), 1.0))


def weights_of(variances: Floats, independent: float) -> Floats:
    """Inverse variances, evened out where the errors are slow.

    Two centres that share an error seem better than they are. So the fewer `independent` samples a day has,
    the more of the median centre's variance is added to each, and no centre takes all the weight.
    """
    variances = np.nan_to_num(variances, nan=1.0)
    return 1 / (variances + min(_FEW_SAMPLES / independent, 1.0) ** 2 * np.median(variances, axis=0))


def uncertainty_of_weights(weights: Floats, independent: float) -> Floats:
    """By satellite, the factor by which estimated weights raise a mean's variance (Meier, 1953)."""
    shares = weights / weights.sum(axis=0)
    return 1 + 4 * (shares * (1 - shares)).sum(axis=0) / (independent + _PRIOR_SAMPLES)
