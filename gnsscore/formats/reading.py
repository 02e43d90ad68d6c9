"""From paths to clocks: files, folders and zips of one source, as one dataset."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, flags_of, select_satellites
from gnsscore.errors import (
    DataError,
    FormatError,
    GnssClockWarning,
    GroundClocksOnly,
    UnknownFormatError,
    UsageError,
)
from gnsscore.formats.compression import read_bytes, read_each
from gnsscore.formats.corrections.recording import is_recording
from gnsscore.formats.parsing import ReadOptions, parse_product, parse_stream
from gnsscore.formats.products.merge import merge_products
from gnsscore.formats.tables.options import TableOptions
from gnsscore.satellites import (
    GROUND,
    parse_clock,
    parse_system_or_ground,
    system_of,
    systems_of,
    warn_of_idle_choice,
)
from gnsscore.sources import Tier

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# A shell's * also names notes and checksums, which are passed over; a file named like this is meant.
_PRODUCT_NAME = re.compile(r"\.(clk|sp3|eph|rnx|\d\d[ngp]|csv|tsv|parquet|nc|xlsx|phd|frd)", re.IGNORECASE)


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
    and `partial`, which is 1, with a warning, if the file stops before its declared end. A file that is
    damaged, or is no product, raises a FormatError. Options as for `read_clocks`.
    """
    options = ReadOptions(orbits=True, step_s=step_s, table=TableOptions(unit, time_scale, date_order))
    content = read_bytes(path)
    try:
        return parse_product(Path(path), content, options)
    except GroundClocksOnly:
        return parse_product(Path(path), content, options.with_ground())


def read_for_store(path: Path, tier: Tier | None = None) -> xr.Dataset:
    """As `read_product`, for a file of a source of this `tier`. A store holds no ground clocks."""
    product = parse_product(path, read_bytes(path), ReadOptions(orbits=True, tier=tier))
    ground = systems_of(product.satellite.values) == GROUND
    if ground.any() and ground.all():
        raise GroundClocksOnly(path, "it has only ground clocks, which are for the commands on files")
    return product.isel(satellite=~ground) if ground.any() else product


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
    observed_s: float | None = None,
    signals: Iterable[str] = (),
    columns: Mapping[str, str] | None = None,
    name: str | None = None,
    interval_s: float | None = None,
    start: np.datetime64 | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """The clocks in files or folders of one source: seconds, GPS time, NaN at gaps.

    Reads RINEX clock, SP3, RINEX navigation, recorded streams, CGGTTS, Stable32, CSV, .xlsx, Parquet and
    netCDF, packed or not, and merges them as `merge_products` says. In a folder, a file that is no product
    is passed over with a warning.

    `satellites` and `systems` add up. Ground clocks come if they are named there, as "GOLD" or "ground", or
    if there is nothing else. Predictions are left out unless `keep_predicted`, and then flagged;
    `observed_s` is the span before them in files without flags. `orbits` adds `position`, in metres.
    `step_s` is the grid on which navigation files are evaluated (5 min), and recordings of real-time
    corrections (their own). `day` dates a recording that does not tell. `signals` choose among CGGTTS's.

    The others are for tables, and go before what a table says. `unit` is like ns, 0.1ns or s/s;
    `time_scale` like GPS, UTC, MSK or UTC+3; `date_order` is dmy, mdy or ymd. `columns` gives new headings,
    by the old ones or their numbers. `name` is that of a table's only clock. A table without dates has its
    samples `interval_s` apart from `start`, which is on `time_scale` if that is given.
    """
    table = TableOptions(unit, time_scale, date_order, columns or {}, name, interval_s, start)
    options = ReadOptions(orbits, step_s, day, observed_s, _each_name(signals), table=table)
    chosen = {"satellites": _each_name(satellites), "systems": _each_name(systems)}
    return gather_clocks(paths, options, keep_predicted=keep_predicted, progress=progress, **chosen)


def _each_name(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def gather_clocks(
    paths: Paths,
    options: ReadOptions,
    *,
    satellites: Sequence[str] = (),
    systems: Sequence[str] = (),
    keep_predicted: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """`read_clocks`, with its options on reading in one piece."""
    paths = _each_path(paths)
    files = list_files(paths)
    chosen = {*map(parse_system_or_ground, systems), *(system_of(parse_clock(name)) for name in satellites)}
    options = options.with_ground() if GROUND in chosen else options
    unnamed = (file for file in files if not _PRODUCT_NAME.search(file.name))
    if any(is_recording(content) for _, content in _unpacked(unnamed)):
        clocks = select_satellites(parse_stream(_unpacked(files), options), satellites, systems)
    else:
        found = _Found(satellites, systems)
        found.read(files, options, progress)
        if not found.products and not found.unwanted and found.has_ground_clocks:
            found = _Found(satellites, systems)
            found.read(files, options.with_ground(), progress)
        clocks = found.merged(paths, keep_predicted)
    if chosen:
        warn_of_idle_choice(satellites, systems, clocks.satellite.values.tolist())
    return clocks


@dataclass
class _Found:
    """The chosen clocks of each file, and the errors that say why a file has none."""

    satellites: Sequence[str]
    systems: Sequence[str]
    products: list[xr.Dataset] = field(default_factory=list)
    strangers: list[UnknownFormatError] = field(default_factory=list)
    unwanted: DataError | None = None

    @property
    def has_ground_clocks(self) -> bool:
        return any(isinstance(error, GroundClocksOnly) for error in self.strangers)

    def read(
        self, files: dict[Path, bool], options: ReadOptions, progress: Callable[[int, int], None] | None
    ) -> None:
        for done, (file, is_named) in enumerate(files.items(), 1):
            for product in _products_in(file, options):
                if not isinstance(product, UnknownFormatError):
                    self._keep(product)
                    continue
                is_meant = is_named and product.path == str(file) and _PRODUCT_NAME.search(file.name)
                if is_meant and not isinstance(product, GroundClocksOnly):
                    raise product
                self.strangers.append(product)
            if progress:
                progress(done, len(files))

    def _keep(self, product: xr.Dataset) -> None:
        try:
            self.products.append(select_satellites(product, self.satellites, self.systems))
        except DataError as error:  # another file may have them
            self.unwanted = error

    def merged(self, paths: list[str | os.PathLike[str]], keep_predicted: bool) -> xr.Dataset:
        if not self.products:
            raise self.unwanted or _nothing_found(paths, self.strangers)
        if self.strangers:
            hint = "; ground clocks come with --system ground" if self.has_ground_clocks else ""
            message = f"passed over what is no product: {_some_names(self.strangers)}{hint}"
            warnings.warn(message, GnssClockWarning, stacklevel=4)
        clocks = merge_products(self.products, keep_predicted=keep_predicted)
        if not clocks.sizes["time"] and "position" not in clocks:
            raise _no_clocks(self.products)
        return clocks


def _products_in(file: Path, options: ReadOptions) -> Iterator[xr.Dataset | UnknownFormatError]:
    """The product in a file, or each one in a zip; for what is no product, the error that says so."""
    try:
        for path, content in read_each(file):
            try:
                yield parse_product(path, content, options)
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
