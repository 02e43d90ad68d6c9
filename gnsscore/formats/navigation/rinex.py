"""Reading the ephemeris records of RINEX navigation files, versions 2 to 4."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats, Mask
from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats.fixed_width import BLANK, SATELLITE_NAMES, Lines, Records, Rows, Span
from gnsscore.formats.navigation.records import (
    FIELDS,
    KIND_INDEX,
    KINDS,
    MOST_LINES,
    is_beidou_geostationary,
    record_dataset,
)
from gnsscore.satellites import SYSTEMS, systems_of

FIELD_WIDTH = 19
_UNUSED = -1
_BLOCK_RECORDS = 512
_LEAST_LINES = np.array([kind.lines for kind in KINDS])
_USED_FIELDS = np.array([kind.used_fields() for kind in KINDS])
_MOST_LINES = np.array([kind.lines + kind.optional_lines for kind in KINDS])

# Before version 4 a record does not name its message, and before version 3 the header names the system.
_PLAIN_MESSAGES = {"R": "FDMA", "G": "LNAV", "E": "INAV", "C": "D1", "J": "LNAV"}
_VERSION_2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J"}
_GALILEO_SOURCES, _FNAV_BITS = (5, 1), 0b1_0000_0010


@dataclass(frozen=True)
class _Layout:
    indent: int
    epoch: tuple[Span, ...]


_VERSION_2 = _Layout(3, ((2, 5), (5, 8), (8, 11), (11, 14), (14, 17), (17, 22)))
_VERSION_2_LETTERED = _Layout(4, ((3, 6), (6, 9), (9, 12), (12, 15), (15, 18), (18, 23)))  # QZSS, Galileo
_VERSION_3 = _Layout(4, ((3, 8), (8, 11), (11, 14), (14, 17), (17, 20), (20, 23)))


@dataclass(frozen=True)
class _Found:
    """The records that we use: their first lines, the row at which each ends, and what they are."""

    heads: Records
    ends: Rows
    satellites: NDArray[np.str_]
    kinds: NDArray[np.intp]
    skipped: Counter[str]


def read_navigation(path: str | Path) -> xr.Dataset:
    """The ephemeris records of a RINEX navigation file, packed or not, along `record` in the file's order.

    Each has its `satellite`, `message` (FDMA, L3OC, LNAV, ...), reference time `tb` and time of transmission
    `sent` (both GPS time; NaT if unknown), `healthy`, and `clock_terms`: the clock's bias in seconds as a
    polynomial in the time since tb, with the sign of precise clocks. GLONASS records also have `position`,
    `velocity` and `acceleration` (PZ-90, metres) and `channel`. `fields` has every number as it stands, by
    line and field, with NaN for blanks. Other records are counted in the attribute `skipped`.
    """
    return parse_navigation(Lines(path))


def parse_navigation(lines: Lines) -> xr.Dataset:
    version, letter, body = _read_header(lines)
    lettered = body < len(lines) and lines.text(body)[:1].isalpha()
    layout = _VERSION_3 if version >= 3 else _VERSION_2_LETTERED if lettered else _VERSION_2
    if layout is _VERSION_2_LETTERED and lines.text(body)[3:8].strip()[2:].isdigit():
        layout = _VERSION_3  # a year of four digits
    found = _find_labelled(lines, body) if version >= 4 else _find_plain(lines, body, layout, letter)
    skipped = ", ".join(f"{count} {name}" for name, count in sorted(found.skipped.items()))
    if not len(found.kinds):
        only = f", only {skipped}" if skipped else ""
        refusal = UnknownFormatError if skipped else FormatError  # sound, but of no use to us
        raise refusal(lines.path, f"it has no ephemerides of GLONASS, GPS, Galileo, BeiDou or QZSS{only}")
    readings = found.heads.epochs(layout.epoch)
    fields = _read_fields(found.heads, found.kinds, _count_lines(found, layout), layout)
    kinds = found.kinds if version >= 4 else _tell_messages(found, fields)
    name = f"RINEX navigation {version:.2f}"
    records = record_dataset(found.satellites, kinds, readings, fields, format=name, skipped=skipped)
    records.encoding["source"] = str(lines.path)
    return records


def _read_header(lines: Lines) -> tuple[float, str, int]:
    """The version, the letter of its system if it has but one, and the first row after the header."""
    first = lines.find("RINEX VERSION")
    words = [] if first is None else lines.text(first)[:60].upper().split()
    if first is None or len(words) < 2 or words[1][0] not in _VERSION_2_SYSTEMS:
        raise UnknownFormatError(lines.path, "it is not a RINEX navigation file")
    if not (words[0].replace(".", "", 1).isdecimal() and 1 <= float(words[0]) < 5):
        raise lines.error(
            first, f"RINEX navigation version {words[0]!r} is unknown: versions 2 to 4 are read"
        )
    if (end := lines.find("END OF HEADER", first)) is None:
        raise FormatError(lines.path, "it has no line END OF HEADER: the file is cut or damaged")
    system = re.match(r"[EJC]\b", lines.text(first)[40:60]) if words[1][0] == "N" else None
    return float(words[0]), system[0] if system else _VERSION_2_SYSTEMS[words[1][0]], end + 1


def _find_plain(lines: Lines, body: int, layout: _Layout, letter: str) -> _Found:
    """Before version 4 a record begins where the satellite stands; the number of its lines varies."""
    rows = body + np.flatnonzero(lines.column(1 if layout is _VERSION_2 else 0, slice(body, None)) > BLANK)
    _refuse_strays(lines, body, rows)
    heads = lines.records(rows, 23)
    if layout is _VERSION_2:
        names = np.c_[np.full(len(rows), BLANK, np.uint8), heads.matrix[:, :2]]
        codes = Records(lines, rows, names).satellites(0, letter)
    else:
        codes = heads.satellites(0)
    systems = systems_of(SATELLITE_NAMES[::100])
    kinds = np.array([KIND_INDEX.get((str(s), _PLAIN_MESSAGES.get(s, "")), _UNUSED) for s in systems])[
        codes // 100
    ]
    used = kinds != _UNUSED
    others, counts = np.unique(codes[~used] // 100, return_counts=True)
    skipped = Counter(
        {SYSTEMS[systems[other]]: int(count) for other, count in zip(others, counts, strict=True)}
    )
    return _Found(
        heads[used], np.append(rows[1:], len(lines))[used], SATELLITE_NAMES[codes[used]], kinds[used], skipped
    )


def _find_labelled(lines: Lines, body: int) -> _Found:
    """From version 4 on, a line such as "> EPH R01 FDMA" stands before each record."""
    rows = body + np.flatnonzero(lines.column(0, slice(body, None)) == ord(">"))
    _refuse_strays(lines, body, rows)
    labels = lines.records(rows, 14)
    texts, text_of = np.unique(labels.strings(0, 14), return_inverse=True)
    words = [
        (text[2:5], text[6:7], text[10:].strip()) for text in np.strings.decode(texts, "latin-1").tolist()
    ]
    kind_of = [
        KIND_INDEX.get((system, name), _UNUSED) if word == "EPH" else _UNUSED for word, system, name in words
    ]
    kinds = np.array(kind_of, dtype=np.intp)[text_of]
    used = kinds != _UNUSED
    skipped: Counter[str] = Counter()
    for (word, system, message), count in zip(
        words, np.bincount(text_of[~used], minlength=len(words)), strict=True
    ):
        if count:
            skipped[f"{system} {message}" if word == "EPH" else word] += int(count)

    labels, ends = labels[used], np.append(rows[1:], len(lines))[used]
    labels.refuse(ends - labels.rows < 2, "announces a record that is not there: the file is cut", (0, 14))
    heads = lines.records(labels.rows + 1, 23)
    codes = heads.satellites(0)
    heads.refuse(codes != labels.satellites(6), "is not the satellite that the line above announces", (0, 3))
    return _Found(heads, ends, SATELLITE_NAMES[codes], kinds[used], skipped)


def _refuse_strays(lines: Lines, body: int, rows: Rows) -> None:
    _refuse_text(lines, np.arange(body, rows[0] if len(rows) else len(lines)), "a record should begin here")
    if (again := lines.find("END OF HEADER", body)) is not None:
        raise lines.error(again, "a second header ends here: give the files one by one, not joined")


def _refuse_text(lines: Lines, rows: Rows, reason: str) -> None:
    found = lines.records(rows[lines.lengths[rows] > 0], 80)
    found.refuse(found.matrix.max(axis=1) > BLANK, f"{reason}: the file is damaged")


def _count_lines(found: _Found, layout: _Layout) -> Rows:
    """How many lines each record has. It may be followed by blank ones, and by nothing else."""
    heads, lines = found.heads, found.heads.lines
    present, most = found.ends - heads.rows, _MOST_LINES[found.kinds]
    short = present < _LEAST_LINES[found.kinds]
    if (
        found.ends[-1] == len(lines)
        and not lines.ends_in_newline
        and present[-1] == _LEAST_LINES[found.kinds[-1]]
    ):
        needed = 3 if KINDS[found.kinds[-1]].system == "R" else 1
        short[-1] = len(lines.text(len(lines) - 1).rstrip()) <= layout.indent + (needed - 1) * FIELD_WIDTH
    heads.refuse(
        short, "begins a record that stops short: the file is cut or damaged", (0, layout.epoch[-1][1])
    )
    surplus, _, _ = spread_runs(heads.rows + most, np.maximum(present - most, 0))
    _refuse_text(lines, surplus, "the record above is over, and this line begins no other")
    return np.minimum(present, most)


def spread_runs(firsts: Rows, counts: Rows) -> tuple[Rows, Rows, Rows]:
    """Every row of some runs of rows, with the run that it is in and its place there."""
    run = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    return firsts[run] + place, run, place


def _read_fields(heads: Records, kinds: NDArray[np.intp], counts: Rows, layout: _Layout) -> Floats:
    fields = np.full((len(heads), MOST_LINES, FIELDS), np.nan)
    for start in range(0, len(heads), _BLOCK_RECORDS):
        block = slice(start, start + _BLOCK_RECORDS)
        rows, record, line = spread_runs(heads.rows[block], counts[block])
        text = heads.lines.records(rows, layout.indent + FIELDS * FIELD_WIDTH)
        text.matrix[line == 0, : layout.indent + FIELD_WIDTH] = BLANK
        text.refuse(text.matrix[:, layout.indent - 1] > BLANK, "the numbers are out of their columns")
        cells = Records(
            heads.lines, rows.repeat(FIELDS), text.matrix[:, layout.indent :].reshape(-1, FIELD_WIDTH)
        )
        used = _USED_FIELDS[kinds[start + record], line].ravel()
        fields[start + record, line] = _numbers(cells, used).reshape(-1, FIELDS)
    return fields


def _numbers(cells: Records, used: Mask) -> Floats:
    """An oddity in a field that is not `used` makes it blank, unless it shows the file to be cut."""
    with suppress(FormatError):
        cells.refuse_cut(0, FIELD_WIDTH)
        return cells.floats(0, FIELD_WIDTH)
    at_open_end = (cells.rows == len(cells.lines) - 1) & (not cells.lines.ends_in_newline)
    cells.matrix[~used & ~at_open_end & ~cells.are_numbers(0, FIELD_WIDTH)] = BLANK
    cells.refuse_cut(0, FIELD_WIDTH)
    return cells.floats(0, FIELD_WIDTH)


def _tell_messages(found: _Found, fields: Floats) -> NDArray[np.intp]:
    kinds = found.kinds.copy()
    sources = np.nan_to_num(fields[:, *_GALILEO_SOURCES]).clip(0, 2**31).astype(int)
    kinds[(kinds == KIND_INDEX["E", "INAV"]) & (sources & _FNAV_BITS > 0)] = KIND_INDEX["E", "FNAV"]
    kinds[is_beidou_geostationary(found.satellites)] = KIND_INDEX["C", "D2"]
    return kinds
