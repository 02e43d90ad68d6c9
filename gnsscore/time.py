"""GPS time and leap seconds; days, times and durations as people type them.

Instants are `datetime64[ns]` in GPS time, days are `datetime.date`, durations are seconds.
"""

import math
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsscore.errors import UsageError

Times = NDArray[np.datetime64]

HOUR_S = 3600
DAY_S = 86400
SECOND = np.timedelta64(1_000_000_000, "ns")
ONE_DAY = timedelta(days=1)
GPS_EPOCH = date(1980, 1, 6)
_LAST_YEAR = 2199  # well inside datetime64[ns], which wraps silently after 2262

# The UTC days from which GPS - UTC is 1, 2, ... 18 s (IERS Bulletin C).
_LEAP_DAYS = np.array(
    [
        *("1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07", "1993-07"),
        *("1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"),
    ],
    dtype="datetime64[ns]",
)
_LEAP_INSTANTS_GPS = _LEAP_DAYS + np.arange(1, len(_LEAP_DAYS) + 1) * SECOND

_GPS_LESS_SCALE_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "TAI": -19}
_UTC_SCALES = ("UTC", "GLO")  # product files tag GLONASS time as UTC(SU), without Moscow's 3 h
TIME_SCALES = (*_GPS_LESS_SCALE_S, *_UTC_SCALES)


def to_gps(times: ArrayLike, scale: str) -> Times:
    """GPS time of readings on `scale`, one of TIME_SCALES."""
    readings = np.asarray(times, dtype="datetime64[ns]")
    return readings + _gps_less(scale, readings, _LEAP_DAYS) * SECOND


def from_gps(times: ArrayLike, scale: str) -> Times:
    """Readings on `scale` at instants in GPS time. A leap second reads as the second after it."""
    instants = np.asarray(times, dtype="datetime64[ns]")
    return instants - _gps_less(scale, instants, _LEAP_INSTANTS_GPS) * SECOND


def _gps_less(scale: str, times: Times, leaps: Times) -> NDArray[np.int64]:
    if scale.upper() in _UTC_SCALES:
        return np.searchsorted(leaps, times, side="right")
    if scale.upper() in _GPS_LESS_SCALE_S:
        return np.asarray(_GPS_LESS_SCALE_S[scale.upper()])
    raise UsageError(f"unknown time scale {scale!r}: use one of {', '.join(TIME_SCALES)}")


def gps_week(day: date) -> tuple[int, int]:
    """The GPS week and the day within it, Sunday being 0."""
    return divmod((day - GPS_EPOCH).days, 7)


def midnight(day: date) -> np.datetime64:
    """The instant at which `day` begins."""
    return np.datetime64(day, "ns")


def day_of(time: np.datetime64) -> date:
    """The day in which an instant lies."""
    return date.fromisoformat(np.datetime_as_string(time, unit="D"))


def day_range(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + n * ONE_DAY for n in range((last - first).days + 1)]


def gps_seconds(times: ArrayLike) -> NDArray[np.float64]:
    """Seconds since the GPS epoch, so that whole multiples of DAY_S are midnights. Good to 0.3 us."""
    nanoseconds = (np.asarray(times, dtype="datetime64[ns]") - midnight(GPS_EPOCH)).astype(np.int64)
    whole, rest = np.divmod(nanoseconds, 1_000_000_000)
    return whole + rest * 1e-9


def gps_instants(seconds: ArrayLike) -> Times:
    """The instants of whole seconds since the GPS epoch."""
    return midnight(GPS_EPOCH) + np.rint(seconds).astype(np.int64) * SECOND


def gps_now() -> np.datetime64:
    """The wall clock, in GPS time."""
    return to_gps(np.datetime64(datetime.now(UTC).replace(tzinfo=None)), "UTC").flat[0]


def as_timedelta(seconds: ArrayLike) -> NDArray[np.timedelta64]:
    """Durations in seconds as `timedelta64[ns]`, to add to instants."""
    return np.round(np.asarray(seconds, dtype=float) * 1e9).astype("timedelta64[ns]")


