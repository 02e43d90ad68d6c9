"""One constellation's clocks for one day, from several centres.

A centre's value is taken to be the true clock, plus a term for each epoch (its time scale), a constant for
each satellite (its signal delays and antenna offsets), and noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.clocks.combination import screening
from gnsscore.clocks.combination.averaging import average, persistence_of
from gnsscore.clocks.combination.scale import common_mode, mean_scale
from gnsscore.clocks.combination.screening import Step, Verdict
from gnsscore.clocks.combination.weights import (
    independent_samples,
    most_central,
    own_variances,
    uncertainty_of_weights,
    weights_of,
)
from gnsscore.clocks.differences import split_difference
from gnsscore.dataset import Floats, Mask

_ROUNDS = 2
_EPOCHS_FOR_CONSTANTS = 96  # enough for a first alignment
_ROUNDING_S2 = robust.RESOLUTION_S**2 / 12


@dataclass(frozen=True)
class CombinedClocks:
    """Seconds. `residuals` are less each centre's scale, steps and `constants`, and hold the rejected too."""

    bias: Floats  # (time, satellite)
    sigma: Floats  # (time, satellite)
    residuals: Floats  # (centre, time, satellite)
    given: Mask  # (centre, time, satellite)
    used: Mask  # (centre, time, satellite)
    disputed: Mask  # (centre, time, satellite): two centres disagree, and no third decides
    constants: Floats  # (centre, satellite)
    variances: Floats  # (centre, satellite)
    weights: Floats  # (centre, satellite)
    verdict: Verdict
    steps: list[Step]


class _Aligned:
    """clocks = base + scales + constants + rest, where `base` is any series near the true clocks."""

    def __init__(self, seconds: Floats, clocks: Floats) -> None:
        """Each centre is aligned to those with more samples, and then fills their gaps."""
        self.base = np.full(clocks.shape[1:], np.nan)
        self.scales, self.constants = np.zeros(clocks.shape[:2]), np.zeros(clocks.shape[::2])
        for centre in np.argsort(np.isnan(clocks).sum(axis=(1, 2)), kind="stable"):
            self.scales[centre], self.constants[centre] = _offsets(seconds, clocks[centre] - self.base)
            own = clocks[centre] - self.scales[centre, :, None] - self.constants[centre]
            self.base = np.where(np.isnan(self.base), own, self.base)
        self.rest = clocks - self.base - self.scales[:, :, None] - self.constants[:, None]

    def level(self) -> None:
        """Set the constants against each satellite's most central centre, the least likely to be at fault."""
        central = most_central(self.rest)
        leading = np.take_along_axis(self.rest, central[None, None], axis=0)
        self.move_constants(robust.median(self.rest - leading, axis=1))

    def move_constants(self, change: Floats) -> None:
        self.constants += np.nan_to_num(change)
        self.rest -= np.nan_to_num(change)[:, None]

    def move_scales(self, change: Floats) -> None:
        self.scales += np.nan_to_num(change)
        self.rest -= np.nan_to_num(change)[:, :, None]


