"""The model itself: fit, forecast, and say how far to trust it."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.history import History
from gnsscore.forecast.models.auto.components import COMPONENTS, OWNER, STEP, WHITE, Kind
from gnsscore.forecast.models.auto.fitting import filter_robustly, fit_variances
from gnsscore.forecast.models.auto.panel import Filtered, Panel
from gnsscore.forecast.models.protocol import Parameters, Prediction
from gnsscore.robust import LEAST_ENSEMBLE
from gnsscore.time import DAY_S, HOUR_S

_LEAST_SAMPLES = 8
_LEAST_SPAN_S = 3 * HOUR_S
_MEMORY_H = np.array([[24.0], [2.0]])  # for the recent innovations, and for the very latest
_CALM_SAMPLES = np.array([[12.0], [4.0]])  # how many ordinary ones those are weighed against
_UNWELL_FACTOR = 4.0
_BREAK_SQUARE = 27.0  # what a break counts for among the squared innovations
_EPOCHS_AT_ONCE = 512

_UNITS = {
    Kind.PHASE: "s",
    Kind.PHASE_WALK: "s_per_root_s",
    Kind.FREQUENCY: "s_per_s",
    Kind.FREQUENCY_WALK: "per_root_s",
    Kind.DRIFT: "s_per_s2",
}
_NAMES = [f"sigma_{part.name}_{_UNITS[part.kind]}" for part in COMPONENTS]
_TO_SECONDS = np.array([[1e-9 / HOUR_S**part.kind.value] for part in COMPONENTS])


@dataclass(frozen=True, kw_only=True)
class Auto:
    """A Kalman filter for each clock, whose noises and periodic terms are fitted to its own past.

    The parameters are the standard deviations of the components, and of those of the common mode.
    """

    name: str = "auto"
    history_s: float = 10.0 * DAY_S
    full_rate_s = float(HOUR_S)

    def fit(self, history: History) -> Parameters:
        sizes = np.sqrt(fit_variances(history.derived(Panel))) * _TO_SECONDS
        common = np.broadcast_to(sizes[:, -1:], sizes[:, :-1].shape)
        return dict(
            zip(_NAMES + [f"common_{name}" for name in _NAMES], [*sizes[:, :-1], *common], strict=True)
        )

    def predict(self, history: History, parameters: Parameters, ahead_s: Floats) -> Prediction:
        panel = history.derived(Panel)
        sizes = np.array([np.r_[parameters[name], parameters[f"common_{name}"][0]] for name in _NAMES])
        variance = (sizes / _TO_SECONDS) ** 2
        filtered, breaks = filter_robustly(panel, variance)
        pieces = np.array_split(ahead_s / HOUR_S, -(-len(ahead_s) // _EPOCHS_AT_ONCE))
        phase, spread = np.concatenate(
            [_carry_on(panel, filtered, variance, piece) for piece in pieces], axis=1
        )

        factor, unwell = _variance_factor(panel, filtered, breaks)
        known_s = history.last_s - history.first_s
        unseen_h, known_h = (ahead_s[:, None] - history.last_s) / HOUR_S, np.maximum(known_s / HOUR_S, 1.0)
        sigma = np.sqrt(factor * _with_allowance(spread[:, :-1], variance[0, :-1], unseen_h, known_h))
        bias = history.last_bias + 1e-9 * (phase[:, :-1] + phase[:, -1:])
        enough = (history.seen.sum(axis=0) >= _LEAST_SAMPLES) & (known_s >= _LEAST_SPAN_S)
        return Prediction(np.where(enough, bias, np.nan), 1e-9 * _less_median(sigma), unwell)


def _carry_on(panel: Panel, filtered: Filtered, variance: Floats, ahead_h: Floats) -> Floats:
    """The expected phase and its variance, (2, ahead, clock)."""
    last_h = panel.time_h[-1]
    midnights = (panel.origin_hour + ahead_h + 1e-9) // 24 - (panel.origin_hour + last_h + 1e-9) // 24
    keep, feed, shape, load = panel.dynamics(ahead_h, ahead_h - last_h, midnights)
    reach = load * keep[..., None]
    reach[:, : feed.shape[1]] += feed[..., None]
    phase = panel.offset + panel.trends.rate * ahead_h[:, None] + (reach * filtered.state).sum(axis=1)

    lower = filtered.covariance * (2 - np.eye(len(OWNER)))[..., None]
    inherited = (np.einsum("aic,ijc->ajc", reach, lower) * reach).sum(axis=1)
    of_phase, crossed, of_state = np.moveaxis(shape, 1, 0)[..., None]
    new = ((of_phase + 2 * load * crossed + load**2 * of_state) * variance[OWNER]).sum(axis=1)
    return np.array([phase, inherited + new + variance[WHITE] + midnights[:, None] * variance[STEP]])


def _variance_factor(panel: Panel, filtered: Filtered, breaks: Floats) -> tuple[Floats, Mask]:
    """The variance of each clock's recent innovations over what its model expects, and whether it is unwell.

    That is the last day's figure, unless the last hours were so much worse that the clock is unwell.
    """
    squares = filtered.innovation**2 * filtered.precision + (breaks > 0).any(axis=0) * _BREAK_SQUARE
    weight = np.exp(panel.time_h / _MEMORY_H)
    recent, acute = (weight @ squares + _CALM_SAMPLES) / (weight @ panel.seen + _CALM_SAMPLES)
    unwell = acute > _UNWELL_FACTOR
    return np.where(unwell, np.maximum(acute, recent), recent)[:-1], unwell[:-1]


def _with_allowance(spread: Floats, white_frequency: Floats, unseen_h: Floats, known_h: Floats) -> Floats:
    """The filter takes its variances for true. That of white frequency noise nearly is; the slower ones are
    less so, the further it looks on the less data. The factors make the interval hold on real products.
    """
    sure = np.minimum(white_frequency * unseen_h * (1 + unseen_h / known_h), spread)
    return 1.1 * sure + (spread - sure) * (0.95 + 2.8 * np.sqrt(unseen_h / (unseen_h + known_h)))


def _less_median(sigma: Floats) -> Floats:
    """From the standard deviations of independent errors, those of each less their median."""
    count = sigma.shape[1]
    if count < LEAST_ENSEMBLE:
        return sigma
    density = (1 / sigma).sum(axis=1, keepdims=True)
    return np.sqrt(sigma**2 - 2 * sigma / density + np.pi / 2 * count / density**2)
