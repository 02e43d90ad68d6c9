"""Satellite names, such as R01, and the constellations they belong to.

Any other name is that of a ground clock. Ground clocks share the axis `satellite`, and are one more system.
"""

import re
import warnings
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsscore.errors import GnssClockWarning, UsageError

# In the order in which results are shown.
CONSTELLATIONS = {
    "R": "GLONASS",
    "G": "GPS",
    "E": "Galileo",
    "C": "BeiDou",
    "J": "QZSS",
    "I": "NavIC",
    "S": "SBAS",
    "L": "LEO",
}
GROUND = "X"
SYSTEMS = CONSTELLATIONS | {GROUND: "ground"}
_LETTERS = {word.upper(): letter for letter, name in CONSTELLATIONS.items() for word in (letter, name)}
_LETTERS |= {"GLO": "R", "GAL": "E", "BDS": "C", "QZS": "J", "IRNSS": "I", "ГЛОНАСС": "R"}
_SLOT = re.compile(rf"([{''.join(CONSTELLATIONS)}]) ?0*([1-9]\d?)")
_SATELLITE = re.compile(rf"[{''.join(CONSTELLATIONS)}]\d\d")
_LONG_STATION = re.compile(r"\w{4}\d\d[A-Z]{3}")


def parse_system(text: str) -> str:
    """The letter of a constellation typed as R, r, GLO or GLONASS."""
    if letter := _LETTERS.get(text.strip().upper()):
        return letter
    choices = ", ".join(f"{letter} ({name})" for letter, name in CONSTELLATIONS.items())
    raise UsageError(f"{text!r} is not a constellation: use {choices}")


def parse_system_or_ground(text: str) -> str:
    """As `parse_system`, and GROUND for the word ground."""
    return GROUND if text.strip().upper() in (GROUND, "GROUND", "STATIONS") else parse_system(text)


def parse_satellite(text: str) -> str:
    """The name of a slot typed as R01, r1 or "R 1"."""
    if not (found := _SLOT.fullmatch(text.strip().upper())):
        raise UsageError(f"{text!r} is not a satellite: write its system's letter and its slot, like R01")
    return f"{found[1]}{int(found[2]):02}"


def parse_clock(text: str) -> str:
    """As `parse_satellite`, but any other name with a letter in it is a ground clock's, and stays."""
    name = text.strip()
    if _SLOT.fullmatch(name.upper()) or not re.search(r"[^\W\d_]", name):
        return parse_satellite(name)
    return name


def system_of(name: str) -> str:
    """The letter of a satellite's constellation, or GROUND. A name's first letter does not tell."""
    return name[0] if _SATELLITE.fullmatch(name) else GROUND


def systems_of(satellites: ArrayLike) -> NDArray[np.str_]:
    """`system_of` each name."""
    names = np.asarray(satellites, dtype="U4")
    letter, tens, ones, rest = np.ascontiguousarray(names).view("U1").reshape(-1, 4).T
    slotted = np.strings.isdigit(tens) & np.strings.isdigit(ones) & (rest == "")
    return np.where(slotted & np.isin(letter, list(CONSTELLATIONS)), letter, GROUND).reshape(names.shape)


def columns_by_system(satellites: Iterable[str]) -> dict[str, NDArray[np.intp]]:
    """The positions of each system's clocks, GLONASS first and ground clocks last."""
    letters = systems_of(list(satellites))
    return {letter: np.flatnonzero(letters == letter) for letter in SYSTEMS if letter in letters}


def station_code(name: str) -> str:
    """ALGO for ALGO00CAN, since centres name a station either way. Any other name stays."""
    return name[:4] if _LONG_STATION.fullmatch(name) else name


def is_named(name: str, typed: Iterable[str]) -> bool:
    """Whether a clock is among those `typed`, in any case, and a station by its short or its long name."""
    spellings = {name.upper(), station_code(name.upper())}
    return any(other.upper() in spellings or station_code(other.upper()) == name.upper() for other in typed)


def warn_of_idle_choice(
    satellites: Iterable[str], systems: Iterable[str], present: Collection[str] | None = None
) -> None:
    """Warn of a choice that has no effect: the two kinds add up, and only what is `present` can be chosen."""
    names, letters = list(map(parse_clock, satellites)), list(map(parse_system_or_ground, systems))
    notes = []
    if covered := [name for name in names if system_of(name) in letters]:
        whole = ", ".join(dict.fromkeys(SYSTEMS[system_of(name)] for name in covered))
        notes.append(
            f"--satellite {','.join(covered)} has no effect: it adds to --system, which takes all of {whole}"
        )
    if present is not None:
        if absent := [name for name in names if not is_named(name, present)]:
            notes.append(f"--satellite {','.join(absent)} has no effect: the data has no such clock")
        if absent := [SYSTEMS[letter] for letter in letters if letter not in set(map(system_of, present))]:
            notes.append(f"--system {','.join(absent)} has no effect: the data has no such clocks")
    for note in notes:
        warnings.warn(note, GnssClockWarning, stacklevel=1)  # from one place, so that it is shown once