_CALENDAR_DAY = re.compile(r"(\d{4})([-./ ])(\d\d?)\2(\d\d?)|(\d{4})()(\d\d)(\d\d)")
_ORDINAL_DAY = re.compile(r"(\d{4})[-./: ]?(\d{3})")
_DOTTED_DAY = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})")  # with dots the day always comes first
_DAYS_AGO = {"today": 0, "yesterday": 1}


def parse_day(text: str, today: date | None = None) -> date:
    """A day typed as 2021-12-07, 2021.12.07, 07.12.2021, 20211207, 2021-341, today or yesterday (UTC)."""
    typed = text.strip().lower()
    if typed in _DAYS_AGO:
        return (today or datetime.now(UTC).date()) - _DAYS_AGO[typed] * ONE_DAY
    try:
        day = _numbered_day(typed)
    except (ValueError, OverflowError) as error:
        raise UsageError(f"{text!r} is not a day ({error}): write it like 2021-12-07 or 2021-341") from None
    if not GPS_EPOCH <= day <= date(_LAST_YEAR, 12, 31):
        raise UsageError(f"{text!r} lies outside GPS time, {GPS_EPOCH} to {_LAST_YEAR}: check the year")
    return day


def _numbered_day(typed: str) -> date:
    if found := _CALENDAR_DAY.fullmatch(typed):
        return date(*(int(part) for part in found.groups() if part and part.isdigit()))
    if found := _DOTTED_DAY.fullmatch(typed):
        return date(int(found[3]), int(found[2]), int(found[1]))
    if found := _ORDINAL_DAY.fullmatch(typed):
        day = date(int(found[1]), 1, 1) + (int(found[2]) - 1) * ONE_DAY
        if day.year != int(found[1]):
            raise ValueError(f"{found[1]} has no day {found[2]}")
        return day
    raise ValueError("the year must come first")


_TIME_OF_DAY = re.compile(r"(.+?)[T _]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?", re.IGNORECASE)


def parse_time(text: str) -> np.datetime64:
    """An instant typed as a day and an optional time of day, such as 2021-12-07T06:30, in GPS time."""
    if not (found := _TIME_OF_DAY.fullmatch(text.strip())):
        if re.search(r"\d:\d\d(?!\d)", text):
            raise UsageError(f"{text!r} is not a time: write it like 2021-12-07T06:30, in GPS time, no zone")
        return midnight(parse_day(text))
    hour, minute, second = int(found[2]), int(found[3]), float(found[4] or 0)
    since_midnight_s = hour * HOUR_S + minute * 60 + second
    if minute > 59 or second >= 60 or since_midnight_s > DAY_S:
        raise UsageError(f"{text!r} is not a time: the time of day must lie between 00:00 and 24:00")
    return midnight(parse_day(found[1])) + np.timedelta64(round(since_midnight_s * 1e9), "ns")


_UNIT_S = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), HOUR_S),
    **dict.fromkeys(("d", "day", "days"), DAY_S),
}
_AMOUNT = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"


def parse_duration(text: str) -> float:
    """Seconds in a duration typed as 30s, 15min, 1.5h, 2d or 1h30min. A bare number is refused, but for 0."""
    typed = text.strip().lower()
    if typed == "0":
        return 0.0
    amounts = re.findall(_AMOUNT, typed)
    if not re.fullmatch(f"(?:{_AMOUNT})+", typed) or any(unit not in _UNIT_S for _, unit in amounts):
        raise UsageError(f"{text!r} is not a duration: give a number and a unit, like 30s, 15min, 1.5h or 2d")
    return math.fsum(float(number) * _UNIT_S[unit] for number, unit in amounts)


def format_duration(seconds: float) -> str:
    """A duration in the largest unit that holds it whole, such as 30min; `parse_duration` reads it back."""
    for unit, size, least in (("d", DAY_S, 2), ("h", HOUR_S, 1), ("min", 60, 1)):
        if seconds >= least * size and seconds % size == 0:
            return f"{seconds / size:.0f}{unit}"
    return f"{np.format_float_positional(seconds, precision=9, trim='-')}s"
