"""What the models that extend a curve have in common: least squares, and sigmas from their past errors."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.history import TICK_S, History
from gnsscore.forecast.models.protocol import Parameters, Prediction
from gnsscore.forecast.rows import previous_rows
from gnsscore.robust import median, ratio, shared
from gnsscore.time import DAY_S, HOUR_S, format_duration

_SIGMA_AT_S = HOUR_S * np.array([1 / 120, 1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12, 24])
_SIGMA_NAMES = [f"sigma_{format_duration(round(ahead_s))}_s" for ahead_s in _SIGMA_AT_S]
_TRIALS = 48
_LEAST_TRIALS = 4
_LEAST_SIGMA_S = 1e-12  # the resolution of SP3
_POOR_CLOCK_S2_PER_S = (2e-9) ** 2 / HOUR_S  # white frequency noise, assumed until errors have been seen


class CurveModel(ABC):
    """A curve in time. Its sigma is the RMS of the errors it made from earlier origins of the history."""

    history_s = 3.0 * DAY_S
    terms: ClassVar[tuple[str, ...]] = ("bias_s", "rate_s_per_s", "half_drift_s_per_s2")

    @abstractmethod
    def curves(self, history: History, origins_s: Floats) -> Floats:
        """The `terms` (term, origin, satellite) about each origin, from the samples up to it."""

    def evaluate(self, curves: Floats, ahead_s: Floats) -> Floats:
        return np.sum([term * ahead_s**power for power, term in enumerate(curves)], axis=0)

    def fit(self, history: History) -> Parameters:
        now = self.curves(history.at_last_rate, np.zeros(1))[:, 0]
        return dict(zip(self.terms, now, strict=False)) | dict(
            zip(_SIGMA_NAMES, self._sigmas(history), strict=True)
        )

    def predict(self, history: History, parameters: Parameters, ahead_s: Floats) -> Prediction:
        terms = np.array([parameters[name] for name in self.terms if name in parameters])
        sigmas = np.array([parameters[name] for name in _SIGMA_NAMES])
        return Prediction(
            self.evaluate(terms, ahead_s[:, None]), _sigma_at(sigmas, ahead_s[:, None] - history.last_s)
        )

    def _sigmas(self, history: History) -> Floats:
        time_s = history.time_s
        # Most trials are spread over the history; some fall where it is dense, for the shortest horizons.
        spread = np.searchsorted(time_s, np.linspace(time_s[0], time_s[-1], _TRIALS))
        rows = np.union1d(spread, np.linspace(0, len(time_s) - 1, _TRIALS // 3).astype(int))
        targets_s = time_s[rows] + _SIGMA_AT_S[:, None]
        targets = np.minimum(np.searchsorted(time_s, targets_s - TICK_S), len(time_s) - 1)
        on_time = np.abs(time_s[targets] - targets_s) <= 0.25 * _SIGMA_AT_S[:, None]
        ahead_s = np.where(on_time, time_s[targets] - time_s[rows], np.nan)[..., None]
        errors = self.evaluate(self.curves(history, time_s[rows]), ahead_s) - history.bias[targets]
        # A curve from the first few samples of an arc says nothing of one from many.
        settled = time_s[rows, None] - history.first_s >= np.minimum(-history.first_s / 3, 6 * HOUR_S)
        errors = np.where(settled, errors, np.nan)
        errors -= shared(errors)[..., None]
        trials = np.isfinite(errors).sum(axis=1)
        sigmas = np.sqrt(ratio(np.nansum(errors**2, axis=1), trials * (trials >= _LEAST_TRIALS)))
        return _complete(
            np.maximum(sigmas, _LEAST_SIGMA_S), np.maximum(history.last_s - history.first_s, 1.0)
        )


def least_squares(history: History, origins_s: Floats, window_s: float, degree: int) -> Floats:
    """Polynomials (power, origin, satellite) fitted to the `window_s` up to each origin, both ends included.

    NaN where the samples are too few, or too close together, to hold a curve.
    """
    return history.derived(_polynomials, tuple(origins_s), window_s, degree).copy()


def _polynomials(history: History, origins: tuple[float, ...], window_s: float, degree: int) -> Floats:
    origins_s = np.array(origins)
    rows = history.time_s >= origins_s.min() - window_s - TICK_S
    age = (history.time_s[rows] - origins_s[:, None]) / window_s
    powers = [((age <= 0) & (age >= -1 - TICK_S / window_s)).astype(float)]
    for _ in range(2 * degree):
        powers.append(powers[-1] * age)
    orders = np.arange(degree + 1)
    moments = np.moveaxis(np.array(powers) @ history.seen[rows].astype(float), 0, -1)
    normal = moments[..., orders[:, None] + orders]
    right = np.array(powers[: degree + 1]) @ np.nan_to_num(history.bias[rows] - history.last_bias)
    count, mean_age = moments[..., 0], ratio(moments[..., 1], moments[..., 0])
    spread = ratio(moments[..., 2], count) - mean_age**2
    solvable = (count > degree + 1) & (spread > (degree / 24) ** 2)
    normal[~solvable] = np.eye(degree + 1)
    terms = np.moveaxis(np.linalg.solve(normal, np.moveaxis(right, 0, -1)[..., None])[..., 0], -1, 0)
    terms[0] += history.last_bias
    return np.where(solvable, terms / window_s ** orders[:, None, None], np.nan)


def last_samples(history: History, at_s: Floats) -> tuple[Floats, Floats]:
    """Each clock's last sample up to each instant: its time since then and its bias, (instant, satellite)."""
    rows = previous_rows(np.pad(history.seen, ((0, 1), (0, 0))))[
        np.searchsorted(history.time_s, at_s + TICK_S)
    ]
    return _samples(history, at_s, rows, rows >= 0)


