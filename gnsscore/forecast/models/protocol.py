"""What a forecast model is."""

from typing import NamedTuple, Protocol

from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.history import History

Parameters = dict[str, Floats]  # one value for each satellite; a name ends in its unit


class Prediction(NamedTuple):
    """Arrays (ahead, satellite) in seconds. NaN hands a clock on to a simpler model."""

    bias: Floats  # on the history's own scale
    sigma: Floats  # of the error less the constellation's median error
    unwell: Mask | bool = False  # by satellite


class Model(Protocol):
    """A forecaster of one constellation's clocks. It keeps no state between calls."""

    @property
    def name(self) -> str: ...

    @property
    def history_s(self) -> float:
        """How far back it looks."""

    @property
    def full_rate_s(self) -> float:
        """How far back it wants every sample; before that it gets one each quarter of an hour."""

    def fit(self, history: History) -> Parameters:
        """Each clock's parameters. Every clock has at least one sample, and may have no more."""

    def predict(self, history: History, parameters: Parameters, ahead_s: Floats) -> Prediction:
        """The clocks at `ahead_s` after the origin, from the parameters fitted to this same history."""
