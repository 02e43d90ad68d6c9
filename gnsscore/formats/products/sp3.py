"""Reading SP3 orbit files, versions a to d. Velocities and correlations are passed over.

*  2001  8  8  0  0  0.00000000
PG01 -11044.805800 -10475.672350  21929.418200    189.163300 18 18 18 219 EP  MP
    x, km         y             z             clock, us     sigma exponents, flags
"""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Flag, Floats, Mask, clock_dataset
from gnsscore.formats.fixed_width import BLANK, Lines, Records, Rows, blocks
from gnsscore.formats.grid import Grid
from gnsscore.formats.products.halves import Hints, prediction_start
from gnsscore.formats.products.notices import NOTICES, with_notices
from gnsscore.formats.products.provenance import header_comment, tier_named_in
from gnsscore.time import SECOND, TIME_SCALES, Times, to_gps

MISSING_CLOCK_US = 999999.999999
OWN_COMMENT = "Written by gnssclock"
MEASURED_COMMENT = "CLK:MEA"  # ours, after the pattern of the IGS's CLK:BRD
REAL_TIME_COMMENT = "CLK:RTS"
# By the attribute `orbit_reference`, which orbits of the centre of mass lack.
ORBIT_COMMENTS = {"antenna": "ORBITS OF THE ANTENNA", "unknown": "ORBITS OF AN UNKNOWN POINT"}
CLOCK_FLAG_COLUMNS = {Flag.CLOCK_EVENT: (74, "E"), Flag.PREDICTED: (75, "P"), Flag.MANOEUVRE: (78, "M")}
ORBIT_PREDICTED_COLUMN = 79

SP3_START = re.compile(rb"(?m)^#[a-zA-Z ][PV ]\d{4} [ \d]\d [ \d]\d ")
_EPOCH = ((3, 7), (7, 10), (10, 13), (13, 16), (16, 19), (19, 31))
_VALUES = ((4, 18), (18, 32), (32, 46), (46, 60))
_MARKER = 999999e6
_FULL_WIDTH = 80
_CLOCK_EXPONENT = (69, 73)
_BLOCK_ROWS = 4096
_MAX_HEADER_LINES = 50_000


def read_sp3(lines: Lines, hints: Hints) -> xr.Dataset:
    """The clocks (s) and Earth-fixed positions (m) of an SP3 file, in GPS time."""
    header = _read_header(lines)
    epoch_rows, rows, closed = _find_records(lines, header)
    readings = _read_epochs(lines, epoch_rows, header)
    last_counts = np.diff(np.searchsorted(rows, epoch_rows[-2:]), append=len(rows))
    last_is_short = last_counts[-1] < (last_counts[0] if len(epoch_rows) > 1 else header.satellites)
    partial = len(epoch_rows) < header.epochs or (last_is_short and not closed)
    if len(rows) and _may_have_lost_flags(lines, rows, partial or OWN_COMMENT in header.comments):
        _read_records(lines, rows[-1:], header)  # refuses a cut inside a number
        rows, partial = rows[:-1], True
    if not len(rows):
        raise lines.error(len(lines) - 1, "the file ends before its first whole record: it is cut")

    codes, values, sigma, flags, orbit_predicted = _read_records(lines, rows, header)
    position, bias = values[:3].T, values[3]
    record_times = np.repeat(readings, np.diff(np.searchsorted(rows, epoch_rows), append=len(rows)))
    grid = Grid(lines.path, record_times, codes, lambda record: int(rows[record]) + 1)
    own = OWN_COMMENT in header.comments
    bias[_zeros_for_missing(bias, position, codes, own)] = np.nan
    biases = grid.spread_clocks(bias)
    if not (flags & Flag.PREDICTED.value).any():
        if not orbit_predicted.any():
            told = {"extrapolated": header.orbit_type == "EXT", "own": own}
            start = prediction_start(lines.path, grid.times, biases, hints, comments=header.comments, **told)
            if start is not None:
                orbit_predicted = record_times >= start
                flags[orbit_predicted] |= np.uint16(Flag.PREDICTED)
        elif not own:  # our flags are complete
            flags[orbit_predicted] |= np.uint16(Flag.PREDICTED)
    missing = np.flatnonzero(np.isnan(bias))
    flags[missing] &= ~np.uint16(Flag.PREDICTED)
    sigma[missing] = np.nan

    times = to_gps(grid.times, header.time_scale)
    clocks = clock_dataset(
        times,
        grid.satellites,
        biases,
        None if np.isnan(sigma).all() else grid.spread(sigma),
        grid.spread(flags, 0) if flags.any() else None,
        format=f"SP3-{header.version}",
        agency=header.agency,
        reference_clock=header.reference_clock,
        clock_origin=_clock_origin(header, grid.satellites),
        comment=header_comment(header.comments.splitlines(), ours=(OWN_COMMENT, MEASURED_COMMENT, *NOTICES)),
        partial=int(partial),
        coordinate_system=header.coordinate_system,
        declared_tier=tier_named_in(header.comments),
    )
    clocks = with_notices(clocks, header.comments.splitlines())
    if np.isnan(values[0]).all():
        return clocks
    for point, said in ORBIT_COMMENTS.items():
        if said in header.comments:
            clocks.attrs["orbit_reference"] = point
    predicted = grid.spread(orbit_predicted, False) if orbit_predicted.any() else None
    return with_orbits(clocks, times, grid.spread(position), predicted)


