"""Forecasts of satellite clocks with error bars, and their tests against what came."""

from gnsscore.forecast.ahead import forecast
from gnsscore.forecast.backtesting import backtest
from gnsscore.forecast.extended import LateSource
from gnsscore.forecast.history import History
from gnsscore.forecast.models import MODEL_NAMES, make_model
from gnsscore.forecast.models.protocol import Model, Prediction

__all__ = [
    "MODEL_NAMES",
    "History",
    "LateSource",
    "Model",
    "Prediction",
    "backtest",
    "forecast",
    "make_model",
]
