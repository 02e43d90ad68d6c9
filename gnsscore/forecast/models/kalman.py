"""The filter of the extended prediction scheme (Trudy IPA RAN 52, 2020): phase, frequency and drift."""

from dataclasses import dataclass

import numpy as np

from gnsscore.clocks.noise_model import phase_variance
from gnsscore.dataset import Floats
from gnsscore.forecast.clock_filter import FIRST_SIGMAS, run_filter
from gnsscore.forecast.clock_noise import fit_clock_noise, own_motion
from gnsscore.forecast.history import History
from gnsscore.forecast.models.protocol import Parameters, Prediction
from gnsscore.forecast.rows import previous_rows
from gnsscore.robust import LEAST_ENSEMBLE, median, scatter
from gnsscore.time import DAY_S, HOUR_S

_NOISE = ("q0_s2", "q1_s", "q2_per_s", "q3_per_s3")
_STATE = ("bias_s", "rate_s_per_s", "drift_per_s")
_COVARIANCE = {
    "bias_variance_s2": (0, 0),
    "bias_rate_covariance_s": (0, 1),
    "bias_drift_covariance": (0, 2),
    "rate_variance": (1, 1),
    "rate_drift_covariance_per_s": (1, 2),
    "drift_variance_per_s2": (2, 2),
}
_GATE = 6.0
_LEAST_SAMPLES = 5
_PERIODIC_RISE_S = 2.0 * HOUR_S
_LONG_GAP_S = 2.0 * HOUR_S
_BORROWED_GAPS = 2
_UNSEEN_STEP_S = 0.3e-9  # a clock's own step at midnight, until one has been watched


@dataclass(frozen=True, kw_only=True)
class Kalman:
    """The standard clock model, with each clock's noise from its Hadamard variance over `history_s`.

    The filter runs on each clock's own motion, and lets its phase step where another solution begins.
    A drift is believed as far as it stands out from its error, so a caesium clock keeps to a line.
    """

    name: str = "kalman"
    history_s: float = 30.0 * DAY_S
    full_rate_s: float = 6.0 * HOUR_S

    def fit(self, history: History) -> Parameters:
        motion = own_motion(history)
        noise, periodic = fit_clock_noise(history.time_s, motion.phase)
        joins = np.diff(history.joins, axis=0, prepend=history.joins[:1])
        step_s = _midnight_step(history, joins, noise)
        sizes = np.where(np.abs(joins) > 3 * step_s + _UNSEEN_STEP_S, joins, step_s)
        crossing = history.solution[:, None] != history.solution[previous_rows(history.seen)]
        steps = np.where(history.stepped, FIRST_SIGMAS[0], crossing * sizes) ** 2
        phase = np.where(history.at_last_rate.seen, motion.phase - history.joins, np.nan)
        start = phase[np.isfinite(phase).argmax(axis=0), np.arange(len(history.satellites))]

        def to_origin(values: Floats) -> Floats:
            return np.vstack([values, np.full(values.shape[1], np.nan)]).T

        # Given sigmas share out the white noise that was measured, and add to it only what they exceed it by.
        given = np.nan_to_num(median(np.where(history.seen, history.sigma**2, np.nan), axis=0))
        filtered = run_filter(
            np.r_[history.time_s, 0.0],
            to_origin(phase - start),
            noise,
            sample_variance=to_origin(history.sigma**2 - np.minimum(given, 0.99 * noise[0])),
            step_variance=to_origin(steps),
            gate=_GATE,
        )
        state, covariance = _with_believed_drift(filtered.state, filtered.covariance)
        common_rate = _common_rate(history, motion.common)
        state[:, 0] += start + history.last_bias + motion.common[-1] - common_rate * history.time_s[-1]
        state[:, 1] += motion.rate + common_rate
        return {
            **dict(zip(_NOISE, noise, strict=True)),
            **dict(zip(_STATE, state.T, strict=True)),
            **{name: covariance[:, row, column] for name, (row, column) in _COVARIANCE.items()},
            "midnight_step_s": np.full(len(start), step_s),
            "periodic_s": np.sqrt(periodic),
            "band_factor": _sigma_factor(history, filtered.innovations.T[:-1]),
            "refused_s": filtered.refused,
        }

    def predict(self, history: History, parameters: Parameters, ahead_s: Floats) -> Prediction:
        terms = phase_terms(ahead_s)
        bias = terms @ np.array([parameters[name] for name in _STATE])
        midnights = (history.origin_s + ahead_s[:, None]) // DAY_S - (
            history.origin_s + history.last_s
        ) // DAY_S
        variance = (
            np.einsum("ai,cij,aj->ac", terms, covariance_of(parameters), terms)
            + phase_variance(noise_of(parameters), ahead_s[:, None])
            + midnights * parameters["midnight_step_s"] ** 2
        ) * parameters["band_factor"] ** 2
        unseen_s = ahead_s[:, None] - history.last_s
        variance += parameters["periodic_s"] ** 2 * -np.expm1(-((unseen_s / _PERIODIC_RISE_S) ** 2))
        variance += parameters["refused_s"] ** 2
        enough = history.seen.sum(axis=0) >= _LEAST_SAMPLES
        return Prediction(np.where(enough, bias, np.nan), np.sqrt(variance), parameters["refused_s"] > 0)


