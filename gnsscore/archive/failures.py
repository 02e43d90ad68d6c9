"""Why a file could not be had."""

import enum

from gnsscore.errors import GnssClockError


class Cause(enum.Enum):
    """What went wrong at one address."""

    ABSENT = "not there"
    LOGIN = "login needed"
    NO_ACCOUNT = "needs an account"  # known beforehand, so the host was not asked
    UNREACHABLE = "host unreachable"
    BUSY = "host busy"
    FAILED = "transfer failed"  # the host answers, and may well serve other files
    DAMAGED = "damaged"


class FetchError(GnssClockError):
    """A failure at one address. `reason` never holds a secret, nor any text that the server chose.

    `passing` says that another try may do better, after `wait_s` if the server named a time.
    """

    def __init__(self, cause: Cause, reason: str, passing: bool = False, wait_s: float = 0.0) -> None:
        super().__init__(cause, reason, passing, wait_s)
        self.cause, self.reason, self.passing, self.wait_s = cause, reason, passing, wait_s

    def __str__(self) -> str:
        return self.reason


class NoNetworkError(GnssClockError):
    """Not one of the archives' hosts can be reached."""
