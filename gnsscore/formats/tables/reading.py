"""Reading users' tables: CSV and its kin, Parquet, or a workbook."""

import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats import limits
from gnsscore.formats.compression import is_workbook, read_bytes
from gnsscore.formats.tables.delimited import Vet, read_cells
from gnsscore.formats.tables.numbers import read_numbers
from gnsscore.formats.tables.workbook import sheets

_BYTES_PER_CELL = 4  # so that the limit on unpacked size also bounds what run lengths can declare


def read_table(path: str | Path) -> pd.DataFrame:
    """A table under its headings as typed: floats where a column holds only numbers, otherwise text.

    Any common separator, encoding and decimal mark is read, and a title above the headings is passed
    over. For a text file the index is each row's line. Empty cells are NaN or "".
    """
    table = parse_table(path, read_bytes(path))
    for position, (_, column) in enumerate(list(table.items())):
        if "separator" in table.attrs:
            table.isetitem(position, column.astype(str).str.replace(r"^'(?=\s*[-=+@])", "", regex=True))
            with suppress(FormatError):
                table.isetitem(position, read_numbers(column, path))
    return table


def parse_table(path: str | Path, content: bytes, vet: Vet = len) -> pd.DataFrame:
    """The table in unpacked bytes, with the cells of a text file still as text. See `read_cells`."""
    if is_workbook(content):
        (name, content), *others = sheets(Path(path), content) or [("", b"")]
        if others:
            warnings.warn(f"{path}: only its first sheet, {name}, is read", GnssClockWarning, stacklevel=2)
    return _parse_parquet(path, content) if content.startswith(b"PAR1") else read_cells(path, content, vet)


def _parse_parquet(path: str | Path, content: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        facts, limit = file.metadata, limits.max_unpacked(len(content))
        unpacked = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
        if max(unpacked, facts.num_rows * facts.num_columns * _BYTES_PER_CELL) > limit:
            raise limits.too_large(path, limit)
        frame = file.read(use_threads=False).to_pandas()
    except FormatError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise FormatError(path, f"the Parquet file is cut or damaged ({str(error)[:80]})") from None
    frame.attrs = {}
    return frame.reset_index(drop=not any(frame.index.names))
