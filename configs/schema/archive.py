"""Settings of the archives."""

from gnssclock.configs.schema.section import Section


class ArchiveSettings(Section):
    """The table [archive]."""


class SourceSettings(Section):
    """A table [source.NAME]: a source of the user's own."""
