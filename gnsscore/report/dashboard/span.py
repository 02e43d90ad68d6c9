"""The stretch of time that a view shows, as it stands in the view's address."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from gnsscore.errors import UsageError
from gnsscore.plots import words
from gnsscore.plots.figure import Axis
from gnsscore.time import DAY_S, GPS_EPOCH, ONE_DAY, SECOND, day_of, midnight, parse_time

MOST_YEARS = 20
MOST_DAYS = round(MOST_YEARS * 365.25)

_DAY = DAY_S * SECOND
_SHORTEST = 60 * SECOND
_LATEST = np.datetime64("2199-12-31", "ns")


@dataclass(frozen=True)
class Span:
    """From `start` up to, and without, `end`, in GPS time."""

    start: np.datetime64
    end: np.datetime64

    @classmethod
    def of_days(cls, first: date, last: date) -> "Span":
        return cls(midnight(first), midnight(last + ONE_DAY))

    @classmethod
    def ending(cls, last: date, days: int) -> "Span":
        return cls.of_days(max(last - (days - 1) * ONE_DAY, GPS_EPOCH), last)

    @classmethod
    def parse(cls, start: str | None, end: str | None, usual: "Span") -> "Span":
        """From two times as typed. An `end` without a time of day includes that day."""
        until = usual.end
        if end:
            until = parse_time(end) if ":" in end else parse_time(end) + _DAY
        span = cls(parse_time(start) if start else until - (usual.end - usual.start), until)
        if span.end <= span.start:
            raise UsageError("the range ends before it begins: `from` must be earlier than `to`")
        if span.end - span.start > MOST_DAYS * _DAY:
            raise UsageError(f"a view shows at most {MOST_YEARS} years: ask for a shorter range")
        return span

    @property
    def first(self) -> date:
        return day_of(self.start)

    @property
    def last(self) -> date:
        return day_of(self.end - np.timedelta64(1, "ns"))

    @property
    def days(self) -> int:
        """How many it touches."""
        return (self.last - self.first).days + 1

    @property
    def is_whole_days(self) -> bool:
        return self == Span.of_days(self.first, self.last)

    @property
    def query(self) -> dict[str, str]:
        if self.is_whole_days:
            return {"from": str(self.first), "to": str(self.last)}
        return {
            "from": words.minute(self.start).replace(" ", "T"),
            "to": words.minute(self.end).replace(" ", "T"),
        }

    @property
    def axis(self) -> Axis:
        return Axis(span=(self.start, self.end), heading="GPS time")

    def __str__(self) -> str:
        if self.is_whole_days:
            return words.days(self.first, self.last)
        return f"{words.minute(self.start)} to {words.minute(self.end)}"

    def moved(self, lengths: int) -> "Span":
        length = self.end - self.start
        return _within_gps_time(self.start + lengths * length, length)

    def zoomed(self, factor: float) -> "Span":
        """`factor` times as long about the same middle, on round times."""
        length = (
            min(max((self.end - self.start) / _SHORTEST * factor, 1), (MOST_DAYS - 1) * _DAY / _SHORTEST)
            * _SHORTEST
        )
        unit = "D" if length >= _DAY else "h" if length >= _DAY / 8 else "m"
        start = (self.start + (self.end - self.start - length) / 2).astype(f"datetime64[{unit}]")
        return _within_gps_time(start, length.astype(f"timedelta64[{unit}]"))


def _within_gps_time(start: np.datetime64, length: np.timedelta64) -> Span:
    start = min(max(start.astype("datetime64[ns]"), midnight(GPS_EPOCH)), _LATEST - length)
    return Span(start, start + length)