def _offsets(seconds: Floats, differences: Floats) -> tuple[Floats, Floats]:
    """A term for every epoch and a constant for every satellite; zero where nothing tells."""
    known, constants = ~np.isnan(differences), np.full(differences.shape[1], np.nan)
    rows = np.flatnonzero(known.any(axis=1))
    if not len(rows):
        return np.zeros(len(seconds)), np.nan_to_num(constants)
    some = rows[:: max(len(rows) // _EPOCHS_FOR_CONSTANTS, 1)]
    seen = known[some].any(axis=0)
    constants[seen] = split_difference(seconds[some], differences[np.ix_(some, seen)])[1]
    common = robust.median(differences - constants, axis=1)
    told = ~np.isnan(common)
    return np.interp(seconds, seconds[told], common[told]), np.nan_to_num(constants)


def combine_clocks(seconds: Floats, clocks: Floats) -> CombinedClocks:
    """Align, screen, weigh and average `clocks`, which must already fit one and the same orbit."""
    aligned = _Aligned(seconds, clocks)
    verdict, steps = _screen(seconds, clocks, aligned)
    given = ~np.isnan(clocks)
    used = given & ~verdict.rejected
    variances, persistence, independent = _weigh(aligned, used)

    weights = weights_of(variances, independent)
    averaged = average(seconds, np.where(used, aligned.rest, np.nan), weights, persistence)
    mean = averaged.value
    aligned.move_scales(_by_epoch(np.where(used, aligned.rest - mean, np.nan), weights))
    residuals, bias = aligned.rest - mean, aligned.base + mean

    # So far the scale and the constants are those of whichever centre came first.
    datum, constants = _datum(np.where(used.any(axis=1), aligned.constants, np.nan))
    scales = aligned.scales + robust.median(aligned.constants - constants - datum, axis=1)[:, None]
    shared = common_mode(seconds, bias)
    scale, jumps = mean_scale(seconds, np.where(used.any(axis=2), scales + shared, np.nan))
    bias += datum + (scale - shared)[:, None]

    variance = averaged.variance(variances) * uncertainty_of_weights(weights, independent)
    disputed = screening.find_disputes(seconds, np.where(used, residuals, np.nan))
    sigma = np.maximum(np.sqrt(variance), np.abs(np.where(disputed, residuals, 0)).max(axis=0))
    return CombinedClocks(
        bias, sigma, residuals, given, used, disputed, constants, variances, weights, verdict, jumps + steps
    )


def _screen(seconds: Floats, clocks: Floats, aligned: _Aligned) -> tuple[Verdict, list[Step]]:
    """Take each centre's steps out of `aligned`, and judge what is left."""

    def distances() -> tuple[Floats, Floats]:
        aligned.level()
        aligned.move_scales(robust.median(screening.from_median(aligned.rest), axis=2))
        residuals = screening.from_median(aligned.rest)
        return residuals, screening.noise_of(residuals)

    residuals, noise = distances()
    if steps := screening.find_steps(seconds, clocks, residuals, noise):
        for step in steps:
            aligned.rest[step.centre, step.row :, step.column] -= step.size
        residuals, noise = distances()
    return screening.judge(seconds, residuals, noise, robust.RESOLUTION_S), steps


class _Noise(NamedTuple):
    variances: Floats  # (centre, satellite)
    persistence: Floats  # (centre,)
    independent: float


def _weigh(aligned: _Aligned, used: Mask) -> _Noise:
    """The centres' noise. The alignment is refined by least squares along the way."""
    compared = used & (np.count_nonzero(used, axis=0) > 1)
    if compared.any(axis=(0, 1)).sum() < robust.LEAST_ENSEMBLE:  # the scales take up all that differs
        return _Noise(np.full(aligned.constants.shape, np.nan), np.zeros(len(used)), 1.0)
    values = np.where(compared, aligned.rest, np.nan)
    fullest, second = np.argsort(-compared.sum(axis=(1, 2)), kind="stable")[:2]
    # Against one other centre, since a mean of centres at several rates would add a pattern of its own.
    differences = values - values[np.where(np.arange(len(values)) == fullest, second, fullest)]
    differences -= robust.mean(differences, axis=1)[:, None]
    persistence, independent = persistence_of(differences), independent_samples(differences)
    residuals = values - robust.mean(values)
    residuals -= robust.mean(residuals, axis=1)[:, None]
    weights = weights_of(own_variances(residuals, independent, _ROUNDING_S2), independent)
    for _ in range(_ROUNDS):
        residuals = values - robust.mean(values, weights=weights[:, None])
        aligned.move_constants(by_satellite := robust.mean(residuals, axis=1))
        aligned.move_scales(_by_epoch(residuals - by_satellite[:, None], weights))
        values = np.where(compared, aligned.rest, np.nan)
    return _Noise(own_variances(values, independent, _ROUNDING_S2), persistence, independent)


def _by_epoch(residuals: Floats, weights: Floats) -> Floats:
    """Each centre's mean residual at each epoch. No satellite counts for more than the median one."""
    capped = np.minimum(weights, np.median(weights, axis=1, keepdims=True))
    return robust.mean(residuals, axis=2, weights=capped[:, None])


def _datum(constants: Floats) -> tuple[Floats, Floats]:
    """Each satellite's constant, as the median centre has it, and what each centre has beyond that.

    The constants differ by far more than the noise, so they must not follow the weights.
    """
    datum = np.zeros(constants.shape[1])
    for _ in range(4):
        own = constants - robust.median(constants - datum, axis=1)[:, None]
        datum = robust.median(own)
    return datum, own - datum
