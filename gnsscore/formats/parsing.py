"""From one file's bytes to its clocks. The format is told by the content, whatever the name."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.errors import DataError, GnssClockWarning, GroundClocksOnly, UnknownFormatError, UsageError
from gnsscore.formats.compression import is_workbook, plain_text
from gnsscore.formats.corrections.reading import read_part, read_stream
from gnsscore.formats.corrections.recording import is_recording
from gnsscore.formats.fixed_width import Lines
from gnsscore.formats.navigation.broadcast import DEFAULT_STEP_S, parse_broadcast
from gnsscore.formats.products.clk import read_clk
from gnsscore.formats.products.halves import Hints
from gnsscore.formats.products.merge import merge_products
from gnsscore.formats.products.sp3 import SP3_START, read_sp3
from gnsscore.formats.stations.cggtts import CGGTTS_START, read_cggtts
from gnsscore.formats.tables.clock_netcdf import netcdf_clocks
from gnsscore.formats.tables.clock_tables import read_clock_table
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.workbook import sheets
from gnsscore.sources import Tier

_RINEX_START = re.compile(rb"(?m)^ *\S{1,12} +(\S).*RINEX VERSION */ *TYPE")
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|head|\?xml)", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    """As in `read_clocks` and `TableOptions`. `tier` is that of the file's source, where it is known."""

    orbits: bool = False
    step_s: float | None = None
    day: date | None = None
    observed_s: float | None = None
    signals: Sequence[str] = ()
    tier: Tier | None = None
    table: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        if self.observed_s is not None and not self.observed_s >= 0:
            raise UsageError("the observed span cannot be negative")

    def with_ground(self) -> "ReadOptions":
        return replace(self, table=replace(self.table, ground=True))


def identify(content: bytes) -> str:
    """What unpacked bytes hold: clk, sp3, navigation, (other) rinex, cggtts, stream, netcdf, parquet, html.

    Anything else, tables and workbooks too, is "other".
    """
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
    if CGGTTS_START.search(head):
        return "cggtts"
    return "stream" if is_recording(content) else "other"


def parse_product(path: Path, content: bytes, options: ReadOptions) -> xr.Dataset:
    hints = Hints(options.tier, options.observed_s)
    match kind := identify(content):
        case "clk":
            product = read_clk(Lines(path, content), hints, ground=options.table.ground)
        case "sp3":
            product = read_sp3(Lines(path, content), hints)
        case "navigation":
            step_s = DEFAULT_STEP_S if options.step_s is None else options.step_s
            product = parse_broadcast(bytes(content), path, step_s=step_s, orbits=options.orbits)
        case "cggtts":
            product = read_cggtts(Lines(path, content), options.signals)
        case "stream":
            product = parse_stream([(path, content)], options)
        case "html":
            raise UnknownFormatError(path, "it is a web page, not a product: the download may need a login")
        case "rinex":
            raise UnknownFormatError(path, "this RINEX file has no clocks; observations go to `calibrate`")
        case "netcdf":
            product = netcdf_clocks(path, content, options.table)
        case _ if is_workbook(content):
            product = _workbook_clocks(path, content, options.table)
        case _:
            product = read_clock_table(path, bytes(content), options.table)
    if product.attrs.get("partial") and kind in ("clk", "sp3"):
        last = np.datetime_as_string(product.time.values[-1], unit="s")
        warnings.warn(f"{path} is partial: it stops at {last}, before its declared end", GnssClockWarning, 3)
    if not options.orbits and "orbit_time" in product.dims:
        product = product.drop_dims(["orbit_time", "axis"], errors="ignore")
    product.encoding["source"] = str(path)
    return product


def parse_stream(files: Iterable[tuple[Path, bytes]], options: ReadOptions) -> xr.Dataset:
    """Recordings are read together, and navigation files among them serve as their ephemerides."""
    parts = []
    for path, content in files:
        if (kind := identify(content)) in ("stream", "navigation"):
            parts.append(read_part(path, content))
        elif kind in ("clk", "sp3", "cggtts", "netcdf", "parquet"):
            raise DataError(f"the files are of several sources: a stream, and {path.name}. Name those of one")
    return read_stream(parts, day=options.day, step_s=options.step_s, orbits=options.orbits)


def _workbook_clocks(path: Path, content: bytes, options: TableOptions) -> xr.Dataset:
    """The sheets read like the files of a folder."""
    texts = sheets(path, content)
    products, strangers = [], []
    for name, text in texts:
        label = path / name if texts[1:] else path
        try:
            products.append(read_clock_table(label, text, options))
            products[-1].encoding["source"] = str(label)
        except UnknownFormatError as error:
            strangers.append(error)
    if not products:
        of_ground = [error for error in strangers if isinstance(error, GroundClocksOnly)]
        raise next(iter(of_ground + strangers), UnknownFormatError(path, "the workbook is empty"))
    for stranger in strangers:
        warnings.warn(f"passed over {stranger}", GnssClockWarning, stacklevel=2)
    return merge_products(products, keep_predicted=True) if products[1:] else products[0]
