"""The two-stage forecast with autoregression on its residuals, as its authors went on to propose
(J. Belarusian State Univ. Math. Inform. 2023(2), 80-93).
"""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.forecast.history import TICK_S, History
from gnsscore.forecast.models.two_stage import TwoStage

_MOST_LAGS = 4
_SHORTEST_STEP_S = 300.0
_MOST_STEPS = 1000  # by then the residual has died away
_LAGS = range(1, _MOST_LAGS + 1)


@dataclass(frozen=True, kw_only=True)
class TwoStageAR(TwoStage):
    """The moved line, plus an autoregressive forecast of what the window's samples differ from it by."""

    name: str = "two-stage-ar"
    terms = (*TwoStage.terms[:2], "lag_s", *(f"ar_{k}" for k in _LAGS), *(f"residual_{k}_s" for k in _LAGS))

    def curves(self, history: History, origins_s: Floats) -> Floats:
        curves = np.zeros((len(self.terms), len(origins_s), len(history.satellites)))
        curves[:2] = super().curves(history, origins_s)
        for k, origin_s in enumerate(origins_s):
            since_s = history.time_s - origin_s
            rows = np.flatnonzero((since_s >= -self.window_s - TICK_S) & (since_s <= TICK_S))
            lag_s = max(np.median(np.diff(since_s[rows])) if len(rows) > 1 else 0.0, _SHORTEST_STEP_S)
            # Newest first, one for each lag; a gap counts as no residual.
            residuals = np.zeros((int(self.window_s // lag_s) + _MOST_LAGS + 2, len(history.satellites)))
            lags = np.floor((TICK_S - since_s[rows]) / lag_s).astype(int)
            residuals[lags] = history.bias[rows] - curves[0, k] - np.outer(since_s[rows], curves[1, k])
            residuals = np.nan_to_num(residuals)
            curves[2, k], curves[3:, k] = lag_s, [*_yule_walker(residuals), *residuals[:_MOST_LAGS]]
        return curves

    def evaluate(self, curves: Floats, ahead_s: Floats) -> Floats:
        coefficients, recent = np.split(curves[3:], 2)
        place = np.minimum(np.nan_to_num(ahead_s / curves[2]), _MOST_STEPS)
        path = list(recent[::-1])
        for _ in range(int(place.max()) + 1):
            path.append(np.sum(coefficients * path[: -_MOST_LAGS - 1 : -1], axis=0))
        ahead, below = np.array(path[_MOST_LAGS - 1 :]), place.astype(int)
        low, high = (np.take_along_axis(ahead, k, axis=0) for k in (below, below + 1))
        return super().evaluate(curves[:2], ahead_s) + low + (high - low) * (place - below)


def _yule_walker(series: Floats) -> Floats:
    """Coefficients (lag, clock) by Levinson's recursion, of the order that Akaike's criterion prefers."""
    count = np.count_nonzero(series, axis=0)
    covariance = np.array([np.sum(series[lag:] * series[: len(series) - lag], axis=0) for lag in (0, *_LAGS)])
    coefficients, misfit = np.zeros((_MOST_LAGS, series.shape[1])), covariance[0] + 1e-40
    best, least = coefficients.copy(), count * np.log(misfit)
    for order in _LAGS:
        earlier = coefficients[: order - 1].copy()
        reflection = (covariance[order] - np.sum(earlier * covariance[order - 1 : 0 : -1], axis=0)) / misfit
        coefficients[: order - 1], coefficients[order - 1] = earlier - reflection * earlier[::-1], reflection
        misfit = misfit * (1 - reflection**2)
        criterion = count * np.log(misfit) + 2 * order
        best, least = np.where(criterion < least, coefficients, best), np.minimum(criterion, least)
    return best
