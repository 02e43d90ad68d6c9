"""Settings of the server, its schedules and its alerts."""

from gnssclock.configs.schema.section import Section


class ServeSettings(Section):
    """The table [serve]."""


class AlertSettings(Section):
    """The table [alerts]."""
