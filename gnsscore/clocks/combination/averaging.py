"""A weighted mean of the centres that does not step when one comes, goes or is sampled less often."""

from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats, Mask
from gnsscore.time import HOUR_S

_FADE_S = HOUR_S  # a centre's errors come from its orbits and its network, and last about this long
_ROUNDS = 3  # one for each sampling rate in use: 30 s, 5 min and 15 min


class Average(NamedTuple):
    value: Floats  # (time, satellite); NaN where no centre has one
    weights: Floats  # (centre, time, satellite): an absent centre's counts as far as its residual is known

    def variance(self, variances: Floats) -> Floats:
        """Of the value, if the centres' errors are independent and have `variances` (centre, satellite)."""
        terms = np.einsum("cts,cs->ts", self.weights**2, variances)
        return robust.ratio(terms, self.weights.sum(axis=0) ** 2)


def neighbours(present: Mask) -> tuple[Indices, Indices]:
    """For each cell, the rows of its series' nearest samples: at or before it, and at or after it.

    Beyond a series' end both are the row of that end. Time is the last axis but one.
    """
    count = present.shape[-2]
    rows = np.arange(count, dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(present, rows, -1), axis=-2)
    after = np.flip(np.minimum.accumulate(np.flip(np.where(present, rows, count), -2), axis=-2), -2)
    return np.where(before < 0, after % count, before), np.where(after == count, before % count, after)


def average(seconds: Floats, values: Floats, weights: Floats, persistence: Floats) -> Average:
    """The mean of `values` over the centres, with `weights` (centre, satellite).

    Where a centre is absent it keeps its pull on the mean: its residual is interpolated between its samples
    and fades away from them. `persistence`, by centre, is the share of a residual that carries over from
    one sample to the next. It is 0 for white noise, which leaves the plain mean of those present.
    """
    present = ~np.isnan(values)
    counted = present * weights[:, None]
    weight_present = counted.sum(axis=0)
    plain = robust.ratio(np.einsum("cts,cs->ts", np.where(present, values, 0.0), weights), weight_present)
    absent = ~present & (weight_present > 0) & present.any(axis=1, keepdims=True)
    if not absent.any():
        return Average(plain, counted)

    centre, row, column = np.nonzero(absent)
    before, after = (rows[absent] for rows in neighbours(present))
    since, until = np.abs(seconds[row] - seconds[before]), np.abs(seconds[after] - seconds[row])
    carried = persistence[centre] * np.exp(-((np.minimum(since, until) / _FADE_S) ** 2))
    cell, weight = row * plain.shape[1] + column, weights[centre, column]

    def total(terms: Floats) -> Floats:
        return np.bincount(cell, weight * terms, plain.size).astype(float).reshape(plain.shape)

    def between(earlier: Floats, later: Floats) -> Floats:
        return (until * earlier + since * later) / (since + until)

    own, mean = between(values[centre, before, column], values[centre, after, column]), plain
    for _ in range(_ROUNDS):
        residual = own - between(mean[before, column], mean[after, column])
        mean = plain + robust.ratio(total(carried * residual), weight_present)
    counted[absent] = weight * carried**2
    return Average(mean, counted)


def persistence_of(residuals: Floats) -> Floats:
    """By centre, the share of the variance of its median satellite's `residuals` that is no white noise."""
    found = np.zeros(len(residuals))
    for centre, own in enumerate(residuals):
        own = own[~np.isnan(own).all(axis=1)]
        one, two = (robust.mean((own[lag:] - own[:-lag]) ** 2) / 2 for lag in (1, 2))
        white = robust.ratio(2 * one - two, robust.mean(own**2))  # the variogram, carried back to no lag
        found[centre] = np.nan_to_num(np.clip(1 - robust.median(white), 0, 1))
    return found
