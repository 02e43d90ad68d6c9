"""Settings of issued forecasts and of scoring."""

from gnssclock.configs.schema.section import Section


class IssueSettings(Section):
    """The table [issue]."""


class ScoringSettings(Section):
    """The table [scoring]."""
