"""The IGS satellite metadata SINEX: which vehicle held which slot and channel, and when."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats.compression import plain_text, read_bytes
from gnsscore.time import DAY_S

_FOREVER = np.datetime64("2200-01-01", "ns")
_VALIDITY = r" (\w\d{3}) (\d{4}:\d{3}:\d{5}) (\d{4}:\d{3}:\d{5}) +"
_RECORDS = {
    "SATELLITE/IDENTIFIER": re.compile(r" (\w\d{3}) .{9} .{6} (\S+)"),
    "SATELLITE/PRN": re.compile(_VALIDITY + r"([A-Z]\d\d)\b"),
    "SATELLITE/FREQUENCY_CHANNEL": re.compile(_VALIDITY + r"([-+]?\d+)\b"),
}


class Assignment(NamedTuple):
    """A slot or a channel that the vehicle `svn` held from `start` until just before `end`."""

    svn: str
    start: np.datetime64
    end: np.datetime64
    value: str


class SatelliteTables(NamedTuple):
    blocks: dict[str, str]
    slots: list[Assignment]
    channels: list[Assignment]


def read_satellite_tables(path: str | Path) -> SatelliteTables:
    """The blocks of the file that identify vehicles. The others are passed over."""
    tables = SatelliteTables({}, [], [])
    for number, block, line in _records(path):
        if not (found := _RECORDS[block].match(line)):
            raise FormatError(path, f"this is no record of {block}: fetch the file again", number)
        if block == "SATELLITE/IDENTIFIER":
            tables.blocks[found[1]] = found[2]
        else:
            table = tables.slots if block == "SATELLITE/PRN" else tables.channels
            table.append(Assignment(found[1], _instant(found[2]), _instant(found[3]), found[4]))
    if not tables.slots:
        raise UnknownFormatError(path, "it has no SATELLITE/PRN block: give the IGS satellite metadata file")
    return tables


def _records(path: str | Path) -> Iterator[tuple[int, str, str]]:
    lines = plain_text(read_bytes(path)).splitlines()
    if not lines or not lines[0].startswith(b"%=SNX"):
        raise UnknownFormatError(path, "this is no SINEX file: give the IGS satellite metadata file")
    block = ""
    for number, line in enumerate((raw.decode("latin-1").rstrip() for raw in lines), start=1):
        if line.startswith(("+", "-")):
            block = line[1:] if line[0] == "+" else ""
        elif block in _RECORDS and line and not line.startswith("*"):
            yield number, block, line
    if not any(line.startswith(b"%ENDSNX") for line in lines):
        raise FormatError(path, "the file is cut short, with no %ENDSNX: fetch it again", len(lines))


def _instant(text: str) -> np.datetime64:
    year, day, second = map(int, text.split(":"))
    if year == 0:
        return _FOREVER
    second += second == DAY_S - 1  # a day's last second stands for its end
    return np.datetime64(f"{year:04}", "ns") + np.timedelta64((day - 1) * DAY_S + second, "s")