def _zeros_for_missing(bias: Floats, position: Floats, codes: NDArray[np.int16], own: bool) -> Mask:
    """The zeros that are no clocks: a whole column, one without a position, one far off its series."""
    zeros = bias == 0
    if not zeros.any() or not (np.abs(bias) > 0).any():
        return zeros
    missing = zeros & np.isnan(position[:, 0])
    for code in np.unique(codes[zeros]):
        others = bias[(codes == code) & (np.abs(bias) > 0)]
        if len(others) > 1 and np.abs(others).min() > 10 * np.ptp(others):
            missing |= zeros & (codes == code)
    return missing & (not own)


def with_orbits(clocks: xr.Dataset, times: Times, position: Floats, predicted: Mask | None) -> xr.Dataset:
    """`clocks` with Earth-fixed positions in metres, shaped (time, satellite, axis)."""
    dims = ("orbit_time", "satellite", "axis")
    points = {"antenna": "antenna phase centre", "unknown": "antenna or centre of mass"}
    point = points.get(clocks.attrs.get("orbit_reference", ""), "centre of mass")
    orbits: dict[str, Any] = {
        "position": (dims, position, {"long_name": f"Earth-fixed {point}", "units": "m"}),
    }
    if predicted is not None:
        orbits["orbit_predicted"] = (dims[:2], predicted, {"long_name": "the position is a prediction"})
    about = {"long_name": "GPS time of the orbits", "time_scale": "GPS"}
    parts = clocks.coords, xr.Coordinates({"orbit_time": ("orbit_time", times, about)}), _axes()
    coords = xr.Coordinates(
        {name: variable for part in parts for name, variable in part.variables.items()},
        {name: index for part in parts for name, index in part.xindexes.items()},
    )
    return xr.Dataset({**clocks.data_vars.variables, **orbits}, coords, clocks.attrs)


@dataclass(frozen=True)
class _Header:
    version: str
    epochs: int
    satellites: int
    interval_s: float
    coordinate_system: str
    orbit_type: str
    agency: str
    time_scale: str
    clock_sigma_base: float
    comments: str
    end: int  # the row of the first epoch

    @property
    def reference_clock(self) -> str:
        found = re.search(r"REFERENCED TO (?:IGS TIME \((\w+)\)|(\S+) CLOCK)", self.comments)
        return found[1] or found[2] if found else ""


