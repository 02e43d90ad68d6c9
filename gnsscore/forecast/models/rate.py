"""The naive forecasts: the ones to beat, and the ones to fall back on."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.forecast.history import TICK_S, History
from gnsscore.forecast.models.curve import CurveModel, last_samples
from gnsscore.forecast.models.protocol import Parameters, Prediction
from gnsscore.forecast.rows import previous_rows
from gnsscore.robust import ratio
from gnsscore.time import DAY_S

_UNKNOWN_RATE = 2e-11  # about the scatter of the frequency offsets of clocks in orbit


@dataclass(frozen=True, kw_only=True)
class Rate(CurveModel):
    """The last value, continued with the mean rate of the `window_s` before it, midnight steps left out."""

    name: str = "rate"
    window_s: float = DAY_S
    full_rate_s = 0.0

    def curves(self, history: History, origins_s: Floats) -> Floats:
        before = previous_rows(history.seen)
        paired = history.seen & (before >= 0) & ~history.stepped
        smooth = paired & (history.solution[:, None] == history.solution[before])
        counted = np.where(smooth.any(axis=0), smooth, paired)  # better a step than no rate at all
        moved = history.bias - np.take_along_axis(history.bias, before, axis=0)
        elapsed_s = history.time_s[:, None] - history.time_s[before]
        totals = np.cumsum(np.where(counted, [moved, elapsed_s], 0.0), axis=1)

        age_s, bias = last_samples(history, origins_s)
        last_s = origins_s[:, None] + age_s
        first, last = (
            np.searchsorted(history.time_s, at - TICK_S) for at in (last_s - self.window_s, last_s)
        )
        clocks = np.arange(len(history.satellites))
        rate = ratio(*(totals[:, last, clocks] - totals[:, first, clocks]))
        return np.array([bias - rate * age_s, rate])


@dataclass(frozen=True)
class LastValue:
    """All that a single sample allows. Its sigma is that of a rate nobody knows."""

    name = "last-value"
    history_s = 2.0 * DAY_S
    full_rate_s = 0.0

    def fit(self, history: History) -> Parameters:
        return {"bias_s": history.last_bias}

    def predict(self, history: History, parameters: Parameters, ahead_s: Floats) -> Prediction:
        sigma = 1e-9 + _UNKNOWN_RATE * (ahead_s[:, None] - history.last_s)
        return Prediction(np.broadcast_to(parameters["bias_s"], sigma.shape), sigma, unwell=True)
