"""Delimited text as people and spreadsheets save it, cut into cells under their headings."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from gnsscore.errors import FormatError, GroundClocksOnly, UnknownFormatError
from gnsscore.formats.compression import plain_text
from gnsscore.formats.limits import MAX_EPOCHS
from gnsscore.formats.tables.code_pages import as_utf8
from gnsscore.formats.tables.layout import (
    BLANKS,
    COMMENT,
    INVISIBLE,
    MAX_COLUMNS,
    VALUE,
    Layout,
    are_notes,
    bare_layout,
    blanks_to_tabs,
    headed_layout,
    is_header,
    split_cells,
)

Vet = Callable[[pd.DataFrame], object]

_HEAD_BYTES = 1 << 18
_HEAD_LINES = 300
_TAIL_BYTES = 1024
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+,(\d\d?|\d{4,})([eE][-+]?\d+)?")
_FOOTNOTE = re.compile(r"\W*[^\W\d]+:? [^\d;\t|]+[;,\s]*")
_NOT_A_ROW = r"(#|%|//|!|(grand )?totals?\b|sum\b|mean\b|average\b|итого)"


def read_cells(path: str | Path, content: bytes, vet: Vet) -> pd.DataFrame:
    """The cells as trimmed text, indexed by their line. `vet` sees the first row first, and may raise.

    `attrs` hold the `title` above the headings with the remarks below them, the `separator`, the
    `last_heading`, whether the table is `bare` of headings and has a `decimal_comma`, and as `open_line`
    the last line if it has no line end.
    """
    text = as_utf8(plain_text(content))
    if not text or text.isspace():
        raise UnknownFormatError(path, "the file is empty")
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:_HEAD_LINES]
    head = [] if text.count(0, 0, 4096) > 4 else [line.rstrip("\r") for line in lines]
    layout = _vetted_layout(path, head, vet)
    if (layout.bare or not layout.headings[1:]) and text.count(b"\n") - layout.first_row > MAX_EPOCHS:
        raise FormatError(path, f"it has more than the limit of {MAX_EPOCHS:,} epochs: split the file")
    cells = _data_rows(path, _split(path, text, layout), layout, head)
    cells.attrs = {
        "title": "\n".join(head[: layout.header_row] + _remarks(text, head, layout)),
        "separator": layout.separator,
        "last_heading": layout.headings[-1],
        "bare": layout.bare,
        "decimal_comma": any(map(_DECIMAL_COMMA.fullmatch, cells.head(20).to_numpy(str).flat)),
        "open_line": None if text.endswith((b"\n", b"\r")) else text.count(b"\n") + 1,
    }
    return cells


def _remarks(text: bytes, head: list[str], layout: Layout) -> list[str]:
    """The comments among the first rows and the last, and the lines of words alone, such as a footnote."""
    tail = text[-_TAIL_BYTES:].decode(errors="ignore").splitlines()[1:] if text[_TAIL_BYTES:] else []
    return [
        line
        for line in dict.fromkeys(head[layout.header_row + 1 :] + tail)
        if line not in head[layout.header_row : layout.header_row + 1]
        and (line.lstrip().startswith(COMMENT) or _FOOTNOTE.fullmatch(line))
    ]


def _vetted_layout(path: str | Path, head: list[str], vet: Vet) -> Layout:
    """Words above bare numbers may be a title. They are not, if they may be a difference, with its sign."""
    refusal = None
    for find in (headed_layout, bare_layout):
        if layout := find(head):
            cells = split_cells(head[layout.first_row], layout.separator) + [""] * len(layout.headings)
            try:
                vet(pd.DataFrame([cells[: len(layout.headings)]], columns=layout.headings, dtype=object))
            except UnknownFormatError as error:
                if isinstance(error, GroundClocksOnly) or "-" in "".join(layout.headings):
                    raise
                refusal = refusal or error
            else:
                return layout
    reason = "it is no RINEX clock, SP3, navigation or CGGTTS file, and no table with rows of values"
    raise refusal or UnknownFormatError(path, reason)


def _split(path: str | Path, text: bytes, layout: Layout) -> pd.DataFrame:
    """Every row from the first row of values on, indexed by its line."""
    if text.count(b"\n") > 1_000_000 + len(text) // 8:
        raise FormatError(path, "it is mostly empty lines, which no table is")
    separator = layout.separator
    if separator == BLANKS:
        text, separator = blanks_to_tabs(text.decode()).encode(), "\t"
    text = text.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    *above, first_row = text[:_HEAD_BYTES].split(b"\n")[: layout.first_row + 1]
    spare = len(first_row.rstrip(b"\r")) - len(first_row.rstrip(f"\r{separator}".encode()))
    used = len(split_cells(first_row.decode(errors="ignore"), separator))
    width = max(len(layout.headings), min(used + spare, MAX_COLUMNS))
    body = pa.py_buffer(text).slice(sum(len(line) + 1 for line in above))
    columns, ragged = _parse(path, body, separator, width)

    count = len(columns[0]) + len(ragged)
    lines = np.delete(np.arange(1, count + 1), [number - 1 for number in ragged]) + layout.first_row
    _refuse_open_quote(path, columns, lines, separator)
    for position in range(width):  # one at a time, so that the table is never held twice
        columns[position] = pd.arrays.ArrowExtensionArray(pc.utf8_trim(columns[position], INVISIBLE))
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
    layout: Layout,
    separator: str,
    ends_in_newline: bool,
    last: int,
) -> dict[int, list[str]]:
    """The rows of another width that still hold data, by their line."""
    mended, width = {}, len(layout.headings)
    for number, text in ragged.items():
        cells, line = split_cells(text.replace("\n", " "), separator), number + layout.first_row
        if text.lstrip().startswith(COMMENT) or not any(VALUE.match(cell) for cell in cells):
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


def _data_rows(path: str | Path, cells: pd.DataFrame, layout: Layout, head: list[str]) -> pd.DataFrame:
    """Without comments, rules, totals, repeated headers and columns that have no heading and no value."""
    first, width = cells.iloc[:, 0], len(layout.headings)
    if width == 1:
        return _single_column(path, first).to_frame(layout.headings[0])
    suspect = cells[~first.str.match(r"\d|[A-Za-z] ?\d").to_numpy(bool)]
    no_data = ~np.any([column.str.contains(r"\d").to_numpy(bool) for _, column in suspect.items()], axis=0)
    no_data |= suspect.iloc[:, 0].str.match(_NOT_A_ROW, case=False).to_numpy(bool)
    if layout.headings[0]:
        no_data |= (suspect.iloc[:, 0] == layout.headings[0]).to_numpy(bool)
    if no_data.any():
        _refuse_other_headings(path, suspect[no_data], layout, head)
        cells = cells.drop(index=suspect.index[no_data])
    for _, unheaded in cells.iloc[:, width:].items():
        if len(lines := unheaded.index[(unheaded != "").to_numpy(bool)]):
            raise FormatError(path, f"the row has more cells than the {width} headings", int(lines[0]))
    kept = [n for n, name in enumerate(layout.headings) if name or (cells.iloc[:, n] != "").any()]
    return cells.iloc[:, kept].set_axis([layout.headings[n] for n in kept], axis=1)


def _refuse_other_headings(path: str | Path, dropped: pd.DataFrame, layout: Layout, head: list[str]) -> None:
    """Of two joined tables, the second may have other columns or units."""
    own = [split_cells(line, layout.separator) for line in head[: layout.first_row]]
    for line, *cells in dropped.drop_duplicates().head(_HEAD_LINES).itertuples():
        cells = split_cells("\t".join(cells), "\t")
        if cells not in own and cells[1:] and (are_notes(cells) or is_header(cells)):
            raise FormatError(path, "other headings begin here: give each table as a file of its own", line)


def _single_column(path: str | Path, cells: pd.Series) -> pd.Series:
    """Only its place tells a row's time, so none but a comment may be dropped."""
    cells = cells[~cells.str.match(_NOT_A_ROW, case=False).to_numpy(bool) | (cells.str.upper() == "#N/A")]
    filled = (cells != "").to_numpy(bool)
    filled = filled[: len(filled) - int(filled[::-1].argmax())]
    if not filled.all():
        reason = "an empty line may be a missing sample or none: write NaN there, or remove it"
        raise FormatError(path, reason, int(cells.index[filled.argmin()]))
    return cells.iloc[: len(filled)]
