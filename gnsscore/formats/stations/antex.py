"""ANTEX files: where an antenna's phase centre lies, for satellites and for receivers."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError
from gnsscore.formats.fixed_width import Lines, calendar_times


@dataclass
class Antenna:
    """Offsets and patterns in metres by band, such as G01. Patterns are averaged over azimuth.

    An offset is north, east and up for a receiver's antenna, and x, y and z for a satellite's. `angles_deg`
    count from the zenith, or from the nadir.
    """

    type: str
    serial: str  # a satellite's slot, such as R01
    valid_from: np.datetime64 = field(default=np.datetime64("1970", "ns"))
    valid_until: np.datetime64 = field(default=np.datetime64("2200", "ns"))
    angles_deg: Floats = field(default_factory=lambda: np.zeros(1))
    offsets: dict[str, Floats] = field(default_factory=dict)
    patterns: dict[str, Floats] = field(default_factory=dict)


def read_antex(path: str | Path) -> list[Antenna]:
    """Every antenna of an ANTEX 1.x file."""
    lines = Lines(path)
    if not len(lines) or "ANTEX VERSION" not in lines.text(0):
        raise FormatError(path, "it is not an ANTEX file: give one such as igs20.atx")
    if not lines.text(0).split()[0].startswith("1"):
        raise lines.error(0, "only ANTEX 1.x is read: give one such as igs20.atx")
    antennas: list[Antenna] = []
    band, is_open = "", False
    # Most lines are patterns by azimuth, and those have a digit where a label would begin.
    labelled = (lines.column(60) > ord("9")) | (lines.column(3) == ord("N"))
    for row in np.flatnonzero(labelled):
        text = lines.text(row)
        try:
            match "NOAZI" if text[3:8] == "NOAZI" else text[60:].strip():
                case "TYPE / SERIAL NO":
                    antennas.append(Antenna(text[:20].rstrip(), text[20:40].strip()))
                    is_open = True
                case "END OF ANTENNA":
                    is_open = False
                case "START OF FREQUENCY":
                    band = f"{text[3].strip() or 'G'}{int(text[4:6]):02}"
                case "END OF FREQUENCY":
                    band = ""  # what follows may be the standard deviations, in the same records
                case label if is_open:
                    _take(antennas[-1], label, band, text)
        except (ValueError, ZeroDivisionError):
            raise lines.error(row, "the record cannot be read: the file is damaged") from None
    if is_open:
        raise lines.error(len(lines) - 1, "the file ends within an antenna: it is cut")
    return antennas


def _take(antenna: Antenna, label: str, band: str, text: str) -> None:
    if label in ("VALID FROM", "VALID UNTIL"):
        instant = calendar_times(*np.array(text[:60].split(), dtype=float)[:, None])[0]
        setattr(antenna, label.lower().replace(" ", "_"), instant)
    elif label == "ZEN1 / ZEN2 / DZEN":
        first, last, step = map(float, text[:60].split())
        antenna.angles_deg = np.linspace(first, last, round((last - first) / step) + 1)
    elif band and label == "NORTH / EAST / UP":
        antenna.offsets[band] = np.array([float(text[n : n + 10]) for n in (0, 10, 20)]) / 1000
    elif band and label == "NOAZI":
        count = len(antenna.angles_deg)
        antenna.patterns[band] = np.array([float(text[n : n + 8]) for n in range(8, 8 + 8 * count, 8)]) / 1000
