"""Settings of the ephemeris step."""

from gnssclock.configs.schema.section import Section


class EphemerisSettings(Section):
    """The table [ephemeris]."""

    enabled: bool = False
