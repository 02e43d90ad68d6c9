"""Settings of the delay calibration."""

from gnssclock.configs.schema.section import Section


class CalibrationSettings(Section):
    """The table [calibration]."""

    enabled: bool = False
