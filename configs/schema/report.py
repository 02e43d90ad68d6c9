"""Settings of the report."""

from gnssclock.configs.schema.section import Section


class ReportSettings(Section):
    """The table [report]."""
