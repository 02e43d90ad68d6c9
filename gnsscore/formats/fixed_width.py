"""Fixed-width text as arrays: `Lines` finds the lines, and `Records` reads columns of many lines at once.

Rows and columns count from 0 and spans exclude their stop, as in slices. Errors count lines from 1.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Floats, Mask
from gnsscore.errors import FormatError
from gnsscore.formats.compression import plain_text, read_bytes
from gnsscore.satellites import CONSTELLATIONS
from gnsscore.time import Times

Rows = NDArray[np.intp]
Characters = NDArray[np.uint8]
Span = tuple[int, int]

BLANK = ord(" ")
FIRST_YEAR, LAST_YEAR = 1980, 2199
_BLOCK_ROWS = 16384  # a block of lines stays in the processor's cache
_WORTH_A_SHORTCUT = 1000  # records
_EXPONENTIAL = re.compile(rb" *?([- ]\d?\.\d+[Ee][-+]\d\d) *")
_EACH_BYTE = 0x0101_0101_0101_0101
_SCAN_BYTES = 1 << 19
_LETTERS = sorted(CONSTELLATIONS)
SATELLITE_NAMES = np.array([f"{letter}{slot:02}" for letter in _LETTERS for slot in range(100)])


class Lines:
    """The lines of a text file. `ends_in_newline` is false where the last one may have been cut."""

    def __init__(self, path: str | Path, content: bytes | None = None) -> None:
        """Read and unpack `path`, unless its unpacked `content` is given."""
        self.path = path
        self.content = plain_text(read_bytes(path) if content is None else content)
        self.ends_in_newline = self.content.endswith((b"\n", b"\r"))
        self._bytes = np.frombuffer(self.content, np.uint8)
        ends = self._line_ends()
        self.starts = np.zeros_like(ends)
        np.add(ends[:-1], 1, out=self.starts[1:])
        self.lengths = np.subtract(ends, self.starts, dtype=np.int32)
        if b"\r" in self.content:
            self.lengths -= (self.lengths > 0) & (self._bytes[ends - 1] == ord("\r"))

    def _line_ends(self) -> Rows:
        found, count = [np.empty(0, np.intp)], 0
        for start in range(0, len(self._bytes), _SCAN_BYTES):
            found.append(_places_of(self._bytes[start : start + _SCAN_BYTES] == ord("\n")) + start)
            count += len(found[-1])
            if count > 1_000_000 + start // 8:  # their index would be larger than the file
                raise FormatError(self.path, "it is mostly empty lines, which no product is")
        if self.content and not self.content.endswith(b"\n"):
            found.append(np.array([len(self.content)]))
        return np.concatenate(found)

    def __len__(self) -> int:
        return len(self.starts)

    def text(self, row: int | np.integer) -> str:
        """One line, a character for each byte, without its line end."""
        return self.content[self.starts[row] : self.starts[row] + self.lengths[row]].decode("latin-1")

    def find(self, label: str, first_row: int = 0) -> int | None:
        """The first row from `first_row` on that holds `label`."""
        offset = self.content.find(label.encode(), self.starts[first_row]) if first_row < len(self) else -1
        return None if offset < 0 else int(np.searchsorted(self.starts, offset, side="right")) - 1

    def error(self, row: int | np.integer, reason: str) -> FormatError:
        """The error to raise about a line."""
        return FormatError(self.path, reason, int(row) + 1)

    def column(self, column: int, rows: Rows | slice = slice(None)) -> Characters:
        """One character of each line, blank past the line's end."""
        characters = self._bytes.take(self.starts[rows] + column, mode="clip")
        characters[self.lengths[rows] <= column] = BLANK
        return characters

    def records(self, rows: ArrayLike, width: int) -> "Records":
        """The first `width` characters of these lines, padded with blanks."""
        rows = np.asarray(rows, dtype=np.intp)
        starts, lengths = self.starts[rows], self.lengths[rows]
        source = self.content if len(self.content) >= width else self.content.ljust(width)
        last_start = len(source) - width
        windows = np.ndarray(last_start + 1, f"V{width}", source, strides=(1,))
        matrix = windows[np.minimum(starts, last_start)].view(np.uint8).reshape(len(rows), width)
        for index in np.flatnonzero(starts > last_start):
            matrix[index] = np.frombuffer(source[starts[index] :].ljust(width), np.uint8)
        if (shortest := lengths.min(initial=width)) < width:
            if shortest == lengths.max():
                matrix[:, shortest:] = BLANK
            else:
                past_end = np.arange(shortest, width, dtype=np.int32) >= lengths[:, None]
                np.copyto(matrix[:, shortest:], BLANK, where=past_end)
        return Records(self, rows, matrix)


