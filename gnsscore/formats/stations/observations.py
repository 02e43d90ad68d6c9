"""RINEX 2, 3 and 4 observation files, plain or Hatanaka-compressed."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import ATTRS, GRID, Floats
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats.compression import plain_text, read_bytes
from gnsscore.formats.fixed_width import SATELLITE_NAMES, Lines, Rows, blocks
from gnsscore.formats.limits import check_grid
from gnsscore.formats.stations.observation_header import ANY_SYSTEM, Header, read_header
from gnsscore.time import to_gps

_FIELD, _NUMBER = 16, 14  # a number is followed by two flags
_PER_LINE, _NAMES_PER_LINE = 5, 12  # in RINEX 2
_LONGEST_HEADER = 1 << 20
_EPOCH_2 = ((1, 3), (3, 6), (6, 9), (9, 12), (12, 15), (15, 26))
_EPOCH_3 = ((2, 6), (6, 9), (9, 12), (12, 15), (15, 18), (18, 29))
_UNITS = {"C": "m", "P": "m", "L": "cycles", "D": "Hz"}
_EVENTS = {
    1: "power failure",
    2: "antenna starts moving",
    3: "new site",
    4: "header",
    5: "external event",
    6: "cycle slips",
}
_START = re.compile(rb"\s*(\S+\s+COMPACT RINEX|\d\S*\s+[Oo].*RINEX VERSION)")


def is_observation_file(content: bytes) -> bool:
    """Whether unpacked bytes are RINEX observations."""
    return bool(_START.match(plain_text(content[:1024])))


def read_observations(path: str | Path, *, kinds: str = "CPLDS") -> xr.Dataset:
    """A variable shaped (time, satellite) for each observation type, named as in the file, NaN where absent.

    `kinds` are the first letters of the types wanted: ranges in metres (C, P), phases in cycles (L),
    Doppler shifts in hertz (D) and strengths (S). `time` is the receiver's reading of GPS time. `channel`
    has the header's GLONASS channels, and `event` the event records, each with the last epoch before it as
    `event_time`. The attributes give `marker`, `receiver`, `antenna`, `marker_position` (Earth-fixed, m)
    and `antenna_delta` (up, east, north; m) where the header has them. An unfinished last epoch is left
    out, with a warning.
    """
    lines = Lines(path, _expand(path, read_bytes(path)))
    header = read_header(lines)
    attrs = {"format": f"RINEX {header.version:.2f}", **header.attrs}
    walk = _Walk(lines, header)
    stretches = [stretch for stretch in walk.stretches() if stretch.epoch_rows]
    if not stretches:
        raise FormatError(path, "it has a header, but no observations")

    records = [stretch.records(lines, header.version) for stretch in stretches]
    tags = [to_gps(walk.epochs(stretch.epoch_rows), header.time_scale) for stretch in stretches]
    times, slots = np.unique(np.concatenate(tags)), np.unique(np.concatenate([part[2] for part in records]))
    check_grid(path, times, len(slots))
    grids: dict[str, Floats] = {}
    for stretch, tag, (rows, epoch, slot) in zip(stretches, tags, records, strict=True):
        cells = np.searchsorted(times, tag)[epoch] * len(slots) + np.searchsorted(slots, slot)
        for name, which, values in stretch.columns(lines, rows, slot, kinds):
            if name not in grids:
                grids[name] = np.full((len(times), len(slots)), np.nan)
            grids[name].ravel()[cells[which]] = values

    satellites = SATELLITE_NAMES[slots]
    event_rows = [row for row, _ in walk.events]
    coords = {
        "time": ("time", times, ATTRS["time"]),
        "satellite": ("satellite", satellites, ATTRS["satellite"]),
        "channel": ("satellite", np.array([header.channels.get(name, np.nan) for name in satellites], float)),
        "event": np.array([name for _, name in walk.events], dtype=str),
        "event_time": ("event", _epochs_before(event_rows, stretches, tags)),
    }
    variables = {name: (GRID, grid, {"units": _UNITS.get(name[0], "1")}) for name, grid in grids.items()}
    return xr.Dataset(variables, coords, attrs)


def scan_observations(path: str | Path, content: bytes) -> tuple[np.datetime64, Header]:
    """The first epoch and the header of a file's unpacked `content`, without reading the rest."""
    lines = Lines(path, content[:_LONGEST_HEADER])
    header = read_header(lines)
    try:  # Hatanaka compression leaves the first epoch as it is
        tag = lines.records([header.rows], 29).epochs(_EPOCH_3 if header.version >= 3 else _EPOCH_2)
    except (FormatError, IndexError):  # an event comes first, or the file is damaged
        return read_observations(path, kinds="").time.values[0], header
    return to_gps(tag, header.time_scale)[0], header


