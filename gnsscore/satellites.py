"""Satellite names, such as R01, and the constellations they belong to."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsscore.errors import UsageError

# In the order in which results are shown.
SYSTEMS = {
    "R": "GLONASS",
    "G": "GPS",
    "E": "Galileo",
    "C": "BeiDou",
    "J": "QZSS",
    "I": "NavIC",
    "S": "SBAS",
    "L": "LEO",
}
_LETTERS = {name.upper(): letter for letter, name in SYSTEMS.items()} | {letter: letter for letter in SYSTEMS}
_LETTERS |= {"GLO": "R", "GAL": "E", "BDS": "C", "QZS": "J", "IRNSS": "I"}


def parse_system(text: str) -> str:
    """The letter of a constellation typed as R, r, GLO or GLONASS."""
    if letter := _LETTERS.get(text.strip().upper()):
        return letter
    choices = ", ".join(f"{letter} ({name})" for letter, name in SYSTEMS.items())
    raise UsageError(f"{text!r} is not a constellation: use {choices}")


def parse_satellite(text: str) -> str:
    """The name of a slot typed as R01, r1 or "R 1"."""
    found = re.fullmatch(r"([A-Z]) ?0*([1-9]\d?)", text.strip().upper())
    if not found or found[1] not in SYSTEMS:
        raise UsageError(f"{text!r} is not a satellite: write its system's letter and its slot, like R01")
    return f"{found[1]}{int(found[2]):02}"


def systems_of(satellites: ArrayLike) -> NDArray[np.str_]:
    """The constellation's letter for each satellite."""
    return np.asarray(satellites, dtype="U1")


def columns_by_system(satellites: Iterable[str]) -> dict[str, NDArray[np.intp]]:
    """The positions of each constellation's satellites, GLONASS first."""
    letters = systems_of(list(satellites))
    return {letter: np.flatnonzero(letters == letter) for letter in SYSTEMS if letter in letters}
