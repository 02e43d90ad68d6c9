"""Positions and velocities between the epochs of a precise orbit."""

import enum
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import ATTRS, Flag, Floats, flags_of
from gnsscore.errors import DataError
from gnsscore.orbits.discontinuities import REACH, find_discontinuities
from gnsscore.time import DAY_S, SECOND, Times

AXES = ["x", "y", "z"]
ORDER = 12
_NODES = ORDER + 1
_LONGEST_INTERVAL_S = 1800.0
_COARSEST_PACE_S = 900.0  # a day that is coarser than this has gaps
_OVERHANG_S = 1.0  # a signal received at an arc's first epoch left the satellite just before it
_EDGE_INTERVALS = 2  # this close to an arc's end, the file's rounding is amplified tenfold or more


class OrbitFlag(enum.IntFlag):
    """What is special about an interpolated position. The values are stored in files."""

    GAP = 1  # no position: epochs are missing, or too few stand together
    MANOEUVRE = 2  # no position: the producer marked one, or the orbit breaks
    STEP = 4  # in the interval that ends with a step from one solution to the next
    EDGE = 8  # near an end of the data, where interpolation is good to centimetres only


def interpolate_orbits(orbits: xr.Dataset, times: ArrayLike) -> xr.Dataset:
    """The orbits of `read_clocks(..., orbits=True)` at `times` (GPS time), by Lagrange interpolation.

    Returns `position` (m) and `velocity` (m/s), both Earth-fixed and shaped (time, satellite, axis), and
    `orbit_flags` (time, satellite) with the bits of `OrbitFlag`. Gaps and manoeuvres are never bridged:
    there the values are NaN. A step between two solutions stays a step, and does not ring.
    """
    times = np.atleast_1d(np.asarray(times, dtype="datetime64[ns]"))
    tracks = split_tracks(orbits)
    position, velocity = np.empty((2, len(times), len(tracks), 3))
    flags = np.empty((len(times), len(tracks)), dtype=np.uint8)
    for column, track in enumerate(tracks):
        position[:, column], velocity[:, column], flags[:, column] = track.at(times)
    grid = ("time", "satellite", "axis")
    return xr.Dataset(
        {
            "position": (grid, position, {"long_name": "Earth-fixed position", "units": "m"}),
            "velocity": (grid, velocity, {"long_name": "Earth-fixed velocity", "units": "m s-1"}),
            "orbit_flags": (grid[:2], flags, flag_attrs(OrbitFlag, "what is special about the position")),
        },
        coords={"time": ("time", times, ATTRS["time"]), "satellite": orbits.satellite, "axis": AXES},
    )


def flag_attrs(flags: type[enum.IntFlag], long_name: str) -> dict[str, object]:
    """The CF attributes of a byte that holds `flags`."""
    return {
        "long_name": long_name,
        "flag_masks": np.array([flag.value for flag in flags], dtype=np.uint8),
        "flag_meanings": " ".join(name.lower() for name in flags.__members__),
    }


