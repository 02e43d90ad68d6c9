"""The one family of exceptions. Every message names its cause and, where it can, what to do."""

from pathlib import Path


class GnssClockError(Exception):
    """Anything that the user can mend. The command line prints these without a traceback."""


class UsageError(GnssClockError, ValueError):
    """An argument or a setting that cannot be used."""


class DataError(GnssClockError, ValueError):
    """Sound input that cannot give what was asked, such as two sources with no common epoch."""


class FormatError(GnssClockError, ValueError):
    """A file that is damaged, ambiguous or of no known format. `line` counts from 1."""

    def __init__(self, path: str | Path, reason: str, line: int | None = None) -> None:
        super().__init__(path, reason, line)  # all three, so that it survives pickling
        self.path, self.reason, self.line = str(path), reason, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.reason}"


class UnknownFormatError(FormatError):
    """A file that is no product at all, as opposed to a damaged one."""


class GroundClocksOnly(UnknownFormatError):
    """A file without satellites, where ground clocks were not asked for."""


class StoreError(GnssClockError):
    """A store that cannot be read or written."""


class GnssClockWarning(UserWarning):
    """A result was made, and the user should know something about it."""
