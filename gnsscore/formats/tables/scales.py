"""Time scales and zones as people write them. Inside, each is a name like GPS, MSK or UTC+03:00."""

import re

import numpy as np

from gnsscore import time
from gnsscore.errors import UsageError
from gnsscore.formats.tables.vocabulary import TIME_SCALES, any_of, meaning, plain
from gnsscore.time import HOUR_S, Times, as_timedelta, to_gps

MOSCOW, _MOSCOW_ZONE = "MSK", "UTC+03:00"
_MOSCOW_SINCE = np.datetime64("2014-10-26T02")  # before, its clocks were often at UTC+4
_WORD = any_of(" ".join(TIME_SCALES.values()))
_LABORATORY = re.compile(rf"utc(\((?!{_WORD})[a-z]{{1,5}}\)|[ _]?\(?su\)?(?![a-z]))", re.IGNORECASE)
_ZONE = (
    r"(?P<sign>[-+]) ?(?P<hours>\d\d?)(?:[:h]?(?P<minutes>[0-5]\d)(?::00)?)?"
    rf"(?: ?{any_of('h hrs? hours? ч час[а]?')})?(?![.,:]?\d| ?{any_of('ms s sec min days? с')})"  # noqa: RUF001
)
_SCALE = re.compile(rf"(?=[^\W\d_]|[-+])(?:(?P<word>{_WORD})|(?<![^\W_]))(?:[ _(]*{_ZONE})?", re.IGNORECASE)


def take_scale(text: str) -> tuple[str | None, str]:
    """The one time scale in a text, and the text without it. Scales that contradict each other stay in."""
    text = without_laboratory(text)
    scales = agreed({_named(found) for found in _SCALE.finditer(text) if found[0]})
    if len(scales) != 1 or not _is_zone(scale := scales.pop()):
        return None, text
    return scale, _SCALE.sub(lambda found: " " if found[0] else "", text)


def without_laboratory(text: str) -> str:
    """UTC for UTC(SU)."""
    return _LABORATORY.sub("utc", text)


def _is_zone(scale: str) -> bool:
    """In GPS-18 and BDT+14 the number is seconds."""
    base, zone_s = split_zone(scale)
    return abs(zone_s) <= (14 if base == "UTC" else 12) * HOUR_S


def _named(found: re.Match[str]) -> str:
    scale = str(meaning(found["word"] or "utc", TIME_SCALES))
    if not found["sign"]:
        return scale
    ahead_s = int(f"{found['sign']}1") * (int(found["hours"]) * HOUR_S + int(found["minutes"] or 0) * 60)
    base, zone_s = split_zone(scale)
    hours, minutes = divmod(abs(total_s := zone_s + ahead_s) // 60, 60)
    return f"{base}{'-' if total_s < 0 else '+'}{hours:02}:{minutes:02}" if total_s else base


def agreed(scales: set[str]) -> set[str]:
    """The scales, with Moscow's two names counted once."""
    return scales - {MOSCOW} if _MOSCOW_ZONE in scales else scales


def split_zone(scale: str) -> tuple[str, int]:
    """One of `time.TIME_SCALES`, and the seconds by which the zone is ahead of it."""
    name = _MOSCOW_ZONE if scale == MOSCOW else scale
    return name[:3], int(f"{name[3]}1") * (int(name[4:6]) * HOUR_S + int(name[7:]) * 60) if name[3:] else 0


def scale_in(text: str) -> str | None:
    """The time scale, if the text is nothing else. GLO is as product files mean it, without Moscow's 3 h."""
    if (word := text.strip().upper()) in ("GLO", "Z"):
        return "GLO" if word == "GLO" else "UTC"
    scale, rest = take_scale(plain(text))
    if re.sub(r"time|врем[а-я]+|[\s.,()\[\]]", "", rest, flags=re.IGNORECASE):  # noqa: RUF001
        return None
    return scale


def parse_scale(text: str) -> str:
    if not (scale := scale_in(text)):
        choices = ", ".join([*time.TIME_SCALES, MOSCOW])
        raise UsageError(f"{text!r} is not a time scale: use one of {choices}, or a zone such as UTC+3")
    return scale


def is_in_doubt(scale: str, readings: Times) -> bool:
    return scale == MOSCOW and bool((readings < _MOSCOW_SINCE).any())


def gps_time(readings: Times, scale: str) -> Times:
    base, zone_s = split_zone(scale)
    return to_gps(readings - as_timedelta(zone_s), base)