@dataclass(frozen=True)
class Track:
    """One satellite's epochs, and what lies in the interval that leads up to each."""

    origin: np.datetime64  # a midnight
    seconds: Floats  # (epoch,), since the origin
    positions: Floats  # (epoch, axis)
    breaks: NDArray[np.uint8]  # (epoch + 1,): GAP or MANOEUVRE; the last stands for all later time
    steps: Floats  # (epoch, axis); zero but where one solution follows another

    def at(self, times: Times) -> tuple[Floats, Floats, NDArray[np.uint8]]:
        """Position, velocity and flags."""
        position, velocity = np.full((2, len(times), 3), np.nan)
        if len(self.seconds) < _NODES:
            return position, velocity, np.full(len(times), OrbitFlag.GAP, dtype=np.uint8)
        wanted = (times - self.origin) / SECOND
        interval = np.searchsorted(self.seconds, wanted, side="right")
        nearest = np.searchsorted((self.seconds[1:] + self.seconds[:-1]) / 2, wanted)
        on_epoch = abs(wanted - self.seconds[nearest]) <= _OVERHANG_S
        flags = np.where(on_epoch, 0, self.breaks[interval]).astype(np.uint8)

        bounds = np.flatnonzero(self.breaks)
        arc = np.searchsorted(bounds, nearest, side="right")
        first, last = bounds[arc - 1], bounds[arc] - 1
        flags[(flags == 0) & (last - first < ORDER)] = OrbitFlag.GAP
        known = flags == 0

        drift = np.cumsum(self.steps, axis=0)
        start = np.clip(nearest - ORDER // 2, first, last - ORDER)[known]
        position[known], velocity[known] = _newton(self.seconds, self.positions - drift, start, wanted[known])
        position += drift[np.clip(interval - 1, first, last)]

        edge = (interval <= first + _EDGE_INTERVALS) | (interval > last - _EDGE_INTERVALS)
        stepping = np.append(self.steps.any(axis=1), False)[interval]
        flags[known & edge] |= np.uint8(OrbitFlag.EDGE)
        flags[known & stepping] |= np.uint8(OrbitFlag.STEP)
        return position, velocity, flags

    def largest_step(self, starts: Times, ends: Times) -> Floats:
        """The largest step in metres after each start and up to its end; zero if there is none."""
        where = self.steps.any(axis=1)
        when = self.origin + np.round(self.seconds[where]).astype(np.int64) * SECOND
        spanned = (starts[:, None] < when) & (when <= ends[:, None])
        return (spanned * np.linalg.norm(self.steps[where], axis=1)).max(axis=1, initial=0.0)


def split_tracks(orbits: xr.Dataset) -> list[Track]:
    """A track for each satellite of the dataset, with its gaps, manoeuvres and steps found."""
    if "position" not in orbits or not orbits.sizes["orbit_time"]:
        raise DataError("the data has no orbits: give SP3 files")
    origin = orbits.orbit_time.values[0].astype("datetime64[D]").astype("datetime64[ns]")
    seconds = (orbits.orbit_time.values - origin) / SECOND
    positions = orbits.position.transpose("satellite", "orbit_time", "axis").values
    marked = (flags_of(orbits) & np.uint16(Flag.MANOEUVRE)).T > 0
    clock_seconds = (orbits.time.values - origin) / SECOND
    usable = np.isfinite(positions).all(axis=2) & _evenly(seconds)
    smooth = not is_broadcast(orbits)
    return [
        _track(origin, seconds[known], own[known], clock_seconds[marks], smooth)
        for own, known, marks in zip(positions, usable, marked, strict=True)
    ]


def is_broadcast(orbits: xr.Dataset) -> bool:
    """Whether the orbits come from navigation files. Those step by a metre with every message."""
    return "navigation" in str(orbits.attrs.get("format", ""))


def _track(
    origin: np.datetime64, seconds: Floats, positions: Floats, manoeuvres_s: Floats, smooth: bool
) -> Track:
    breaks = np.full(len(seconds) + 1, OrbitFlag.GAP, dtype=np.uint8)
    intervals = np.diff(seconds)
    breaks[1:-1] *= intervals > min(1.5 * _usual(intervals), _LONGEST_INTERVAL_S)
    breaks[np.searchsorted(seconds, manoeuvres_s)] = OrbitFlag.MANOEUVRE
    steps = np.zeros_like(positions)
    for first, end in pairwise(np.flatnonzero(breaks)):
        if smooth and end - first >= 2 * REACH:
            steps[first:end], broken = find_discontinuities(seconds[first:end], positions[first:end])
            breaks[first:end][broken] = OrbitFlag.MANOEUVRE
    return Track(origin, seconds, positions, breaks, steps)


def _evenly(seconds: Floats) -> NDArray[np.bool_]:
    """Which epochs to keep. A polynomial over uneven ones is unsteady, so the coarsest day sets the pace."""
    intervals, days = np.diff(seconds), seconds[:-1] // DAY_S
    paces = {_usual(intervals[days == day]) for day in np.unique(days)}
    paces = {pace for pace in paces if pace <= _COARSEST_PACE_S}
    return np.remainder(seconds - seconds[0], max(paces)) == 0 if len(paces) > 1 else np.isfinite(seconds)


def _usual(intervals: Floats) -> float:
    return float(np.quantile(intervals, 0.5, method="lower")) if len(intervals) else 0.0


def _newton(nodes: Floats, values: Floats, start: NDArray[np.intp], wanted: Floats) -> tuple[Floats, Floats]:
    """Value and slope at `wanted` of the polynomials through the nodes from `start` on, in Newton's form."""
    differences = [values]
    for order in range(1, _NODES):
        differences.append(np.diff(differences[-1], axis=0) / (nodes[order:] - nodes[:-order])[:, None])
    value, slope = np.zeros((2, len(wanted), 3))
    for order in reversed(range(_NODES)):
        offset = (wanted - nodes[start + order])[:, None]
        slope = slope * offset + value
        value = value * offset + differences[order][start]
    return value, slope
