"""Where the prediction begins in a product that flags none. An ultra-rapid issue has a day of each."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats.products.provenance import long_name, tier_named_in
from gnsscore.sources import Tier
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, SECOND, Times, as_timedelta, midnight

_DAY = DAY_S * SECOND
_ALL_PREDICTED = re.compile(r"stark_1d|\.eph_(p2?|5d)\b|(?<![a-z0-9])\w{7}prd_", re.IGNORECASE)
_SHORT_NAME = re.compile(r"(?<![a-z])[a-z]{3}(\d{4})([0-6])_(\d\d)\b", re.IGNORECASE)
_ULTRA_NAME = re.compile(
    r"\.eph_u\b|(?<![a-z])[a-z]{2}u\d{5}\b|(ops|mgx)(ult|ula|nrt)\b|ultra", re.IGNORECASE
)
_FINISHED_NAME = re.compile(r"(?<![a-z])(final|rapid)", re.IGNORECASE)
_HOURS_OBSERVED = re.compile(r"observed/predicted: *(\d+)/\d+ hours", re.IGNORECASE)
_ROUNDING_S = 3e-12  # of second differences, in SP3
_ASK = "give --observed 24h if the rest is predicted, or --observed all"


@dataclass(frozen=True)
class Hints:
    """What is known beside the file: the `tier` of its source, and the user's word on its observed span."""

    tier: Tier | None = None
    observed_s: float | None = None


def prediction_start(
    path: str | Path,
    times: Times,
    bias: Floats,
    hints: Hints,
    *,
    comments: str = "",
    extrapolated: bool = False,
    own: bool = False,
) -> np.datetime64 | None:
    """The epoch from which a file without flags is predicted, if any. If nothing tells, an error asks.

    `times` are on the file's own scale. It is `extrapolated` if its type is EXT. Our `own` files flag all
    that they know to be predicted, so only a name can add to that.
    """
    first, name = times[0], Path(path).name
    span_s = (times[-1] - first) / SECOND
    step_s = span_s / max(len(times) - 1, 1)
    if hints.observed_s is not None:
        return None if hints.observed_s > span_s else first + as_timedelta(hints.observed_s)
    if _ALL_PREDICTED.search(name):
        return first
    if (stated := _HOURS_OBSERVED.search(comments)) and not own:
        return first + int(stated[1]) * HOUR_S * SECOND
    two_days = 0 <= 2 * DAY_S - span_s <= max(step_s, HOUR_S)
    tier = _tier(name, "" if own else comments, hints)
    if tier is Tier.ULTRA_RAPID:
        if two_days:
            return first + _DAY
        if (named := _named_start(name, first)) is not None and span_s <= 2 * DAY_S:
            return named
        if own or (span_s <= DAY_S and not extrapolated):
            return None
        reason = "it is an ultra-rapid issue without prediction flags, and not of the usual 48 h"
        raise FormatError(path, f"{reason}: give --observed, such as 24h, all or 0")
    if extrapolated:
        return first + _DAY if two_days else first
    if own or not two_days:
        return None
    return _by_span_and_noise(path, times, bias, is_labelled=tier is not None)


def _tier(name: str, comments: str, hints: Hints) -> Tier | None:
    """The file's own name goes first."""
    if (long := long_name(name)) and long.tier:
        return long.tier
    if _SHORT_NAME.search(name) or _ULTRA_NAME.search(name):
        return Tier.ULTRA_RAPID
    said = tier_named_in(comments)
    if Tier.ULTRA_RAPID in (said, hints.tier):
        return Tier.ULTRA_RAPID
    return hints.tier or (Tier.FINAL if said or _FINISHED_NAME.search(name) else None)


def _named_start(name: str, first: np.datetime64) -> np.datetime64 | None:
    """A short name gives the start of the prediction. A long one gives that of the data, or did the same."""
    if found := _SHORT_NAME.search(name):
        week, weekday, hour = map(int, found.groups())
        start = midnight(GPS_EPOCH) + ((7 * week + weekday) * DAY_S + hour * HOUR_S) * SECOND
    elif (long := long_name(name)) and long.end - long.start == 2 * _DAY:
        start = long.start if first <= long.start - _DAY else long.start + _DAY
    else:
        return None
    return start if abs(start - first) <= _DAY else None


def _by_span_and_noise(
    path: str | Path, times: Times, bias: Floats, *, is_labelled: bool
) -> np.datetime64 | None:
    """48 h not called ultra-rapid. Daily files, if joined, start at midnight, and a prediction has no noise.

    A file that `is_labelled` final or rapid is believed, unless both signs are against it.
    """
    second_day = times >= times[0] + _DAY
    noise = [_noise(bias[rows]) for rows in (~second_day, second_day)]
    noisy = noise[1] > max(noise[0] / 2, _ROUNDING_S)
    at_midnight = times[0] == times[0].astype("datetime64[D]")
    reason = "it spans 48 h as an ultra-rapid issue does, and neither flags nor its name tell if it is one"
    if not at_midnight and not noisy:
        return times[0] + _DAY
    if is_labelled:
        return None
    if not at_midnight or not noisy:
        raise FormatError(path, f"{reason}: {_ASK}")
    message = f"{path}: {reason}. Both days have a real clock's noise, so both are read: {_ASK}"
    warnings.warn(message, GnssClockWarning, stacklevel=2)
    return None


def _noise(bias: Floats) -> float:
    bends = np.abs(np.diff(bias, 2, axis=0))
    return float(np.nanmedian(bends)) if np.isfinite(bends).any() else 0.0