def _places_of(marks: Mask) -> Rows:
    """As `np.flatnonzero`, and several times as fast where the marks are evenly spaced."""
    first = int(marks.argmax())
    step = int(marks[first + 1 :].argmax()) + 1 if first + 1 < len(marks) else 1
    if (guessed := marks[first::step]).all() and len(guessed) == np.count_nonzero(marks):
        return np.arange(first, len(marks), step)
    return np.flatnonzero(marks)


def blocks(count: int, size: int = _BLOCK_ROWS) -> Iterator[slice]:
    """Slices that cover `count` records, small enough to be quick and to bound the memory."""
    return (slice(start, start + size) for start in range(0, count, size))


@dataclass(frozen=True)
class Records:
    """Some lines of a file as a matrix of characters, shaped (record, column)."""

    lines: Lines
    rows: Rows
    matrix: Characters

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Mask | Rows | slice) -> "Records":
        return Records(self.lines, self.rows[which], self.matrix[which])

    def refuse(self, wrong: Mask, reason: str, span: Span | None = None) -> None:
        """Raise a FormatError at the first `wrong` record, if any, quoting the field `span`."""
        if wrong.any():
            index = int(wrong.argmax())
            if span:
                reason = f"{self.matrix[index, slice(*span)].tobytes().decode('latin-1').strip()!r} {reason}"
            raise self.lines.error(self.rows[index], reason)

    def strings(self, start: int, stop: int) -> NDArray[np.bytes_]:
        """A field as it stands, blanks included, to compare with bytes."""
        return self.matrix[:, start:stop].view(f"S{stop - start}")[:, 0]

    def floats(self, start: int, stop: int) -> Floats:
        """A field as numbers, rounded as Python's `float` does, NaN where blank. Fortran's exponents too.

        A number that was cut short is still a number: see `refuse_cut`.
        """
        if (even := self._evenly_written(start, stop)) is not None:
            return even
        field = self._field(start, stop)
        try:
            values = _to_floats(field)
        except pa.ArrowInvalid:
            field = _with_plain_exponents(field)
            try:
                values = _to_floats(field)
            except pa.ArrowInvalid:
                first_bad = np.arange(len(self)) == _first_unreadable(field)
                self.refuse(first_bad, "is not a number: the file is damaged", (start, stop))
        self.refuse(np.isinf(values), "is not a finite number: the file is damaged", (start, stop))
        return values

    def are_numbers(self, start: int, stop: int) -> Mask:
        """Whether a field is blank, or a finite number that reaches its last column."""
        texts = _as_strings(_with_plain_exponents(self._field(start, stop) & np.uint8(0x7F)))
        pattern = r"^ *$|^ *[-+]?(\d+\.?\d*|\.\d+)([Ee](-\d+|\+?[0-2]?\d\d?))?$"
        return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)

    def _field(self, start: int, stop: int) -> Characters:
        return self.strings(start, stop).copy().view(np.uint8).reshape(len(self), stop - start)

    def _evenly_written(self, start: int, stop: int) -> Floats | None:
        """The quick way, without trimming, for numbers with exponents that all fill the same columns."""
        if len(self) < _WORTH_A_SHORTCUT or not (
            found := _EXPONENTIAL.fullmatch(self.strings(start, stop)[0])
        ):
            return None
        first, last = start + found.start(1), start + found.end(1)
        if any(
            (self.matrix[:, column] != BLANK).any() for column in (*range(start, first), *range(last, stop))
        ):
            return None
        field = self._field(first, last)
        signs = field[:, 0]
        signs += (signs == BLANK) * np.uint8(ord("0") - BLANK)
        try:
            values = _as_strings(field).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        except pa.ArrowInvalid:
            return None
        return values if np.isfinite(values).all() else None

    def millionths(self, start: int, count: int) -> NDArray[np.int64] | None:
        """`count` fields side by side as Fortran's F14.6 writes them, shaped (field, record); else None.

        Each is taken as two words of eight characters, one up to the point and one up to the end, so that
        one operation checks or converts eight characters.
        """
        shape, strides = (2, count, len(self)), (6, 14, self.matrix.strides[0])
        words = np.ndarray(shape, "<u8", self.matrix, start, strides).copy()
        characters = words.view(np.uint8)
        blank, minus = (characters[0] == BLANK).view("<u8"), (characters[0] == ord("-")).view("<u8")
        has_point = (characters[0, :, 7::8] == ord(".")).all()
        characters -= np.uint8(ord("0"))
        is_digit = (characters < 10).view(np.uint8)
        in_whole, in_decimals = is_digit.view("<u8")
        leads = blank | minus
        if not (
            has_point
            and np.bitwise_and.reduce(in_decimals, None) >> 16 == _EACH_BYTE >> 16
            and np.bitwise_and.reduce(in_whole | leads, None) == _EACH_BYTE >> 8
            and not np.bitwise_or.reduce(
                leads >> 8 & ~blank, None
            )  # only blanks stand before a blank or a sign
        ):
            return None
        characters *= is_digit
        words[0] <<= 8  # without the point
        words[1] &= ~np.uint64(0xFFFF)
        for width, weight in ((8, 10), (16, 100), (32, 10_000)):  # digits join to pairs, fours and eights
            joined = words.view(f"<u{width // 4}")
            joined *= (weight << width) + 1
            joined >>= width
        whole, decimals = words.view("<i8")
        whole *= 1_000_000
        whole += decimals
        whole *= 1 - 2 * (minus != 0).view(np.int8)
        return whole

    def integers(self, start: int, stop: int, blank: int | None = None) -> NDArray[np.int64]:
        """A field as whole numbers. An empty field gives `blank`, or is refused without it."""
        values = self.floats(start, stop)
        if blank is not None:
            values = np.nan_to_num(values, nan=blank)
        wrong = (values != np.rint(values)) | (np.abs(values) > 2**53)
        self.refuse(wrong, f"in columns {start + 1} to {stop} is not a whole number", (start, stop))
        return values.astype(np.int64)

    def refuse_cut(self, start: int, stop: int) -> None:
        """Refuse a right-aligned field that has begun and stops short of its last column."""
        if (short := np.flatnonzero(self.matrix[:, stop - 1] == BLANK)).size:
            begun = (self.matrix[short, start:stop] != BLANK).any(axis=1)
            self[short].refuse(begun, "stops short of its columns: the line is cut or shifted", (start, stop))

    def changes(self, start: int, stop: int) -> Mask:
        """Whether a field of eight or more characters differs from the one above it; true for the first."""
        changed = np.arange(len(self)) == 0
        for column in (*range(start, stop - 8, 8), stop - 8):
            words = self.matrix[:, column : column + 8].view(np.uint64)[:, 0]
            changed[1:] |= words[1:] != words[:-1]
        return changed

    def epochs(self, spans: Sequence[Span]) -> Times:
        """Readings from the six fields year to second, on the file's own scale. Years may have two digits.

        Only an epoch that differs from the one above it is parsed.
        """
        whole = spans[0][0], spans[-1][1]
        changes = np.flatnonzero(self.changes(*whole))
        distinct = self[changes]
        width = max(stop - start for start, stop in spans)
        fields = np.full((len(distinct), len(spans), width), BLANK, np.uint8)
        for place, (start, stop) in enumerate(spans):
            fields[:, place, : stop - start] = distinct.matrix[:, start:stop]
        cells = Records(self.lines, distinct.rows.repeat(len(spans)), fields.reshape(-1, width))
        times = calendar_times(*cells.floats(0, width).reshape(-1, len(spans)).T)
        distinct.refuse(np.isnat(times), f"is not a date and time from {FIRST_YEAR} to {LAST_YEAR}", whole)
        return np.repeat(times, np.diff(changes, append=len(self)))

    def satellites(self, start: int, default_system: str = "G") -> NDArray[np.int16]:
        """Three-character names as indices into SATELLITE_NAMES. A blank letter means `default_system`."""
        slots = _SLOTS.take(self.matrix[:, start + 1 : start + 3].view("<u2")[:, 0])
        codes = _hundreds(default_system).take(self.matrix[:, start]) + slots
        self.refuse(codes < 0, "is not a satellite, such as R01", (start, start + 3))
        return codes