def _read_header(lines: Lines) -> _Header:
    found = SP3_START.search(lines.content)
    top = lines.content.count(b"\n", 0, found.start()) if found else 0
    first = lines.text(top).ljust(60)
    if first[1] not in " abcd":
        raise lines.error(top, f"SP3 version {first[1]!r} is unknown: a to d can be read")
    starts_epoch = lines.column(0, slice(_MAX_HEADER_LINES)) == ord("*")
    if not starts_epoch.any():
        raise lines.error(len(lines) - 1, "the file ends before its first epoch: it is cut")
    end = int(starts_epoch.argmax())
    rows: dict[str, int] = {}
    comments = []
    for row in range(top + 1, end):
        line = lines.text(row)
        rows.setdefault(line[:2], row)
        if line.startswith(("/*", "%/*")):
            comments.append(line.partition("*")[2])
        elif re.match(r"P[A-Z ][ \d]\d ", line):
            raise lines.error(row, "a record stands before the first epoch: the file is damaged")

    def number(row: int | None, start: int, stop: int) -> float:
        text = "" if row is None else lines.text(row)[start:stop].strip()
        return float(text) if re.fullmatch(r"\d+\.?\d*|\.\d+", text) else 0.0

    time_scale = lines.text(rows["%c"])[9:12].strip().upper().replace("BDS", "BDT") if "%c" in rows else ""
    if time_scale not in (*TIME_SCALES, "CCC", ""):
        raise lines.error(rows["%c"], f"time system {time_scale!r} is none of {', '.join(TIME_SCALES)}")
    return _Header(
        version=first[1].strip() or "a",
        epochs=int(number(top, 32, 39)),
        satellites=int(number(rows.get("+ "), 2, 6)),
        interval_s=number(rows.get("##"), 24, 38),
        coordinate_system=first[46:51].strip(),
        orbit_type=first[52:55].strip(),
        agency=first[56:60].strip(),
        time_scale=time_scale if time_scale in TIME_SCALES else "GPS",
        clock_sigma_base=number(rows.get("%f"), 14, 26),
        comments="\n".join(comments),
        end=end,
    )


def _find_records(lines: Lines, header: _Header) -> tuple[Rows, Rows, bool]:
    """The rows of the epochs, those of the position records, and whether EOF closes the file."""
    first = lines.column(0, slice(header.end, None))
    epochs, positions = first == ord("*"), first == ord("P")
    others = header.end + np.flatnonzero(~(epochs | positions | (first == ord("V"))))
    kinds, closed = lines.records(others, 2).strings(0, 2), False
    for row in others[(kinds != b"EP") & (kinds != b"EV")]:
        line = lines.text(row).strip()
        if line.startswith(("#", "EOF#")):
            raise lines.error(row, "a second file begins here: give the files separately")
        if not ("EOF".startswith(line) or line.startswith("/*")):
            raise lines.error(row, f"{line[:20]!r} does not begin an SP3 record: the file is damaged")
        closed |= line == "EOF"
    return header.end + np.flatnonzero(epochs), header.end + np.flatnonzero(positions), closed


def _read_epochs(lines: Lines, rows: Rows, header: _Header) -> Times:
    records = lines.records(rows, 31)
    records.refuse(lines.lengths[rows] < 22, "the epoch is not whole: the line is cut")
    times = records.epochs(_EPOCH)
    if header.interval_s and len(times) > 1:
        # Either way of counting may hold across a leap second.
        steps = np.array([np.diff(times), np.diff(to_gps(times, header.time_scale))]) / SECOND
        off_s = np.abs(steps - header.interval_s * np.rint(steps / header.interval_s)).min(axis=0)
        reason = f"is off the interval of {header.interval_s:g} s that the header declares"
        records[1:].refuse(off_s > 0.01, reason, (3, 31))
    return times


def _may_have_lost_flags(lines: Lines, rows: Rows, known_cut: bool) -> bool:
    """Whether the file breaks off within its last record, so that a prediction could pass as observed."""
    if lines.ends_in_newline or rows[-1] != len(lines) - 1 or lines.lengths[-1] >= 80:
        return False
    return known_cut or any(len(lines.text(row).rstrip()) > lines.lengths[-1] for row in rows[-200:])


