"""Delimited text as people and spreadsheets save it, cut into cells under their headings."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats.compression import plain_text

_BLANKS = " "
_SEPARATORS = ("\t", ";", "|", ",", _BLANKS)  # a comma comes late, as it may be a decimal mark
_HEAD_BYTES = 1 << 18
_HEAD_LINES = 300
_MAX_COLUMNS = 2000
_COMMENT = ("#", "%", "//", "!")
_VALUE = re.compile(r"['(]?[-+\u2212]?[.,]?\d|[A-Za-z]{3,9}\.?,? \d\d?[, ]")
_RULE = re.compile(r"[-=_+|:`\s,;]*")
_NOTE = re.compile(r"[\[(].*[\])]|[mun\u03bcp]?s|sec|\w*seconds?|m|[нмп]к?с|с|-|utc|gpst?|tai", re.IGNORECASE)  # noqa: RUF001
_NOT_A_ROW = r"(#|%|//|!|(grand )?totals?\b|sum\b|mean\b|average\b|итого)"
_INVISIBLE = " \t\r\n\u00a0\u202f\u200b\ufeff\u3000"


@dataclass(frozen=True)
class _Layout:
    separator: str
    headings: list[str]
    header_row: int
    first_row: int


def read_cells(path: str | Path, content: bytes, vet: Callable[[list[str]], object]) -> pd.DataFrame:
    """The cells as trimmed text, indexed by their line. `vet` sees the headings first, and may raise.

    `attrs` hold the `title` above the headings, the `separator`, the `last_heading`, and as `open_line`
    the last line if it has no line end.
    """
    text = _as_utf8(plain_text(content))
    if not text or text.isspace():
        raise UnknownFormatError(path, "the file is empty")
    head = [line.rstrip("\r") for line in text[:_HEAD_BYTES].decode(errors="ignore").split("\n")][
        :_HEAD_LINES
    ]
    layouts = (_find_layout(head, separator) for separator in _SEPARATORS)
    if text.count(0, 0, 4096) > 4 or not (layout := next(filter(None, layouts), None)):
        reason = "it is no RINEX clock, SP3 or navigation file, and no table with headings and rows below"
        raise UnknownFormatError(path, reason)
    vet(layout.headings)
    cells = _data_rows(path, _split(path, text, layout), layout)
    cells.attrs = {
        "title": "\n".join(head[: layout.header_row]),
        "separator": layout.separator,
        "last_heading": layout.headings[-1],
        "open_line": None if text.endswith((b"\n", b"\r")) else text.count(b"\n") + 1,
    }
    return cells


def _as_utf8(text: bytes) -> bytes:
    """Only headings depend on the code page. Cyrillic shows as whole words of high bytes."""
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeDecodeError:
        cyrillic = re.search(rb"[\xc0-\xff]{3}|[^A-Za-z]\xed\xf1", text[:_HEAD_BYTES])
        return text.decode("cp1251" if cyrillic else "cp1252", errors="replace").encode()
    return text


def _cells(line: str, separator: str) -> list[str]:
    """The cells of one line, less empty ones at its end."""
    if separator == _BLANKS:
        line, separator = _blanks_to_tabs(line), "\t"
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    cells = [unicodedata.normalize("NFKC", cell).strip(_INVISIBLE) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _blanks_to_tabs(text: str) -> str:
    """Blanks separate cells, but not a date from its time of day nor a heading from its unit."""
    text = re.sub(r"(?m)^[ \t]+|[ \t]+(?=\r?$)", "", text)
    text = re.sub(r'("[^"\n]*")|[ \t]+', lambda found: found[1] or "\t", text)
    return re.sub(r"\t(?=[\[(][^\W\d]|[AP]M\b)", " ", text)


def _find_layout(head: list[str], separator: str) -> _Layout | None:
    """The header is the last line of words that is as wide as the rows of values below it."""
    rows = {n: _cells(line, separator) for n, line in enumerate(head) if not _RULE.fullmatch(line)}
    has_values = {n: any(_VALUE.match(cell) for cell in cells) for n, cells in rows.items()}
    data = [n for n in rows if has_values[n] and not head[n].lstrip().startswith(_COMMENT)]
    if not data:
        return None
    width = Counter(len(rows[n]) for n in data[-20:]).most_common(1)[0][0]
    if not 2 <= width <= _MAX_COLUMNS:
        return None
    words = {}
    for n in (n for n in rows if not has_values[n] and n < data[-1]):
        cells = _cells(head[n].lstrip().lstrip("".join(_COMMENT)), separator)
        if len(cells) >= width - (separator == _BLANKS) and sum(map(bool, cells)) > 1:
            words[n] = cells
    named = [n for n, cells in words.items() if not _are_notes(cells)]
    named = [n for n in named if not head[n].lstrip().startswith(_COMMENT)] or named
    if not named:
        return None
    header = next(n for n in named if words[n] == words[named[-1]])  # joined files repeat their header
    first = next(n for n in data if n > header)
    headings = words[header]
    for notes in (cells for n, cells in rows.items() if header < n < first and _are_notes(cells)):
        padded = notes + [""] * len(headings)
        headings = [f"{name} {note}".strip() for name, note in zip(headings, padded, strict=False)]
    if separator == _BLANKS and len(rows[first]) > len(headings):
        clock = next((n for n, cell in enumerate(rows[first]) if n and re.match(r"\d\d?:\d\d", cell)), None)
        if clock is None:
            return None
        headings.insert(clock, "time of day")
    return _Layout(separator, headings, header, first)


def _are_notes(cells: list[str]) -> bool:
    """Whether a row holds units."""
    return any(cells) and all(_NOTE.fullmatch(cell) for cell in cells if cell)


def _split(path: str | Path, text: bytes, layout: _Layout) -> pd.DataFrame:
    """Every row from the first row of values on, indexed by its line."""
    if text.count(b"\n") > 1_000_000 + len(text) // 8:
        raise FormatError(path, "it is mostly empty lines, which no table is")
    separator = layout.separator
    if separator == _BLANKS:
        text, separator = _blanks_to_tabs(text.decode()).encode(), "\t"
    text = text.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    *above, first_row = text[:_HEAD_BYTES].split(b"\n")[: layout.first_row + 1]
    spare = len(first_row.rstrip(b"\r")) - len(first_row.rstrip(f"\r{separator}".encode()))
    used = len(_cells(first_row.decode(errors="ignore"), separator))
    width = max(len(layout.headings), min(used + spare, _MAX_COLUMNS))
    body = pa.py_buffer(text).slice(sum(len(line) + 1 for line in above))
    columns, ragged = _parse(path, body, separator, width)

    count = len(columns[0]) + len(ragged)
    lines = np.delete(np.arange(1, count + 1), [number - 1 for number in ragged]) + layout.first_row
    _refuse_open_quote(path, columns, lines, separator)
    for position in range(width):  # one at a time, so that the table is never held twice
        columns[position] = pd.arrays.ArrowExtensionArray(pc.utf8_trim(columns[position], _INVISIBLE))
    cells = pd.DataFrame(dict(enumerate(columns)), index=lines, copy=False)
    if mended := _mend(path, ragged, layout, separator, text.endswith(b"\n"), count):
        rows = [row + [""] * (width - len(row)) for row in mended.values()]
        cells = pd.concat([cells, pd.DataFrame(rows, list(mended), dtype=cells.dtypes.iloc[0])]).sort_index()
    return cells


def _parse(path: str | Path, body: pa.Buffer, separator: str, width: int) -> tuple[list[Any], dict[int, str]]:
    """The columns of the rows that have `width` cells, and the other rows by their number, from 1."""
    names = [str(position) for position in range(width)]
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    rules = {"newlines_in_values": True, "ignore_empty_lines": False, "invalid_row_handler": set_aside}
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, **rules),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise FormatError(path, f"the table cannot be split into cells ({error}): check its quotes") from None
    return table.columns, ragged


def _refuse_open_quote(path: str | Path, columns: list[Any], lines: np.ndarray, separator: str) -> None:
    """A quote that is never closed swallows the rows after it."""
    for column in columns:
        if pc.any(pc.match_substring(column, "\n")).as_py():
            row = pc.index(pc.match_substring_regex(column, rf"\n[^\n]*\d[^\n]*\{separator}"), True).as_py()
            if row >= 0:
                raise FormatError(path, "a quote opens here and is not closed on this row", int(lines[row]))


def _mend(
    path: str | Path,
    ragged: dict[int, str],
    layout: _Layout,
    separator: str,
    ends_in_newline: bool,
    last: int,
) -> dict[int, list[str]]:
    """The rows of another width that still hold data, by their line."""
    mended, width = {}, len(layout.headings)
    for number, text in ragged.items():
        cells, line = _cells(text.replace("\n", " "), separator), number + layout.first_row
        if text.lstrip().startswith(_COMMENT) or not any(_VALUE.match(cell) for cell in cells):
            continue
        short = text.count(separator) + 1 < width
        if "\n" in text.strip() and text.count('"') % 2:
            raise FormatError(path, "a quote opens here and is not closed", line)
        if short and number == last and not ends_in_newline:
            raise FormatError(path, "the last row is not whole: the file is cut", line)
        if short or len(cells) > width:  # nothing tells which cell is the odd one
            reason = f"the row has {len(cells)} cells under {width} headings"
            raise FormatError(
                path, f"{reason}: mend it, and write a missing value as an empty cell or NaN", line
            )
        mended[line] = cells
    return mended


def _data_rows(path: str | Path, cells: pd.DataFrame, layout: _Layout) -> pd.DataFrame:
    """Without comments, rules, totals, repeated headers and columns that have no heading and no value."""
    first, width = cells.iloc[:, 0], len(layout.headings)
    suspect = cells[~first.str.match(r"\d|[A-Za-z] ?\d").to_numpy(bool)]
    no_data = ~np.any([column.str.contains(r"\d").to_numpy(bool) for _, column in suspect.items()], axis=0)
    no_data |= suspect.iloc[:, 0].str.match(_NOT_A_ROW, case=False).to_numpy(bool)
    if layout.headings[0]:
        no_data |= (suspect.iloc[:, 0] == layout.headings[0]).to_numpy(bool)
    if no_data.any():
        cells = cells.drop(index=suspect.index[no_data])
    for _, unheaded in cells.iloc[:, width:].items():
        if len(lines := unheaded.index[(unheaded != "").to_numpy(bool)]):
            raise FormatError(path, f"the row has more cells than the {width} headings", int(lines[0]))
    kept = [n for n, name in enumerate(layout.headings) if name or (cells.iloc[:, n] != "").any()]
    return cells.iloc[:, kept].set_axis([layout.headings[n] for n in kept], axis=1)
