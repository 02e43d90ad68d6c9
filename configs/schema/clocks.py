"""Settings of alignment and normalization."""

from gnssclock.configs.schema.section import Section


class AlignmentSettings(Section):
    """The table [alignment]."""


class NormalizationSettings(Section):
    """The table [normalization]."""
