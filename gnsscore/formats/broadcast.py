"""Broadcast clocks on a grid, as a receiver would have had them: no sample rests on a later message."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Flag, Floats, clock_dataset
from gnsscore.errors import GnssClockWarning, UsageError
from gnsscore.formats import limits
from gnsscore.formats.broadcast_orbits import glonass_states, kepler_positions
from gnsscore.formats.fixed_width import Lines
from gnsscore.formats.navigation import parse_navigation, spread_runs
from gnsscore.formats.navigation_records import KINDS, kinds_of
from gnsscore.formats.sp3 import with_orbits
from gnsscore.orbits.motion import relativistic_term
from gnsscore.time import GPS_EPOCH, as_timedelta, gps_seconds, midnight

Indices = NDArray[np.intp]

DEFAULT_STEP_S = 300.0

# By system: how far from its tb a record holds, and how long after tb it is surely on the air.
_REACH_S = {"R": 900, "G": 7200, "E": 14400, "C": 7200, "J": 3600}
_SURELY_SENT_S = {"R": -900, "G": 0, "E": 900, "C": 60, "J": 0}
_ORBIT_STEP_S = 60.0
_RELATIVITY_STEP_S = 450.0  # good to 2 ps
_SAME_CLOCK_S = 1e-12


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

    Each sample comes from the satellite's last record that had been sent by then, if that still holds; an
    unhealthy one gives NaN and the flag UNHEALTHY. Records that differ for one tb take over in the order in
    which they were sent, then in the file's; they are counted in the attribute `conflicts`, with a warning.

    The bias is against each system's own time, in seconds, with the sign of precise clocks. Like those it
    lacks the periodic relativistic term, which is taken out of GLONASS clocks unless `keep_relativity`.
    `orbits` adds the broadcast `position`.
    """
    if not 0 < step_s < np.inf:
        raise UsageError("the step for navigation files must be longer than zero")
    satellites, columns = np.unique(records.satellite.values, return_inverse=True)
    kinds, tb_s = kinds_of(records), gps_seconds(records.tb.values)
    used, start_s, end_s, conflicts = _schedule(records, columns, kinds, tb_s)

    first, stop = np.ceil(start_s / step_s), np.ceil(end_s / step_s)
    if (samples := (stop - first).clip(0).sum()) > limits.MAX_SAMPLES / 5:
        raise UsageError(f"a step of {step_s:g} s gives {samples:,.0f} broadcast samples: take a longer one")
    ticks, run, _ = spread_runs(first.astype(np.int64), (stop - first).clip(0).astype(np.intp))
    which = used[run]
    epochs, rows = np.unique(ticks, return_inverse=True)
    times = midnight(GPS_EPOCH) + epochs * as_timedelta(step_s)
    limits.check_grid("the navigation data", times, len(satellites), len(ticks))

    flags = np.zeros((len(times), len(satellites)), np.uint16)
    healthy = records.healthy.values[which]
    flags[rows[~healthy], columns[which[~healthy]]] = Flag.UNHEALTHY
    which, rows, ages = which[healthy], rows[healthy], (ticks * step_s - tb_s[which])[healthy]
    glonass = np.array([kind.system == "R" for kind in KINDS])[kinds[which]]

    offset, rate, curvature = records.clock_terms.values.T[:, which]
    values = offset + (rate + curvature * ages) * ages
    if not keep_relativity:
        values[glonass] -= relativistic_term(
            glonass_states(records, which[glonass], ages[glonass], _RELATIVITY_STEP_S)
        )
    bias = np.full(flags.shape, np.nan)
    bias[rows, columns[which]] = values
    clocks = clock_dataset(
        times,
        satellites,
        bias,
        flags=flags if flags.any() else None,
        **records.attrs,
        agency="",
        reference_clock="",
        clock_origin="broadcast",
        partial=0,
        conflicts=len(conflicts),
    )
    if len(conflicts):
        _warn_of_conflicts(records, conflicts)
    if not orbits:
        return clocks
    position = np.full((*bias.shape, 3), np.nan)
    position[rows, columns[which]] = _positions(records, which, ages, glonass)
    return with_orbits(clocks, times, position, None)


def _schedule(
    records: xr.Dataset, columns: Indices, kinds: Indices, tb_s: Floats
) -> tuple[Indices, Floats, Floats, Indices]:
    """The records to use, their first and last GPS second, and the records that contradict an earlier one."""
    reach_s, surely_s = (
        np.array([table[kind.system] for kind in KINDS])[kinds] for table in (_REACH_S, _SURELY_SENT_S)
    )
    sent_s = np.where(np.isnat(records.sent.values), np.nan, gps_seconds(records.sent.values) - tb_s)
    sent_s = np.where(abs(sent_s) <= 2 * reach_s, sent_s, surely_s)  # unknown, or a placeholder

    # Messages differ by the delays of their signals, so a satellite keeps to one.
    best = np.full(columns.max(initial=0) + 1, len(KINDS))
    np.minimum.at(best, columns, kinds)
    order = np.lexsort((sent_s, tb_s, columns))
    order = order[(kinds == best[columns])[order]]

    repeats = np.r_[False, (np.diff(columns[order]) == 0) & (np.diff(tb_s[order]) == 0)][: len(order)]
    now, before = order[repeats], order[np.flatnonzero(repeats) - 1]
    differs = _differ(records, now, before, reach_s[now])

    # A file gives the time at which some station first heard a record. GLONASS sends each from tb - 15 min.
    on_schedule = order[~repeats & (surely_s[order] < 0)]
    sent_s[on_schedule] = surely_s[on_schedule]
    start_s = tb_s + np.maximum(sent_s, -reach_s)

    repeats[repeats] = ~differs
    used = order[~repeats]
    used = used[np.lexsort((start_s[used], columns[used]))]
    superseded_s = np.where(np.diff(columns[used], append=-1) == 0, np.roll(start_s[used], -1), np.inf)
    return used, start_s[used], np.minimum(superseded_s, (tb_s + reach_s)[used]), now[differs]


def _differ(records: xr.Dataset, one: Indices, other: Indices, reach_s: Indices) -> NDArray[np.bool_]:
    """Whether pairs of records differ in health, clock or state by more than the rounding of their digits."""
    clock, position, healthy = (records[name].values for name in ("clock_terms", "position", "healthy"))
    clock_s = (abs(clock[one] - clock[other]) * reach_s[:, None] ** np.arange(3)).sum(axis=1)
    moved = (abs(position[one] - position[other]) > 0.1).any(axis=1)
    return (clock_s > _SAME_CLOCK_S) | moved | (healthy[one] != healthy[other])


def _positions(records: xr.Dataset, which: Indices, ages: Floats, glonass: NDArray[np.bool_]) -> Floats:
    position = np.empty((3, len(which)))
    position[:, glonass] = glonass_states(records, which[glonass], ages[glonass], _ORBIT_STEP_S)[:3]
    with np.errstate(invalid="ignore", divide="ignore"):  # blank elements give no position
        position[:, ~glonass] = kepler_positions(records, which[~glonass], ages[~glonass])
    return position.T


def _warn_of_conflicts(records: xr.Dataset, conflicts: Indices) -> None:
    first = conflicts[np.argmin(records.tb.values[conflicts])]
    where = (
        f"{records.satellite.values[first]} at {np.datetime_as_string(records.tb.values[first], unit='s')}"
    )
    warnings.warn(
        f"{records.encoding.get('source', 'navigation data')}: {len(conflicts)} records differ from another "
        f"for the same satellite and time, first {where}; each is used from when it was sent",
        GnssClockWarning,
        stacklevel=3,
    )