class _Records(NamedTuple):
    """`values` are x, y and z in metres and the clock in seconds, shaped (4, record)."""

    codes: NDArray[np.int16]
    values: Floats
    sigma: Floats
    flags: NDArray[np.uint16]
    orbit_predicted: Mask


def _read_records(lines: Lines, rows: Rows, header: _Header) -> _Records:
    count = len(rows)
    read = _Records(
        np.empty(count, np.int16),
        np.empty((4, count)),
        np.full(count, np.nan),
        np.zeros(count, np.uint16),
        np.zeros(count, bool),
    )
    width = _FULL_WIDTH if lines.lengths[rows].max() > _VALUES[-1][1] else _VALUES[-1][1]
    for block in blocks(count, _BLOCK_ROWS):
        records = lines.records(rows[block], width)
        if width == _FULL_WIDTH:
            read.sigma[block], read.flags[block] = _read_marks(records, header)
            read.orbit_predicted[block] = records.matrix[:, ORBIT_PREDICTED_COLUMN] == ord("P")
        read.values[:, block], read.codes[block] = _read_values(records), records.satellites(1)
    x, y, z, clock = read.values
    read.values[:3, np.flatnonzero(((x == 0) & (y == 0) & (z == 0)) | (np.abs(x) >= _MARKER))] = np.nan
    clock[np.abs(clock) >= _MARKER] = np.nan
    read.values[:] /= [[1e3], [1e3], [1e3], [1e12]]
    return read


def _read_marks(records: Records, header: _Header) -> tuple[Floats, NDArray[np.uint16]]:
    """The clocks' sigmas and flags."""
    matrix = records.matrix
    records.refuse(matrix[:, 60] != BLANK, "runs past its columns: the line is shifted", (46, 62))
    sigma = np.full(len(records), np.nan)
    if header.clock_sigma_base > 1 and (matrix[:, _CLOCK_EXPONENT[1] - 1] != BLANK).any():
        matrix[matrix[:, _CLOCK_EXPONENT[1] - 1] == ord("*"), slice(*_CLOCK_EXPONENT)] = BLANK  # an overflow
        records.refuse_cut(*_CLOCK_EXPONENT)
        exponent = records.floats(*_CLOCK_EXPONENT)
        known = (exponent > 0) & (exponent < 999)
        with np.errstate(over="ignore"):
            sigma[known] = header.clock_sigma_base ** exponent[known] * 1e-12
    flags = np.zeros(len(records), np.uint16)
    for flag, (column, letter) in CLOCK_FLAG_COLUMNS.items():
        flags[matrix[:, column] == ord(letter)] |= np.uint16(flag)
    return sigma, flags


def _read_values(records: Records) -> NDArray[np.number]:
    """x, y, z and the clock in millionths, so that scaling gives the double nearest to the text."""
    if (millionths := records.millionths(_VALUES[0][0], len(_VALUES))) is not None:
        return millionths
    for span in _VALUES:
        records.refuse_cut(*span)
    records.refuse(records.matrix[:, 45] == BLANK, "the record ends within its position: the line is cut")
    return np.rint([records.floats(*span) * 1e7 for span in _VALUES]) / 10


def _clock_origin(header: _Header, satellites: NDArray[np.str_]) -> str:
    """The IGS's GLONASS combination (`igl`) carries broadcast clocks, whatever its header says.

    BNC too writes the type HLM, for real-time clocks, but not the combination's comment or its 15 min.
    """
    like_igl = "COMBINATION FROM" in header.comments or (header.interval_s == 900 and header.version != "a")
    combined_glonass = header.orbit_type == "HLM" and like_igl and all(name[0] == "R" for name in satellites)
    if combined_glonass or header.orbit_type == "BCT" or "CLK:BRD" in header.comments:
        return "broadcast"
    if REAL_TIME_COMMENT in header.comments:
        return "real-time"
    return "measured" if MEASURED_COMMENT in header.comments else "precise"


@cache
def _axes() -> xr.Coordinates:
    """Not made at import, since xarray's first array imports Dask where that is installed."""
    return xr.Coordinates({"axis": np.array(["x", "y", "z"])})
