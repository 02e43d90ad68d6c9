"""The extended prediction scheme: sources of unequal quality, each sample taken when it could be had.

feed        a source's clocks, and what of them is known at an origin
agreement   how a source differs from the most precise one: its offsets and its noise
fusion      the filter that corrects a forecast by the samples that are newer than it
correction  a model's forecast of the base, put through that filter
published   the paper's own way, in place of the last three
scheme      the whole: choose a base, forecast it, correct the forecast
late        the scheme on files
issuing     the scheme for the store
"""

from gnsscore.forecast.extended.feed import LateSource
from gnsscore.forecast.extended.late import ExtendedForecaster

__all__ = ["ExtendedForecaster", "LateSource"]
