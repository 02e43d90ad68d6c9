"""What the heading of a column says: its role, and any unit, time scale or satellite."""

import re
import unicodedata
from dataclasses import dataclass

from gnsscore.formats.tables.dates import SCALE_WORDS

UNITS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "m": 299_792_458.0}

_UNIT_SPELLINGS = {
    "s": "s sec secs second seconds с сек",  # noqa: RUF001
    "ms": "ms msec millisecond milliseconds мс",
    "us": "us \u03bcs usec microsec microsecond microseconds мкс",
    "ns": "ns nsec nanosec nanosecond nanoseconds нс",
    "ps": "ps psec picosecond picoseconds пс",
    "m": "m meter meters metre metres м",
}
UNIT_WORDS = {word: unit for unit, words in _UNIT_SPELLINGS.items() for word in words.split()}

# A heading has the first role of which it holds a word.
_ROLE_WORDS = {
    "other": "drift rate frequency freq correction count index",
    "sigma": "sigma std stdev stddev sd uncertainty rms error err ско погрешность",
    "flags": "flags",
    "scale": "scale timescale шкала",
    "unit": "unit units",
    "bias": "bias offset phase поправка смещение уход чвп",
    "second_of_week": "sow tow",
    "second_of_day": "sod",
    "day_of_year": "doy",
    "week": "week неделя",
    "time": "time epoch timestamp datetime date mjd jd unix posix t gpstime время эпоха дата zeit datum",
    "system": "system constellation gnss система",
    "satellite": "satellite sat sv svid prn slot satellit спутник нка ка",
    "value": "clock clk value dt dts tau x af0 часы значение",
    "year": "year yyyy год",
    "month": "month месяц",
    "day": "day день",
    "hour": "hour hh час",
    "minute": "minute min минута",
}
_PHRASES = {
    r"sec(ond)?s? of (the )?week|time of week": "sow",
    r"sec(ond)?s? of (the )?day": "sod",
    r"day of (the )?year": "doy",
    r"time system": "scale",
    r"(clock|time) (correction|error|diff\w*)|sat\w* clo?c?k": "bias",
    r"gps seconds?": "gps time",
}


@dataclass(frozen=True)
class Heading:
    position: int
    text: str
    role: str | None
    unit: str | None
    time_scale: str | None
    satellite: str | None
    zone_s: int  # ahead of the time scale, as in UTC+3


def read_heading(position: int, text: str) -> Heading:
    """The meaning of headings like "clock_bias_ns", "Epoch (UTC)" or "R01 sigma [ps]"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text)).lower()
    spaced = " ".join(re.findall(r"[^\W_]+", spaced))
    for phrase, word in _PHRASES.items():
        spaced = re.sub(phrase, word, spaced)
    words = spaced.split()
    role = next((role for role, known in _ROLE_WORDS.items() if set(words) & set(known.split())), None)
    unit = next((UNIT_WORDS[word] for word in reversed(words) if word in UNIT_WORDS), None)
    scales = {SCALE_WORDS[word] for word in words if word in SCALE_WORDS and word not in ("z", "glo")}
    found = re.search(r"\b([rgecjis]) ?(0[1-9]|[1-9]\d?)\b", spaced)
    if role is None and not found:
        role = "time" if scales else "second" if unit == "s" and len(words) == 1 else None
    zone = re.search(r"(?:utc|gmt) ?([-+]) ?(\d\d?):?(\d\d)?", text.lower().replace("\u2212", "-"))
    return Heading(
        position,
        text,
        role,
        None if "/" in text and re.search(r"s */ *[sdh]", text) else unit,
        scales.pop() if len(scales) == 1 else None,
        f"{found[1].upper()}{int(found[2]):02}" if found else None,
        int(f"{zone[1]}{int(zone[2]) * 3600 + int(zone[3] or 0) * 60}") if zone else 0,
    )
