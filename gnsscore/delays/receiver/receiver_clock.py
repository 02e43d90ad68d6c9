"""The clock that is common to all ranges of an epoch: its jumps, its course, and whether it is there."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.delays.adjustment.normal_points import Samples
from gnsscore.delays.adjustment.spikes import OUTLIER_SIGMAS, without_spikes
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.robust import SIGMA_PER_MAD, mean, median

MILLISECOND_M = SPEED_OF_LIGHT / 1000
FEWEST_SATELLITES = 3  # at an epoch, to tell the clock from their delays
_LEAST_OUTLIER_M = 3.0
_HARMLESS_CLOCK_M = 3000.0  # satellites move less than a centimetre in that time


@dataclass(frozen=True)
class Clocked:
    """Samples without gross errors or whole milliseconds, and the clock that is still in them."""

    samples: Samples
    clock_m: Floats  # (time, 1)
    early_s: Floats  # (time, 1): how long before the reference the station took its ranges


class ReceiverClock:
    """Follows the clock from one stretch of samples to the next."""

    def __init__(self) -> None:
        self.jumps, self.is_wrapped = 0, False
        self._epochs = self._followed_epochs = 0
        self._anchor_m = self._last_m = np.nan
        self._offsets = pd.Series(dtype=float)

    @property
    def is_followed(self) -> bool:
        """False for a dish, which sees too few satellites at a time."""
        return 2 * self._followed_epochs > self._epochs

    def take(self, samples: Samples, rate_m_s: Floats | None = None) -> Clocked:
        """With the satellites' range rates, differences are also brought to one instant."""
        values, in_view = samples.values, satellites_in_view(samples)
        followed = bool(np.median(in_view[in_view > 0]) >= FEWEST_SATELLITES)
        self._epochs += len(values)
        self._followed_epochs += len(values) * followed

        clock = _rough_clock(values) if followed else median(values, axis=1)
        whole = self._whole_milliseconds(clock)
        values, clock = values - whole[:, None], clock - whole
        early_s = np.zeros((len(clock), 1))
        if rate_m_s is not None and np.nanmax(abs(clock + whole)) > _HARMLESS_CLOCK_M:
            early_s = _likeliest_earliness(replace(samples, values=values), rate_m_s, clock, whole)
            values = values + rate_m_s * early_s
        if not followed:
            return Clocked(replace(samples, values=without_spikes(values)), np.zeros_like(early_s), early_s)
        values, clock, offsets = _fine_clock(values, samples.weights, clock)
        return Clocked(
            replace(samples, values=values), clock[:, None] + self._datum(samples, offsets), early_s
        )

    def _whole_milliseconds(self, clock: Floats) -> Floats:
        known = clock[np.isfinite(clock)]
        if np.isnan(self._anchor_m):
            self._anchor_m = known[0] - MILLISECOND_M * np.round(known[0] / MILLISECOND_M)
        steps = np.diff(known, prepend=self._last_m) / MILLISECOND_M
        self.jumps += int(((abs(steps) > 0.5) & (abs(steps - np.round(steps)) < 0.2)).sum())
        self._last_m = known[-1]
        whole = MILLISECOND_M * np.nan_to_num(np.round((clock - self._anchor_m) / MILLISECOND_M))
        self.is_wrapped |= bool(whole.any())
        return whole

    def _datum(self, samples: Samples, offsets: Floats) -> float:
        """The constant, free in each stretch, that makes the clock go on from the stretch before."""
        now = pd.Series(offsets, np.char.add(samples.signals, samples.satellites)).dropna()
        changes = (now - self._offsets).dropna()
        shift = changes.median() if len(changes) else now.median()
        self._offsets = self._offsets.combine_first(now - shift) if len(self._offsets) else now - shift
        return shift


def satellites_in_view(samples: Samples) -> Floats:
    return (np.isfinite(samples.values) @ (samples.satellites[:, None] == np.unique(samples.satellites))).sum(
        axis=1
    )


def _rough_clock(values: Floats) -> Floats:
    """Median polish, started from the steps between epochs, which no delay can disturb."""
    plain = median(values, axis=1)
    rows = np.flatnonzero(np.isfinite(plain))
    steps = median(np.diff(values[rows], axis=0), axis=1)
    clock = plain.copy()
    clock[rows[1:]] = plain[rows[0]] + np.cumsum(np.where(np.isnan(steps), np.diff(plain[rows]), steps))
    for _ in range(2):
        offsets = median(values - clock[:, None], axis=0)
        clock = median(values - (offsets - np.nanmedian(offsets)), axis=1)
    return clock


def _fine_clock(values: Floats, weights: Floats, clock: Floats) -> tuple[Floats, Floats, Floats]:
    """The values without gross errors, and the least-squares clock by epoch and offset by column."""
    offsets = median(values - clock[:, None], axis=0)
    clock = median(values - offsets, axis=1)
    residuals = values - clock[:, None] - offsets
    scaled = abs(residuals) * np.sqrt(weights)
    noise = SIGMA_PER_MAD * median(scaled, axis=0)
    noise = np.maximum(noise, np.nanmedian(noise) / 2 + 1e-4)
    kept = (scaled <= OUTLIER_SIGMAS * noise) | (abs(residuals) <= _LEAST_OUTLIER_M)

    weights, residuals = np.where(kept, weights / noise**2, 0.0), np.where(kept, residuals, 0.0)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    normal = np.diag(weights.sum(axis=0) + 1e-9 * weights.max()) - weights.T @ shares
    less_clock = residuals - (shares * residuals).sum(axis=1, keepdims=True)
    change = np.linalg.solve(normal, (weights * less_clock).sum(axis=0))
    return (
        np.where(kept, values, np.nan),
        clock + mean(residuals - change, axis=1, weights=weights),
        offsets + change,
    )


def _likeliest_earliness(samples: Samples, rate_m_s: Floats, clock: Floats, whole: Floats) -> Floats:
    """A receiver whose clock is ahead takes its ranges early, by RINEX's rule.

    Some files break the rule: their jumps, or their whole clock, are in the ranges alone. Those
    readings are taken where they leave clearly less unexplained.
    """
    # Satellites that share a frequency have nearly one delay; those with channels each have their own.
    owners = np.where(
        samples.satellites.astype("U1") == "R", samples.satellites, samples.satellites.astype("U1")
    )
    groups = np.unique(np.char.add(samples.signals, owners), return_inverse=True)[1]

    def unexplained(early_s: Floats) -> float:
        residuals = samples.values - clock[:, None] + np.nan_to_num(rate_m_s) * early_s
        residuals -= pd.Series(median(residuals, axis=0)).groupby(groups).transform("median").to_numpy()
        return float(np.nanmedian(abs(residuals - median(residuals, axis=1)[:, None])))

    readings = [(reading / SPEED_OF_LIGHT)[:, None] for reading in (clock + whole, clock, 0 * clock)]
    misfits = [
        unexplained(reading) * handicap for reading, handicap in zip(readings, (1, 1.03, 1.06), strict=True)
    ]
    return readings[int(np.argmin(misfits))]
