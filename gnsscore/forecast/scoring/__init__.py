"""Forecasts held against what came, and the figures that sum them up."""

from gnsscore.forecast.scoring.summary import ScoreSummary

__all__ = ["ScoreSummary"]
