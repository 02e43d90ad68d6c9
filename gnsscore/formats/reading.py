"""From paths to clocks: each file's format is told by its content, whatever its name."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, flags_of, select_satellites
from gnsscore.errors import DataError, FormatError, GnssClockWarning, UnknownFormatError, UsageError
from gnsscore.formats.compression import plain_text, read_bytes, read_each
from gnsscore.formats.corrections.reading import read_part, read_stream
from gnsscore.formats.corrections.recording import is_recording
from gnsscore.formats.fixed_width import Lines
from gnsscore.formats.navigation.broadcast import parse_broadcast
from gnsscore.formats.products.clk import read_clk
from gnsscore.formats.products.merge import merge_products
from gnsscore.formats.products.sp3 import SP3_START, read_sp3
from gnsscore.formats.tables.clock_netcdf import netcdf_clocks
from gnsscore.formats.tables.clock_tables import read_clock_table
from gnsscore.formats.tables.timed_tables import TableOptions

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

DEFAULT_STEP_S = 300.0
_RINEX_START = re.compile(rb"(?m)^ *\S{1,12} +(\S).*RINEX VERSION */ *TYPE")
# A shell's * also names notes and checksums, which are passed over; a file named like this is meant.
_PRODUCT_NAME = re.compile(r"\.(clk|sp3|eph|rnx|\d\d[ngp]|csv|tsv|parquet|nc)", re.IGNORECASE)
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|head|\?xml)", re.IGNORECASE)


@dataclass(frozen=True)
class _Options:
    orbits: bool
    step_s: float | None
    table: TableOptions
    day: date | None = None


def identify(content: bytes) -> str:
    """What unpacked bytes hold: clk, sp3, navigation, (other) rinex, stream, netcdf, parquet, html, other."""
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "netcdf"
    if content.startswith(b"PAR1"):
        return "parquet"
    head = plain_text(bytes(content[:2048]))
    if _WEB_PAGE.match(head):
        return "html"
    if SP3_START.search(head):
        return "sp3"
    if found := _RINEX_START.search(head):
        kind = found[1].upper()
        return "clk" if kind == b"C" else "navigation" if kind in b"NGHELJ" else "rinex"
    return "stream" if is_recording(content) else "other"


def read_product(
    path: str | Path,
    *,
    step_s: float | None = None,
    unit: str | None = None,
    time_scale: str | None = None,
    date_order: str | None = None,
) -> xr.Dataset:
    """All that one file holds: predictions flagged, a 24:00 epoch left in `time`, orbits as `position`.

    The attributes give `format`, `agency`, `reference_clock`, `clock_origin` (precise, broadcast or measured)
    and `partial`, which is 1, with a warning, if the file stops before its declared end. A damaged file
    raises a FormatError, and one that is no product an UnknownFormatError. Options as for `read_clocks`.
    """
    options = _Options(True, step_s, TableOptions(unit, time_scale, date_order))
    return _parse(Path(path), read_bytes(path), options)


def _parse(path: Path, content: bytes, options: _Options) -> xr.Dataset:
    match kind := identify(content):
        case "clk":
            product = read_clk(Lines(path, content))
        case "sp3":
            product = read_sp3(Lines(path, content))
        case "navigation":
            step_s = DEFAULT_STEP_S if options.step_s is None else options.step_s
            product = parse_broadcast(bytes(content), path, step_s=step_s, orbits=options.orbits)
        case "stream":
            product = _stream([(path, content)], options)
        case "html":
            raise UnknownFormatError(path, "it is a web page, not a product: the download may need a login")
        case "rinex":
            raise UnknownFormatError(path, "this RINEX file has no clocks; observations go to `calibrate`")
        case "netcdf":
            product = netcdf_clocks(path, content, options.table)
        case _:
            product = read_clock_table(path, bytes(content), options.table)
    if product.attrs.get("partial") and kind in ("clk", "sp3"):
        last = np.datetime_as_string(product.time.values[-1], unit="s")
        warnings.warn(f"{path} is partial: it stops at {last}, before its declared end", GnssClockWarning, 3)
    if not options.orbits and "orbit_time" in product.dims:
        product = product.drop_dims(["orbit_time", "axis"], errors="ignore")
    product.encoding["source"] = str(path)
    return product


def _stream(files: Iterable[tuple[Path, bytes]], options: _Options) -> xr.Dataset:
    """Recordings are read together, and navigation files among them serve as their ephemerides."""
    parts = []
    for path, content in files:
        if (kind := identify(content)) in ("stream", "navigation"):
            parts.append(read_part(path, content))
        elif kind in ("clk", "sp3", "netcdf", "parquet"):
            raise DataError(f"the files are of several sources: a stream, and {path.name}. Name those of one")
    return read_stream(parts, day=options.day, step_s=options.step_s, orbits=options.orbits)


def _unpacked(files: Iterable[Path]) -> Iterator[tuple[Path, bytes]]:
    for file in files:
        with suppress(UnknownFormatError):
            yield from read_each(file)


def _each_path(paths: Paths) -> list[str | os.PathLike[str]]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def list_files(paths: Paths) -> dict[Path, bool]:
    """The files named and those below the folders named, but hidden ones; for each, whether it was named."""
    files: dict[Path, bool] = {}
    for typed in _each_path(paths):
        path = Path(typed).expanduser()
        if path.is_dir():
            for file in sorted(path.rglob("*")):
                if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts):
                    files.setdefault(file, False)
        elif path.exists():
            files[path] = True
        else:
            raise UsageError(f"{path}: there is no such file or folder")
    return files


def read_clocks(
    paths: Paths,
    *,
    keep_predicted: bool = False,
    orbits: bool = False,
    satellites: Iterable[str] = (),
    systems: Iterable[str] = (),
    step_s: float | None = None,
    unit: str | None = None,
    time_scale: str | None = None,
    date_order: str | None = None,
    day: date | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """The satellite clocks in files or folders of one source: seconds, GPS time, NaN at gaps.

    Reads RINEX clock, SP3, RINEX navigation, CSV, Parquet and netCDF, packed or not, and merges them as
    `merge_products` says. In a folder, a file that is no product is passed over with a warning.

    Predictions are left out unless `keep_predicted`, and then flagged. `orbits` adds `position`, in metres.
    `step_s` is the grid on which navigation files are evaluated (5 min), and recordings of real-time
    corrections (their own). `day` dates a recording that does not tell. For tables that do not say so,
    `unit` is s, ms, us, ns, ps or m; `time_scale` is GPS, UTC, TAI, ...; `date_order` is dmy, mdy or ymd.
    """
    options = _Options(orbits, step_s, TableOptions(unit, time_scale, date_order), day)
    wanted = [[names] if isinstance(names, str) else list(names) for names in (satellites, systems)]
    paths = _each_path(paths)
    files = list_files(paths)
    if any(
        is_recording(content)
        for _, content in _unpacked(f for f in files if not _PRODUCT_NAME.search(f.name))
    ):
        return select_satellites(_stream(_unpacked(files), options), *wanted)
    products, strangers, unwanted = [], [], None
    for done, file in enumerate(files, 1):
        for product in _products_in(file, options):
            if isinstance(product, UnknownFormatError):
                if files[file] and product.path == str(file) and _PRODUCT_NAME.search(file.name):
                    raise product
                strangers.append(product)
                continue
            try:
                products.append(select_satellites(product, *wanted))
            except DataError as error:  # another file may have them
                unwanted = error
        if progress:
            progress(done, len(files))
    if not products:
        raise unwanted or _nothing_found(paths, strangers)
    if strangers:
        warnings.warn(f"passed over what is no product: {_some_names(strangers)}", GnssClockWarning, 2)
    clocks = merge_products(products, keep_predicted=keep_predicted)
    if not clocks.sizes["time"] and "position" not in clocks:
        raise _no_clocks(products)
    return clocks


def _products_in(file: Path, options: _Options) -> Iterator[xr.Dataset | UnknownFormatError]:
    """The product in a file, or each one in a zip; for what is no product, the error that says so."""
    try:
        for path, content in read_each(file):
            try:
                yield _parse(path, content, options)
            except UnknownFormatError as error:
                yield error
    except UnknownFormatError as error:
        yield error


def _some_names(errors: list[UnknownFormatError]) -> str:
    names = ", ".join(Path(error.path).name for error in errors[:5])
    return f"{names} and {len(errors) - 5} more" if errors[5:] else names


def _nothing_found(
    paths: list[str | os.PathLike[str]], strangers: list[UnknownFormatError]
) -> FormatError | DataError:
    if len(strangers) == 1:
        return strangers[0]
    only = f", only {_some_names(strangers)}" if strangers else ""
    named = ", ".join(map(str, paths[:3]))
    return DataError(f"found no clock, SP3 or navigation file and no table of clocks in {named}{only}")


def _no_clocks(products: list[xr.Dataset]) -> DataError:
    where = products[0].encoding.get("source", "") + (" and the other files" if products[1:] else "")
    if any((flags_of(product) & Flag.PREDICTED).any() for product in products):
        return DataError(
            f"{where}: every clock is a prediction; `convert` and `compare` read those with --keep-predicted"
        )
    return DataError(f"{where}: no clock values; all are missing or zero")
