"""Writing SP3-d."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import GRID, Flag, flags_of
from gnsscore.errors import DataError
from gnsscore.formats.products.notices import notice_lines
from gnsscore.formats.products.provenance import comment_lines, printable
from gnsscore.formats.products.sp3 import (
    MEASURED_COMMENT,
    MISSING_CLOCK_US,
    ORBIT_COMMENTS,
    OWN_COMMENT,
    REAL_TIME_COMMENT,
)
from gnsscore.orbits.interpolation import interpolate_orbits
from gnsscore.time import DAY_S, SECOND, Times, day_of, gps_week, midnight

_SIGMA_BASE = 1.025
_NAMES_PER_LINE = 17
_MJD_OF_GPS_EPOCH = 44244
_MAX_INTERVAL_S = 99999
_MAX_EMPTY_EPOCHS = 100_000


def sp3_text(clocks: xr.Dataset) -> Iterator[str]:
    """The file, piece by piece. Clocks keep 1 ps, positions 1 mm and sigmas about 1 %.

    Every satellite has a record at every epoch, with the format's markers for what is missing. An unwell
    clock has the flag of a clock event.
    """
    times, interval_s = _even_epochs(clocks)
    on_grid = clocks.reindex(time=times, fill_value={"clock_flags": 0})
    names = clocks.satellite.values.astype(str).tolist()
    bias = on_grid.clock_bias.transpose(*GRID).values
    sigma = on_grid.clock_sigma.transpose(*GRID).values if "clock_sigma" in clocks else bias * np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        exponents = np.nan_to_num(np.clip(np.rint(np.log(sigma * 1e12) / np.log(_SIGMA_BASE)), 1, 999))
    position, orbit_predicted = _orbits_at(clocks, times)
    flags = flags_of(on_grid)
    marks = [
        np.where(flags & (Flag.CLOCK_EVENT | Flag.UNWELL), "E", " "),
        np.where(flags & (Flag.PREDICTED | Flag.FILLED), "P  ", "   "),
        np.where(flags & Flag.MANOEUVRE, "M", " "),
        np.where(orbit_predicted, "P", " "),
    ]
    yield from (f"{line:<60}\n" for line in _header(clocks, times, interval_s, names))
    for row, time in enumerate(times):
        columns = (
            names,
            (position[row] / 1e3).tolist(),
            np.where(np.isfinite(bias[row]), bias[row] * 1e6, MISSING_CLOCK_US).tolist(),
            exponents[row].astype(int).tolist(),
            map("".join, zip(*(mark[row].tolist() for mark in marks), strict=True)),
        )
        yield f"*  {_stamp(time)}\n" + "".join(
            f"P{name}{x:14.6f}{y:14.6f}{z:14.6f}{clock:14.6f}{exponent or '':>13} {mark}".rstrip() + "\n"
            for name, (x, y, z), clock, exponent, mark in zip(*columns, strict=True)
        )
    yield "EOF\n"


def _even_epochs(clocks: xr.Dataset) -> tuple[Times, float]:
    """The evenly spaced epochs that hold all of the dataset's."""
    times = clocks.time.values.astype("datetime64[ns]")
    if "orbit_time" in clocks.dims:
        times = np.union1d(times, clocks.orbit_time.values)
    if len(times) == 1:
        return times, 900.0
    step = np.timedelta64(np.gcd.reduce(np.diff(times).astype(np.int64)), "ns")
    if step / SECOND > _MAX_INTERVAL_S:
        step = np.timedelta64(np.gcd(step.astype(np.int64), DAY_S * 10**9), "ns")
    count = (times[-1] - times[0]) // step + 1
    if step < min(np.diff(times).min(), SECOND) or count > 10 * len(times) + _MAX_EMPTY_EPOCHS:
        raise DataError("SP3 needs evenly spaced epochs, and these are not: write a .clk file instead")
    return times[0] + step * np.arange(count), float(step / SECOND)


def _orbits_at(clocks: xr.Dataset, times: Times) -> tuple[np.ndarray, np.ndarray]:
    """Interpolated where the clocks are denser, since positioning software takes a zero for a gap."""
    position = np.zeros((len(times), clocks.sizes["satellite"], 3))
    predicted = np.zeros(position.shape[:2], dtype=bool)
    if "position" in clocks and clocks.sizes["orbit_time"]:
        is_own = np.isin(times, clocks.orbit_time.values)
        position[is_own] = clocks.position.transpose("orbit_time", "satellite", "axis").values
        if not is_own.all():
            position[~is_own] = interpolate_orbits(clocks, times[~is_own]).position.values
        if "orbit_predicted" in clocks:
            marks = clocks.orbit_predicted.transpose("orbit_time", "satellite")
            predicted = marks.reindex(orbit_time=times, method="bfill", fill_value=False).values
    return np.nan_to_num(position), predicted


def _stamp(instant: np.datetime64) -> str:
    time = pd.Timestamp(instant)
    second = time.second + time.microsecond / 1e6 + time.nanosecond / 1e9
    return f"{time.year:4} {time.month:2} {time.day:2} {time.hour:2} {time.minute:2} {second:11.8f}"


def _header(clocks: xr.Dataset, times: Times, interval_s: float, names: list[str]) -> Iterator[str]:
    origin = clocks.attrs.get("clock_origin")
    frame = printable(clocks.attrs.get("coordinate_system") or "ITRF", 5)
    agency = printable(clocks.attrs.get("agency", ""), 4)
    week, weekday = gps_week(day_of(times[0]))
    second = (times[0] - midnight(day_of(times[0]))) / SECOND
    yield f"#dP{_stamp(times[0])} {len(times):7} ORBIT {frame:<5} FIT {agency:>4}"
    yield (
        f"## {week:4} {weekday * DAY_S + second:15.8f} {interval_s:14.8f} "
        f"{_MJD_OF_GPS_EPOCH + 7 * week + weekday:5} {second / DAY_S:15.13f}"
    )
    starts = range(0, max(len(names), 5 * _NAMES_PER_LINE), _NAMES_PER_LINE)
    for start in starts:
        listed = (names[start:] + ["  0"] * _NAMES_PER_LINE)[:_NAMES_PER_LINE]
        yield f"+  {'' if start else len(names):>3}   {''.join(listed)}"
    yield from (f"++{'':7}{'  0' * _NAMES_PER_LINE}" for _ in starts)
    systems = {name[0] for name in names}
    system = systems.pop() if len(systems) == 1 else "M"
    yield f"%c {system}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield from (f"%f {a:10.7f} {b:12.9f} {0:14.11f} {0:18.15f}" for a, b in ((1.25, _SIGMA_BASE), (0, 0)))
    yield from ["%i" + f"{0:5}" * 4 + f"{0:7}" * 4 + f"{0:10}"] * 2
    mark = {"broadcast": "CLK:BRD", "measured": MEASURED_COMMENT, "real-time": REAL_TIME_COMMENT}.get(
        str(origin), ""
    )
    orbits_of = ORBIT_COMMENTS.get(clocks.attrs.get("orbit_reference", ""), "")
    needed = [f"{OWN_COMMENT} {mark} {orbits_of}", *notice_lines(clocks, 77)]
    comments = [*needed, *comment_lines(clocks.attrs, 77), "", "", ""]
    # Four lines if they suffice, as in SP3-c: some readers of SP3-d still count on that.
    yield from (f"/* {comment}" for comment in comments[: max(4, len(needed) + 1)])
