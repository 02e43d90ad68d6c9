"""Broadcast clocks on a grid, as a receiver would have had them: no sample rests on a later message."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, clock_dataset
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.formats import limits
from gnsscore.formats.fixed_width import Lines
from gnsscore.formats.navigation.orbits import record_clocks, record_positions
from gnsscore.formats.navigation.rinex import parse_navigation, spread_runs
from gnsscore.formats.navigation.schedule import Indices, Schedule, schedule_records
from gnsscore.formats.products.sp3 import with_orbits
from gnsscore.time import GPS_EPOCH, as_timedelta, gps_seconds, midnight

DEFAULT_STEP_S = 300.0
_MOST_SAMPLES = 20_000_000  # a day at 1 s has 12 million
_BLOCK_SAMPLES = 16384


def parse_broadcast(
    content: bytes, path: str | Path, *, step_s: float = DEFAULT_STEP_S, orbits: bool = True
) -> xr.Dataset:
    """The clocks of a navigation file, given unpacked."""
    return broadcast_clocks(parse_navigation(Lines(path, content)), step_s=step_s, orbits=orbits)


def broadcast_clocks(
    records: xr.Dataset,
    *,
    step_s: float = DEFAULT_STEP_S,
    orbits: bool = False,
    keep_relativity: bool = False,
) -> xr.Dataset:
    """The records of `read_navigation` as a clock dataset, at whole multiples of `step_s` in GPS time.

    Each sample comes from the satellite's last record that had been sent by then, if that still holds.
    Records that differ for one tb take over in the order in which they were sent, then in the file's; if
    any of them says unhealthy, the samples are NaN with the flag UNHEALTHY. Such records are counted in the
    attribute `conflicts`, with a warning.

    The bias is against each system's own time, in seconds, with the sign of precise clocks. Like those it
    lacks the periodic relativistic term, which is taken out of GLONASS clocks unless `keep_relativity`.
    `orbits` adds the broadcast `position`.
    """
    if not records.sizes["record"]:
        raise DataError("there are no navigation records to evaluate")
    satellites, columns = np.unique(records.satellite.values, return_inverse=True)
    schedule = schedule_records(records, columns)
    ticks, turn = _samples(schedule, step_s)
    epochs, rows = np.unique(ticks, return_inverse=True)
    times = midnight(GPS_EPOCH) + epochs * as_timedelta(step_s)
    source = records.encoding.get("source", "the navigation data")
    limits.check_grid(source, times, len(satellites), len(ticks))
    _warn_of_conflicts(source, records, schedule.conflicts)

    shape = len(times), len(satellites)
    bias, flags = np.full(shape, np.nan), np.zeros(shape, np.uint16)
    position = np.full((*shape, 3 if orbits else 0), np.nan)
    healthy = schedule.healthy[turn]
    flags[rows[~healthy], columns[schedule.used[turn[~healthy]]]] = Flag.UNHEALTHY
    tb_s = gps_seconds(records.tb.values)
    for block in np.array_split(np.flatnonzero(healthy), len(ticks) // _BLOCK_SAMPLES + 1):
        which = schedule.used[turn[block]]
        ages, place = ticks[block] * step_s - tb_s[which], (rows[block], columns[which])
        bias[place] = record_clocks(records, which, ages, keep_relativity=keep_relativity)
        if orbits:
            position[place] = record_positions(records, which, ages).T

    attrs = {"agency": "", "reference_clock": "", "clock_origin": "broadcast", "partial": 0}
    attrs |= records.attrs | {"conflicts": len(schedule.conflicts)}
    clocks = clock_dataset(times, satellites, bias, None, flags if flags.any() else None, **attrs)
    return with_orbits(clocks, times, position, None) if orbits else clocks


def _samples(schedule: Schedule, step_s: float) -> tuple[Indices, Indices]:
    """Every sample's number of steps since the GPS epoch, and its place in the schedule."""
    if not 1e-3 <= step_s < np.inf:
        raise UsageError("the step for navigation files must be a millisecond or more")
    first = np.ceil(schedule.start_s / step_s).astype(np.intp)
    counts = np.maximum(np.ceil(schedule.end_s / step_s).astype(np.intp) - first, 0)
    if not 0 < counts.sum() <= _MOST_SAMPLES:
        advice = (
            f"the limit is {_MOST_SAMPLES:,}, so take a longer one" if counts.any() else "take a shorter one"
        )
        raise UsageError(f"a step of {step_s:g} s gives {counts.sum():,} broadcast samples: {advice}")
    return spread_runs(first, counts)[:2]


def _warn_of_conflicts(source: str, records: xr.Dataset, conflicts: Indices) -> None:
    if len(conflicts):
        names = " ".join(np.unique(records.satellite.values[conflicts]))
        warnings.warn(
            f"{Path(source).name}: {len(conflicts)} records of {names} conflict with others; "
            "the one sent last is used, and none where one says unhealthy",
            GnssClockWarning,
            stacklevel=3,
        )