def next_samples(history: History, at_s: Floats) -> tuple[Floats, Floats]:
    """Likewise its first sample after each instant."""
    count = len(history.time_s)
    from_the_end = previous_rows(np.pad(history.seen[::-1], ((0, 1), (0, 0))))
    rows = from_the_end[count - np.searchsorted(history.time_s, at_s + TICK_S)]
    return _samples(history, at_s, -1 - rows, rows >= 0)


def _samples(history: History, at_s: Floats, rows: np.ndarray, found: Mask) -> tuple[Floats, Floats]:
    bias = np.where(found, np.take_along_axis(history.bias, rows, axis=0), np.nan)
    return history.time_s[rows] - at_s[:, None], bias


def _complete(sigmas: Floats, span_s: Floats) -> Floats:
    """The sigma at every horizon: where it was not seen, grown from where it was."""
    growth = np.sqrt(_SIGMA_AT_S[:, None] * (1 + _SIGMA_AT_S[:, None] / np.minimum(span_s, 6 * HOUR_S)))
    level = sigmas / growth
    for k in range(1, len(level)):
        level[k] = np.where(np.isnan(level[k]), level[k - 1], level[k])
    level = np.where(np.isnan(level).all(axis=0), 2 * median(level, axis=1)[:, None], level)
    sigmas = np.where(np.isnan(level).all(axis=0), np.sqrt(_POOR_CLOCK_S2_PER_S), level) * growth
    for k in reversed(range(len(sigmas) - 1)):
        sigmas[k] = np.where(np.isnan(sigmas[k]), sigmas[k + 1], sigmas[k])
    return np.maximum.accumulate(sigmas, axis=0)


def _sigma_at(sigmas: Floats, ahead_s: Floats) -> Floats:
    """Interpolated as a power law; beyond the last horizon it grows as random-walk frequency noise does."""
    within_s = np.clip(ahead_s, _SIGMA_AT_S[0], _SIGMA_AT_S[-1])
    place = np.interp(np.log(within_s), np.log(_SIGMA_AT_S), np.arange(len(_SIGMA_AT_S)))
    below = np.minimum(place.astype(int), len(_SIGMA_AT_S) - 2)
    low, high = (np.take_along_axis(sigmas, k, axis=0) for k in (below, below + 1))
    return low * (high / low) ** (place - below) * np.maximum(ahead_s / within_s, 1.0) ** 1.5