def phase_terms(ahead_s: Floats) -> Floats:
    """(ahead, 3): what phase, frequency and drift each add to the phase."""
    return np.column_stack([np.ones(len(ahead_s)), ahead_s, ahead_s**2 / 2])


def noise_of(parameters: Parameters) -> Floats:
    """q0 to q3, shaped (4, satellite)."""
    return np.array([parameters[name] for name in _NOISE])


def covariance_of(parameters: Parameters) -> Floats:
    """Of the state at the origin, shaped (satellite, 3, 3)."""
    covariance = np.empty((len(parameters[_STATE[0]]), 3, 3))
    for name, (row, column) in _COVARIANCE.items():
        covariance[:, row, column] = covariance[:, column, row] = parameters[name]
    return covariance


def _midnight_step(history: History, joins: Floats, noise: Floats) -> float:
    """The typical size of a clock's own step between solutions, beyond what its noise explains."""
    watched = joins != 0
    if watched.sum() < LEAST_ENSEMBLE:
        return _UNSEEN_STEP_S
    usual = noise[0] + phase_variance(noise, np.diff(history.time_s, prepend=history.time_s[0])[:, None])
    return float(np.sqrt(max(scatter(joins[watched], axis=0) ** 2 - np.median(usual[watched]), 0.0)))


def _sigma_factor(history: History, innovations: Floats) -> Floats:
    """How far the filter's errors after long gaps exceed its sigma. Short passes hide slow noise."""
    before = previous_rows(history.seen)
    after_gap = (before >= 0) & (history.time_s[:, None] - history.time_s[before] >= _LONG_GAP_S)
    after_gap &= history.seen & ~history.stepped & (history.time_s[:, None] - history.first_s > DAY_S / 2)
    squares = np.where(after_gap, np.fmin(innovations**2, _GATE**2), 0.0)  # NaN is a refused sample
    if (gaps := after_gap.sum()) < 2 * _BORROWED_GAPS:
        return np.ones(len(history.satellites))
    borrowed = _BORROWED_GAPS * squares.sum() / gaps
    return np.sqrt(np.maximum((squares.sum(axis=0) + borrowed) / (after_gap.sum(axis=0) + _BORROWED_GAPS), 1))


def _with_believed_drift(state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The state under a prior of no drift, as wide as the drift found is beyond three times its error."""
    variance = covariance[:, 2, 2]
    prior = np.maximum(state[:, 2] ** 2 - 9 * variance, variance / 20)
    gain = covariance[:, :, 2] / (variance + prior)[:, None]
    return state - gain * state[:, 2:], covariance - gain[:, :, None] * covariance[:, None, 2]


def _common_rate(history: History, common: Floats) -> float:
    """The mean rate of the common mode over the last day, without its steps between solutions."""
    smooth = (np.diff(history.solution) == 0) & (history.time_s[1:] > history.time_s[-1] - DAY_S)
    return (
        float(np.diff(common)[smooth].sum() / np.diff(history.time_s)[smooth].sum()) if smooth.any() else 0.0
    )
