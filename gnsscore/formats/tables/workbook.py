"""Excel workbooks (.xlsx). Each sheet becomes text, and is then read like any table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from gnsscore.errors import FormatError
from gnsscore.formats import limits


def sheets(path: Path, content: bytes) -> list[tuple[str, bytes]]:
    """The name and the text of each visible sheet that is not empty. A line of text is a row of the sheet.

    A formula gives the value that was saved with it.
    """
    import openpyxl

    try:
        _check_size(path, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            texts, room = [], _Room(path)
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # programs declare them wrongly
                texts.append((sheet.title, _as_text(room.counted(sheet.iter_rows(values_only=True)))))
    except FormatError:
        raise
    except Exception as error:  # damage shows as whatever the parser of that part raises
        reason = f"the workbook is cut or damaged ({str(error)[:80]}): save it again, as .xlsx or CSV"
        raise FormatError(path, reason) from None
    return [(name, text) for name, text in texts if text.strip()]


def _check_size(path: Path, content: bytes) -> None:
    """By the sizes that the zip declares, past which `zipfile` does not read, and a quick count of cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise ValueError("only deflate is read")
        limit = min(limits.MAX_WORKBOOK_BYTES, limits.max_unpacked(len(content)))
        if sum(part.file_size for part in parts) > limit:
            reason = f"the workbook unpacks to more than the limit of {limit >> 20} MiB for its size"
            raise FormatError(path, f"{reason}: save it as CSV")
        _check_cells(path, sum(archive.read(part).count(b"<c ") for part in parts))


def _check_cells(path: Path, count: int) -> None:
    if count > limits.MAX_WORKBOOK_CELLS:
        reason = f"the workbook has more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells"
        raise FormatError(path, f"{reason}: save it as CSV")


class _Room:
    """Empty cells count too: one value in a far corner makes millions of them."""

    def __init__(self, path: Path) -> None:
        self.path, self.cells = path, 0

    def counted(self, rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
        for row in rows:
            self.cells += max(len(row), 4)
            _check_cells(self.path, self.cells)
            yield row


def _as_text(rows: Iterable[tuple[Any, ...]]) -> bytes:
    text = io.StringIO()
    writer, width = csv.writer(text, delimiter="\t", lineterminator="\n"), 0
    for row in rows:
        cells = [_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)) if cells else [])
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    if isinstance(value, float):  # an exponent shows that the point in 1.234 marks no thousands
        return f"{value}" if "e" in f"{value}" or len(f"{value}".partition(".")[2]) != 3 else f"{value}0"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return (
            str(value) if value.days == 0 else f"{value.days * 24 + value.seconds // 3600}{str(value)[-6:]}"
        )
    return "" if value is None else " ".join(str(value).split())
