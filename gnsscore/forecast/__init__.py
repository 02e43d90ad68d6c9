"""Forecasts of satellite clocks with error bars, and their tests against what came."""

import inspect
import sys
from types import ModuleType

from gnsscore.forecast.ahead import forecast
from gnsscore.forecast.backtesting import backtest
from gnsscore.forecast.extended import LateSource
from gnsscore.forecast.history import History
from gnsscore.forecast.models import MODEL_NAMES, make_model
from gnsscore.forecast.models.protocol import Model, Prediction
from gnsscore.typed import offer_as_typed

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

offer_as_typed(globals())


class _CallablePackage(ModuleType):
    """`gnsscore.forecast` names both this package and the verb, so calling the one calls the other."""

    __call__ = staticmethod(forecast)
    __signature__ = inspect.signature(forecast)


sys.modules[__name__].__class__ = _CallablePackage