_NO_CODE = -10_000
_SLOTS = np.full(1 << 16, _NO_CODE, np.int16)  # by the two characters of a slot, as one number
_SLOTS[np.frombuffer("".join(f"{slot:02}{slot:2}" for slot in range(1, 100)).encode(), "<u2")] = (
    np.arange(2, 200) // 2
)


@functools.cache
def _hundreds(default_system: str) -> NDArray[np.int16]:
    hundreds = np.full(256, _NO_CODE, np.int16)
    for index, name in enumerate(_LETTERS):
        hundreds[[ord(name), ord(name.lower())]] = 100 * index
    hundreds[BLANK] = hundreds[ord(default_system)]
    return hundreds


def calendar_times(*fields: Floats) -> Times:
    """Instants from year, month, day, hour, minute and second; NaT where these name none.

    24:00:00, and a minute or a second of 60, which come of rounding, run over into what follows.
    """
    *parts, second = np.asarray(fields, dtype=float)
    whole = np.array(parts)
    valid = ((whole == np.rint(whole)) & (whole >= 0) & (whole <= LAST_YEAR)).all(axis=0)
    valid &= (second >= 0) & (second < 61)
    year, month, day, hour, minute = np.where(valid, whole, 1).astype(np.int64)
    year += np.where(year < 80, 2000, np.where(year < 100, 1900, 0))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid &= (year >= FIRST_YEAR) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    valid &= ((minute < 60) | ((minute == 60) & (second == 0))) & (
        (hour < 24) | ((hour == 24) & (minute == 0) & (second == 0))
    )
    nanoseconds = (hour * 60 + minute) * 60_000_000_000 + np.rint(np.where(valid, second, 0) * 1e9).astype(
        int
    )
    midnights = np.where(valid, days, np.datetime64("NaT", "D")).astype("datetime64[ns]")
    return midnights + nanoseconds.astype("timedelta64[ns]")