def _expand(path: str | Path, content: bytes) -> bytes:
    content = plain_text(content)
    if b"COMPACT RINEX" not in content[:80]:
        return content
    import hatanaka

    try:
        return hatanaka.crx2rnx(content.replace(b"\r\n", b"\n"))
    except hatanaka.HatanakaException as error:
        reason = " ".join(str(error).split())[:100]
        raise FormatError(path, f"the Hatanaka compression is cut or damaged ({reason})") from None


def _epochs_before(rows: list[int], stretches: list["_Stretch"], tags: list[np.ndarray]) -> np.ndarray:
    epoch_rows = np.concatenate([stretch.epoch_rows for stretch in stretches])
    return np.concatenate(tags)[np.maximum(np.searchsorted(epoch_rows, rows, side="right") - 1, 0)]


@dataclass
class _Stretch:
    """Epochs that share their observation types. Each has a count of records and the row of the first."""

    types: dict[str, list[str]]
    scale_factors: dict[tuple[str, str], int]
    epoch_rows: list[int] = field(default_factory=list)
    first_rows: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)

    @property
    def lines_per_record(self) -> int:
        return -(-len(self.types[ANY_SYSTEM]) // _PER_LINE) if ANY_SYSTEM in self.types else 1

    def records(self, lines: Lines, version: float) -> tuple[Rows, Rows, np.ndarray]:
        """Each record's first row, the number of its epoch, and its satellite."""
        epoch = np.repeat(np.arange(len(self.counts)), self.counts)
        place = np.arange(len(epoch)) - (np.cumsum(self.counts) - self.counts)[epoch]
        rows = np.array(self.first_rows)[epoch] + place * self.lines_per_record
        if version >= 3:
            filled = lines.column(2, rows) != ord(" ")
            return rows[filled], epoch[filled], lines.records(rows[filled], 3).satellites(0)
        listing, slot = np.array(self.epoch_rows)[epoch] + place // _NAMES_PER_LINE, np.empty_like(rows)
        for position in range(_NAMES_PER_LINE):
            here = place % _NAMES_PER_LINE == position
            slot[here] = lines.records(listing[here], 68).satellites(32 + 3 * position)
        return rows, epoch, slot

    def columns(
        self, lines: Lines, rows: Rows, slot: np.ndarray, kinds: str
    ) -> Iterator[tuple[str, Rows, Floats]]:
        """A type's name, some of the records, and their values."""
        systems = SATELLITE_NAMES.astype("U1")[slot]
        if ANY_SYSTEM not in self.types and (strange := ~np.isin(systems, list(self.types))).any():
            raise lines.error(rows[strange][0], f"the header lists no types for system {systems[strange][0]}")
        for system, names in self.types.items():
            own = np.flatnonzero(systems == system) if system else np.arange(len(rows))
            indent, per_line = (3, max(len(names), 1)) if system else (0, _PER_LINE)
            for line in range(self.lines_per_record):
                there = own[rows[own] + line < len(lines)]  # editors drop the last lines, if they are empty
                for block in blocks(len(there)):
                    records = lines.records(rows[there[block]] + line, indent + per_line * _FIELD)
                    for place, name in enumerate(names[line * per_line :][:per_line]):
                        if name[0] in kinds:
                            span = indent + place * _FIELD, indent + place * _FIELD + _NUMBER
                            records.refuse_cut(*span)
                            yield name, there[block], self._scaled(records.floats(*span), system, name)

    def _scaled(self, values: Floats, system: str, name: str) -> Floats:
        if name[0] != "D":
            values[values == 0] = np.nan  # the format's other mark for a missing value
        return values / self.scale_factors.get((system, name), self.scale_factors.get((system, ""), 1))


class _Walk:
    """From one epoch line to the next, through the event records between them."""

    def __init__(self, lines: Lines, header: Header) -> None:
        self.lines, self.header, self.modern = lines, header, header.version >= 3
        self.events: list[tuple[int, str]] = []
        self._marks = np.append(np.flatnonzero(lines.column(0) == ord(">")), len(lines))

    def epochs(self, rows: list[int]) -> np.ndarray:
        return self.lines.records(rows, 29).epochs(_EPOCH_3 if self.modern else _EPOCH_2)

    def stretches(self) -> list[_Stretch]:
        stretches, row = [_Stretch(self.header.types, self.header.scale_factors)], self.header.rows
        while row < len(self.lines):
            text = self.lines.text(row)
            if not text.strip():
                row += 1
                continue
            flag, count = self._flag_and_count(row, text)
            if flag:
                self.events.append((row, _EVENTS[flag]))
            if 2 <= flag <= 5:
                self._take_event(row, flag, count)
                if (self.header.types, self.header.scale_factors) != (
                    stretches[-1].types,
                    stretches[-1].scale_factors,
                ):
                    stretches.append(_Stretch(self.header.types, self.header.scale_factors))
                row += 1 + count
            else:
                row = self._take_epoch(stretches[-1], row, count, observed=flag < 2)
        return stretches

    def _flag_and_count(self, row: int, text: str) -> tuple[int, int]:
        start = 31 if self.modern else 28
        flag, count = text[start : start + 1].strip() or "0", text[start + 1 : start + 4].strip()
        marked = text.startswith(">") if self.modern else not text[26:28].strip()
        if not marked or flag not in "0123456" or not (count.isdecimal() or (not count and flag != "0")):
            raise self.lines.error(
                row, "an epoch should begin here, and does not: the file is cut or damaged"
            )
        return int(flag), int(count or 0)

    def _take_event(self, row: int, flag: int, count: int) -> None:
        before = dict(self.header.attrs)
        self.header.take(self.lines, range(row + 1, min(row + 1 + count, len(self.lines))))
        changed = [
            name
            for name in ("antenna", "antenna_delta", "receiver")
            if name in before and not np.array_equal(before[name], self.header.attrs[name])
        ]
        if flag in (2, 3) or changed:
            what = f"the {changed[0].replace('_', ' ')} changes" if changed else _EVENTS[flag]
            self._warn(row, f"{what}; delays from before and after may differ, so split the file there")

    def _take_epoch(self, stretch: _Stretch, row: int, count: int, *, observed: bool) -> int:
        """Note the epoch's records, and give the row after them."""
        if self.modern:
            first, end = row + 1, int(self._marks[np.searchsorted(self._marks, row, side="right")])
            unfinished, count = end == len(self.lines) and end - first < count, end - first
        else:
            first = row + max(-(-count // _NAMES_PER_LINE), 1)
            end = first + count * stretch.lines_per_record
            unfinished = end - stretch.lines_per_record >= len(self.lines)
        if unfinished:
            self._warn(row, "the file ends within this epoch, which is left out")
        elif observed and count:
            stretch.epoch_rows.append(row)
            stretch.first_rows.append(first)
            stretch.counts.append(count)
        return end

    def _warn(self, row: int, message: str) -> None:
        warnings.warn(f"{self.lines.path}, line {row + 1}: {message}", GnssClockWarning, stacklevel=2)
