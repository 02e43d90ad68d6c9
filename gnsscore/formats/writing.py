"""From clocks and tables to files. The ending of the name chooses the format."""

import gzip
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.errors import DataError, UsageError
from gnsscore.files import replacing
from gnsscore.formats.products.clk_writer import clk_text
from gnsscore.formats.products.sp3_writer import sp3_text
from gnsscore.formats.tables.clock_tables import clock_frame
from gnsscore.formats.tables.csv_writer import csv_text
from gnsscore.satellites import GROUND, systems_of

CLOCK_ENDINGS = (".nc", ".csv", ".parquet", ".clk", ".sp3")
TABLE_ENDINGS = (".csv", ".parquet")
PLOT_ENDINGS = (".png", ".svg", ".pdf", ".html")
_TEXT_ENDINGS = (".csv", ".clk", ".sp3", ".rnx")
_LARGEST_BIAS_S = 0.999999  # from here on, readers take a value for the marker of a missing one


def ending_of(path: str | Path, endings: tuple[str, ...]) -> str:
    """Which of `endings` the name has, in any case. A text format may have .gz after it."""
    name = Path(path).name.lower()
    for ending in endings:
        if name.endswith(ending) or (ending in _TEXT_ENDINGS and name.endswith(f"{ending}.gz")):
            return ending
    raise UsageError(f"{path}: the ending chooses the format, so use one of {', '.join(endings)}")


def write_clocks(clocks: xr.Dataset, path: str | Path) -> None:
    """Write a clock dataset as .nc, .csv, .parquet, .clk (RINEX 3.00) or .sp3 (SP3-d), whole or not at all.

    Values are seconds and times GPS time, in the format's own units where it has any. netCDF keeps
    everything; tables keep values, sigmas and flags exactly; `read_clocks` reads them all back.
    """
    ending = ending_of(path, CLOCK_ENDINGS)
    if ending == ".nc":
        from gnsscore.formats.netcdf import write_netcdf

        write_netcdf(clocks, Path(path))
    elif ending in TABLE_ENDINGS:
        write_table(clock_frame(clocks), path)
    else:
        if ending == ".sp3" and GROUND in systems_of(clocks.satellite.values):
            raise DataError(f"{path}: SP3 has no place for ground clocks: write a .clk file")
        sizes = np.abs(clocks.clock_bias.values)
        if not np.isfinite(sizes).any() and (ending == ".clk" or "position" not in clocks):
            raise DataError(f"{path}: there are no clock values to write")
        if (sizes >= _LARGEST_BIAS_S).any():
            raise DataError(f"{path}: the format holds clocks below 1 s, not {np.nanmax(sizes):g} s: use .nc")
        write_text(clk_text(clocks) if ending == ".clk" else sp3_text(clocks), path)


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table as .csv or .parquet, without its index, whole or not at all.

    In CSV, numbers keep every digit, times are ISO 8601, and text that a spreadsheet would take for a
    formula gets an apostrophe before it.
    """
    if ending_of(path, TABLE_ENDINGS) == ".csv":
        write_text(csv_text(frame), path)
    else:
        with replacing(path) as temporary:
            frame.to_parquet(temporary, index=False, compression="zstd", write_page_checksum=True)


def write_text(pieces: Iterable[str], path: str | Path) -> None:
    """Write UTF-8 text, whole or not at all, packed if the name ends in .gz."""
    with _opened(Path(path)) as file:
        for piece in pieces:
            file.write(piece.encode())


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO | gzip.GzipFile]:
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() != ".gz":
            yield file
            return
        with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:  # no name or date: same data, same bytes
            yield packed
