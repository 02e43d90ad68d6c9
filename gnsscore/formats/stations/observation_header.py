"""The header of a RINEX observation file, whose records may also come again between epochs."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnsscore.errors import UnknownFormatError
from gnsscore.formats.fixed_width import Lines
from gnsscore.time import TIME_SCALES

ANY_SYSTEM = ""  # RINEX 2 has one list of types for all

_FIRST_LINE = re.compile(r"\s*(\d(?:\.\d+)?)\s+[Oo].{19}(.).*RINEX VERSION")
_OWN_TIME_SCALE = {"R": "GLO", "C": "BDT"}
_TEXTS = {
    "MARKER NAME": ("marker", 0, 60),
    "REC # / TYPE / VERS": ("receiver", 20, 40),
    "ANT # / TYPE": ("antenna", 20, 40),
}
_VECTORS = {"APPROX POSITION XYZ": "marker_position", "ANTENNA: DELTA H/E/N": "antenna_delta"}


@dataclass
class Header:
    version: float
    time_scale: str
    rows: int = 0
    types: dict[str, list[str]] = field(default_factory=dict)
    scale_factors: dict[tuple[str, str], int] = field(default_factory=dict)  # by system and type; "" for all
    channels: dict[str, int] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def take(self, lines: Lines, rows: range) -> None:
        """Apply the header records in `rows`."""
        system, factor = ANY_SYSTEM, 1
        self.types, self.scale_factors = (
            dict(self.types),
            dict(self.scale_factors),
        )  # earlier epochs keep theirs
        for row in rows:
            text = lines.text(row)
            text, label = text[:60].ljust(60), text[60:].strip()
            try:
                if label in ("# / TYPES OF OBSERV", "SYS / # / OBS TYPES"):
                    if text[:6].strip():
                        system = text[0] if self.version >= 3 else ANY_SYSTEM
                        self.types[system] = []
                    self.types[system] += [self._current_name(system, name) for name in text[6:].split()]
                elif label == "SYS / SCALE FACTOR":
                    if text[:6].strip():
                        system, factor = text[0], int(text[1:6])
                    self.scale_factors |= {(system, name): factor for name in text[10:].split() or [""]}
                else:
                    self._take_single(label, text)
            except (ValueError, KeyError):
                raise lines.error(
                    row, f"the record {label!r} cannot be read: the header is damaged"
                ) from None

    def _take_single(self, label: str, text: str) -> None:
        if label in _TEXTS:
            name, start, stop = _TEXTS[label]
            self.attrs[name] = text[start:stop].strip()
        elif label in _VECTORS and text.strip():
            parts = (
                text.split()
                if len(text.split()) == 3
                else [text[n : n + 14].strip() or 0 for n in (0, 14, 28)]
            )
            self.attrs[_VECTORS[label]] = np.array(parts, dtype=float)
        elif label == "GLONASS SLOT / FRQ #":
            self.channels |= {
                f"R{int(slot):02}": int(k) for slot, k in re.findall(r"R([ \d]\d) *([-+]?\d+)", text)
            }
        elif label == "TIME OF FIRST OBS":
            self.time_scale = next((word for word in text.split() if word in TIME_SCALES), self.time_scale)

    def _current_name(self, system: str, name: str) -> str:
        """Version 3.02 alone called BeiDou's B1I band 1."""
        return f"{name[0]}2{name[2:]}" if system == "C" and self.version < 3.03 and name[1:2] == "1" else name


def read_header(lines: Lines) -> Header:
    """Of a plain or a Hatanaka-compressed file."""
    first = lines.find("RINEX VERSION")
    if first is None or not (found := _FIRST_LINE.match(lines.text(first))):
        raise UnknownFormatError(lines.path, "it is not a RINEX observation file")
    header = Header(float(found[1]), _OWN_TIME_SCALE.get(found[2], "GPS"))
    if not 2 <= header.version < 5:
        raise lines.error(first, f"RINEX {found[1]} is not read: convert it to version 2, 3 or 4")
    last = lines.find("END OF HEADER")
    while last is not None and lines.text(last).rstrip().endswith("COMMENT"):
        last = lines.find("END OF HEADER", last + 1)
    if last is None:
        raise lines.error(len(lines) - 1, "the header has no END OF HEADER: the file is cut")
    header.take(lines, range(first, last))
    if not header.types:
        raise lines.error(last, "the header lists no observation types")
    header.rows = last + 1
    return header
