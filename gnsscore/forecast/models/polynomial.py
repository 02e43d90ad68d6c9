"""Least-squares polynomials: the baselines of the published methods."""

from dataclasses import dataclass

from gnsscore.dataset import Floats
from gnsscore.forecast.history import History
from gnsscore.forecast.models.curve import CurveModel, least_squares
from gnsscore.time import DAY_S, HOUR_S


@dataclass(frozen=True, kw_only=True)
class Linear(CurveModel):
    """A line fitted to the last `window_s`: the first stage of the two-stage forecast, alone."""

    name: str = "linear"
    window_s: float = 6.0 * HOUR_S
    degree = 1

    @property
    def full_rate_s(self) -> float:
        return self.window_s

    def curves(self, history: History, origins_s: Floats) -> Floats:
        return least_squares(history, origins_s, self.window_s, self.degree)


@dataclass(frozen=True, kw_only=True)
class Quadratic(Linear):
    """A parabola fitted to the last `window_s`, for clocks that drift."""

    name: str = "quadratic"
    window_s: float = DAY_S
    degree = 2
