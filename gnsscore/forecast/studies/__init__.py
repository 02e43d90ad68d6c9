"""The published forecasting studies, on any clocks. Each gives its tables by name, in seconds."""

from gnsscore.forecast.studies.extended import extended_study
from gnsscore.forecast.studies.tolerance import tolerance_study
from gnsscore.forecast.studies.two_stage import two_stage_study

__all__ = ["extended_study", "tolerance_study", "two_stage_study"]