def _with_plain_exponents(field: Characters) -> Characters:
    """Fortran writes D for E, and no letter at all before an exponent of three digits: 0.1-250."""
    field[(field | 0x20) == ord("d")] = ord("E")
    if field.shape[1] < 6:
        return field
    signed = (field[:, -4] == ord("-")) | (field[:, -4] == ord("+"))
    letterless = signed & (field[:, -5] - ord("0") < 10) & (field[:, -1] - ord("0") < 10)
    if not letterless.any():
        return field
    wider = np.pad(field, ((0, 0), (1, 0)), constant_values=BLANK)
    wider[letterless] = np.insert(field[letterless], -4, ord("E"), axis=1)
    return wider


def _as_strings(field: Characters) -> pa.Array:
    count, width = field.shape
    offsets = np.arange(0, (count + 1) * width, width, dtype=np.int64)
    return pa.Array.from_buffers(pa.large_string(), count, [None, pa.py_buffer(offsets), pa.py_buffer(field)])


def _to_floats(field: Characters) -> Floats:
    count = len(field)
    numbers = pc.ascii_trim_whitespace(_as_strings(field))
    _, bounds, characters = numbers.buffers()
    present = np.diff(np.frombuffer(bounds, np.int64, count + 1)) > 0
    if not present.all():
        validity = pa.py_buffer(np.packbits(present, bitorder="little"))
        numbers = pa.Array.from_buffers(numbers.type, count, [validity, bounds, characters])
    return numbers.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _first_unreadable(field: Characters) -> int:
    low, high = 0, len(field)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _to_floats(field[low:middle])
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low
