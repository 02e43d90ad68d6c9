"""Numbers as figures and pages write them: nanoseconds, three digits, and a dash for what is unknown."""

import math
from collections.abc import Iterable
from datetime import UTC, date, datetime

import numpy as np

from gnsscore.satellites import SYSTEMS, system_of
from gnsscore.time import DAY_S, HOUR_S, SECOND, to_gps

NS = 1e9  # in a second
UNKNOWN = "\N{EN DASH}"


def number(value: float) -> str:
    if not math.isfinite(value):
        return UNKNOWN
    if value and not 1e-3 <= abs(value) < 1e6:
        return f"{value:.2e}"
    rounded = abs(float(f"{value:.3g}"))
    return f"{value:.{3 if 0 < rounded < 1 else 2 if rounded < 10 else 1 if rounded < 100 else 0}f}"


def nanoseconds(seconds: float) -> str:
    return f"{number(seconds * NS)} ns" if math.isfinite(seconds) else UNKNOWN


def percent(share: float, *, signed: bool = False) -> str:
    if not math.isfinite(share):
        return UNKNOWN
    whole = round(share * 100)
    return f"{whole:+}%" if signed and whole else f"{whole}%"


def duration(seconds: float) -> str:
    """To two digits or so, such as 45 min or 1.5 h."""
    units = (
        ("years", 365.25 * DAY_S, 730 * DAY_S),
        ("d", DAY_S, 2 * DAY_S),
        ("h", HOUR_S, HOUR_S - 30),
        ("min", 60, 120),
        ("s", 1, 0),
    )
    unit, size, _ = next(each for each in units if abs(seconds) >= each[2])
    amount = seconds / size
    return f"{amount:.0f} {unit}" if abs(amount) >= 10 else f"{amount:.2g} {unit}"


def duration_ticks(seconds: Iterable[float]) -> dict[float, str]:
    return {float(each): duration(each) for each in seconds}


def days(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def minute(time: np.datetime64) -> str:
    """With the seconds only where there are any."""
    return str(np.datetime_as_string(time, unit="s")).replace("T", " ").removesuffix(":00")


def age_s(time: np.datetime64, now: datetime) -> float:
    """How long before the wall clock's `now` an instant in GPS time lies; 0 if it lies after."""
    utc = np.datetime64(now.astimezone(UTC).replace(tzinfo=None), "ns")
    return max(float((to_gps(utc, "UTC").flat[0] - time) / SECOND), 0.0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def constellations(satellites: Iterable[str]) -> dict[str, str]:
    """The letter and the name of those that occur, GLONASS first."""
    return systems(map(system_of, satellites))


def in_order(satellites: Iterable[str]) -> list[str]:
    """By constellation, GLONASS first."""
    return sorted(satellites, key=lambda name: (list(SYSTEMS).index(system_of(name)), name))


def systems(letters: Iterable[str]) -> dict[str, str]:
    """As `constellations`, from their letters."""
    found = set(letters)
    return {letter: name for letter, name in SYSTEMS.items() if letter in found}
