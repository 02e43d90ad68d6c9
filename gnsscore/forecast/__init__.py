"""Forecasts of satellite clocks with error bars, and their tests against what came."""

from gnsscore.forecast.ahead import forecast
from gnsscore.forecast.backtesting import backtest
from gnsscore.forecast.extended import LateSource
from gnsscore.forecast.models import MODEL_NAMES, make_model

__all__ = ["MODEL_NAMES", "LateSource", "backtest", "forecast", "make_model"]
