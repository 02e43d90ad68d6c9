"""Settings of the forecasts."""

from gnssclock.configs.schema.section import Section


class ForecastSettings(Section):
    """The table [forecast]."""
