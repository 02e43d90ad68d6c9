"""Dates and times in users' tables, however they are spelled. What could mean two things is refused."""

import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError
from gnsscore.formats.fixed_width import FIRST_YEAR, LAST_YEAR, calendar_times
from gnsscore.formats.tables.numbers import cell_error, distinct_cells, read_numbers
from gnsscore.formats.tables.scales import scale_in, split_zone
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, Times, as_timedelta

DATE_ORDERS = ("dmy", "mdy", "ymd")
ZONED = "UTC+00:00"  # the scale of cells whose own zones have been taken off

_MONTH_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec",
    "янв фев мар апр ма июн июл авг сен окт ноя дек",
)
_MONTHS = [(name, number) for names in _MONTH_NAMES for number, name in enumerate(names.split(), 1)]
_CLOCK = (  # without marks, only the hour may have a single digit
    r"(?P<hour>\d\d?)(?P<marked>[:h ])?(?P<minute>(?(marked)\d\d?|\d\d))"
    r"(?:(?(marked)[:m ])(?P<second>(?(marked)\d\d?|\d\d)(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
)
_STAMP = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<a>\d{1,4}|[^\W\d]+)(?P<mark>[-./ ]) ?(?P<b>\d\d?|[^\W\d]+)(?:st|nd|rd|th)?"
    r"[-./, ]+(?P<c>\d{4}|\d\d?)(?!\d)"
    r"|(?P<year>\d{4})(?:(?P<month>\d\d)(?P<day>\d\d)|[-./: ](?P<ordinal>\d{3})(?!\d)"
    r"(?::(?P<second_of_day>[0-8]\d{4})(?!\d))?))"  # as in SINEX
    r"(?: ?\u0433\.?)?"
    rf"(?:[t_,: -]*{_CLOCK})? ?\(?(?P<scale>[^\W\d]{{1,7}}(?:\(su\))?)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?"
)
_NO_DATE = f"is not a date and time from {FIRST_YEAR} to {LAST_YEAR}: write it like 2021-12-07T06:30:00"

_MJD_ZERO, _SPREADSHEET_ZERO, _UNIX_ZERO = "1858-11-17", "1899-12-30", "1970-01-01"
_MJD_OF_2000 = 51544  # as a spreadsheet's day this lies in 2041
_JD_LESS_MJD = 2400000.5


def read_times(
    column: pd.Series, path: str | Path, date_order: str | None = None
) -> tuple[Times, str | None]:
    """A column's readings, less any zone's offset, and the time scale that the cells themselves name.

    Cells may be text or counts of days or seconds. `date_order` settles dates like 03/04/21.
    """
    if (readings := _typed_times(column)) is None:
        readings = (
            _counted_times(column, path) if is_count(column) else _spelled_times(column, path, date_order)
        )
    times, scale = readings
    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    if (wrong := np.isnat(times) | (years < FIRST_YEAR) | (years > LAST_YEAR)).any():
        raise cell_error(path, column, int(wrong.argmax()), _NO_DATE)
    return times.astype("datetime64[ns]"), scale


def read_seconds_of_day(column: pd.Series, path: str | Path) -> tuple[Floats, str | None]:
    """Seconds from cells like 06:30:15.5 or 6:30 PM, and the time scale that the cells name."""
    stamps = "2000-01-01 " + column.astype(str)
    stamps.attrs = column.attrs
    times, scale = read_times(stamps, path)
    return (times - np.datetime64("2000-01-01")) / np.timedelta64(1, "s"), scale


def _typed_times(column: pd.Series) -> tuple[Times, str | None] | None:
    """Times that are stored as times, or as plain ISO 8601."""
    if column.dtype.kind == "M":
        zoned = getattr(column.dtype, "tz", None) is not None
        return (column.dt.tz_convert(None) if zoned else column).to_numpy(), ZONED if zoned else None
    try:
        return pa.array(column, pa.string()).cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False), None
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
        return None


def is_count(column: pd.Series) -> bool:
    """Whether the cells are numbers, and no dates like 20211207."""
    first = str(column.iloc[0])
    compact_date = re.fullmatch(r"(19[89]\d|20\d\d)([01]\d[0-3]\d(\d{4}|\d{6})?|\.\d{3})", first)
    return bool(re.fullmatch(r"\d+([.,]\d*)?([eE][-+]?\d+)?", first)) and not compact_date


def _counted_times(column: pd.Series, path: str | Path) -> tuple[Times, str | None]:
    """Days or seconds since an origin that the heading or the size of the numbers tells."""
    counts = read_numbers(column, path)
    heading, typical = str(column.name).lower(), float(np.nanmedian(counts))
    finer_than_days = (counts % 1 > 0).any() and not (np.diff(np.unique(counts)) >= 1).all()
    if abs(typical - _JD_LESS_MJD) < 1e6:
        return _after(_MJD_ZERO, counts - _JD_LESS_MJD, DAY_S, column), None
    if re.search("mjd|modified", heading):
        return _after(_MJD_ZERO, counts, DAY_S, column), None
    if 29000 < typical < 75000 and (finer_than_days or re.search("date|datum|дата", heading)):
        return _after(
            _MJD_ZERO if typical >= _MJD_OF_2000 else _SPREADSHEET_ZERO, counts, DAY_S, column
        ), None
    if typical > 1e8:
        unit_s = 1000.0 ** -int(np.log10(typical / 1e8) // 3)
        if re.search("unix|posix", heading):
            return _after(_UNIX_ZERO, counts, unit_s, column), "UTC"
        if re.search("gps.?(s|ms)", heading):
            return _after(str(GPS_EPOCH), counts, unit_s, column), "GPS"
    reason = (
        "counts from an unknown origin: write dates, or call it mjd, unix_time or gps_seconds by --column"
    )
    raise cell_error(path, column, 0, reason)


def _after(origin: str, counts: Floats, unit_s: float, column: pd.Series) -> Times:
    """Counts as instants, on whole seconds if their digits allow it: 60370.000347 days is 00:00:30."""
    seconds = np.where(np.abs(counts * unit_s) < 2e10, counts * unit_s, np.nan)
    decimals = max(len("".join(re.findall(r"[.,](\d+)", str(text)))) for text in column.iloc[:1000])
    blur_s = max(unit_s * 10.0**-decimals, 1e-4) if unit_s == DAY_S else 0.0
    if not (np.abs(seconds - np.rint(seconds)) > blur_s).any():
        seconds = np.rint(seconds)
    ticks_us = np.rint(seconds * 1e3) * 1e3 if unit_s == DAY_S else np.rint(seconds * 1e6)
    return np.datetime64(origin, "us") + ticks_us.astype("timedelta64[us]")


def _spelled_times(column: pd.Series, path: str | Path, date_order: str | None) -> tuple[Times, str | None]:
    codes, texts = distinct_cells(column)

    def refuse(index: int, reason: str) -> FormatError:
        return cell_error(path, column, int((codes == index).argmax()), reason)

    stamps = []
    for index, text in enumerate(texts):
        found = _STAMP.fullmatch(" ".join(text.lower().split()))
        if not found or (found["scale"] and not _scale_named(found["scale"])):
            raise refuse(index, _NO_DATE)
        stamps.append(found)
    scales = [
        _scale_named(stamp["scale"] or "utc") if stamp["scale"] or stamp["offset"] else None
        for stamp in stamps
    ]
    if len(set(scales)) > 1:
        odd = next(index for index, scale in enumerate(scales) if scale != scales[0])
        raise refuse(odd, f"and {texts[0]!r} do not name the same time scale or zone: write them alike")

    clocks = np.array([_clock(stamp) for stamp in stamps]).T
    shift = as_timedelta([_shift_s(stamp) for stamp in stamps])
    orders = [date_order] if date_order else DATE_ORDERS
    readings = [
        calendar_times(*np.array([_date(s, order) for s in stamps]).T, *clocks) + shift for order in orders
    ]
    possible = [times for times in readings if not np.isnat(times).any()]
    if not possible:
        raise refuse(int(np.isnat(min(readings, key=lambda times: np.isnat(times).sum())).argmax()), _NO_DATE)
    for other in possible[1:]:
        if (differs := other != possible[0]).any():
            raise refuse(
                int(differs.argmax()), "may be read in more than one order: give --date-order dmy, mdy or ymd"
            )
    zoned = any(_zone_s(stamp["offset"]) for stamp in stamps)
    return possible[0][codes], ZONED if zoned and split_zone(str(scales[0]))[0] == "UTC" else scales[0]


_scale_named = functools.lru_cache(scale_in)


def _date(stamp: re.Match[str], order: str) -> tuple[float, float, float]:
    """Year, month and day, in `order` unless the spelling has an order of its own."""
    if stamp["year"]:
        return float(stamp["year"]), float(stamp["month"] or 1), float(stamp["day"] or 1)
    a, b, c = stamp["a"], stamp["b"], stamp["c"]
    if not a.isdigit():
        order = "mdy"
    elif len(a) == 4:
        order = "ymd"
    elif not b.isdigit() or (stamp["mark"] == "." and len(c) == 4):
        order = "ymd" if order == "ymd" and len(c) < 4 and stamp["mark"] != "-" else "dmy"
    year, month, day = ((a, b, c)[order.index(part)] for part in "ymd")
    if not month.isdigit():
        month = next((str(number) for name, number in _MONTHS if month.startswith(name)), "nan")
    return float(year), float(month), float(day) if day.isdigit() else np.nan


def _clock(stamp: re.Match[str]) -> tuple[float, float, float]:
    hour = float(stamp["hour"] or 0)
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm") if hour <= 12 else np.nan
    return hour, float(stamp["minute"] or 0), float((stamp["second"] or "0").replace(",", "."))


def _shift_s(stamp: re.Match[str]) -> float:
    """What to add for a day of the year, a second of the day and a zone."""
    return (
        (int(stamp["ordinal"] or 1) - 1) * DAY_S + int(stamp["second_of_day"] or 0) - _zone_s(stamp["offset"])
    )


def _zone_s(offset: str | None) -> int:
    """From +3, +03, +0330 or +03:30."""
    digits = (offset or "+0")[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if digits[2:] else (digits, "0")
    return int(f"{(offset or '+')[0]}1") * (int(hours) * HOUR_S + int(minutes) * 60)
