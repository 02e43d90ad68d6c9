"""Positions and velocities between the epochs of a precise orbit."""

import enum
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import ATTRS, Flag, Floats, flags_of
from gnsscore.errors import DataError
from gnsscore.time import DAY_S, SECOND, Times

AXES = ["x", "y", "z"]
ORDER = 12
_NODES = ORDER + 1
_LONGEST_INTERVAL_S = 1800.0
_OVERHANG_S = 1.0  # a signal received at an arc's first epoch left the satellite just before it
_EDGE_INTERVALS = 2  # this close to an arc's end, the file's rounding is amplified tenfold or more

_REACH = 7  # epochs on each side of an interval that tell whether the orbit breaks there
# The sizes of a step, by whether it lies at midnight. Less is noise, or the perigee of an eccentric orbit;
# more is a manoeuvre.
_LEAST_STEP_M = {True: 0.01, False: 0.1}
_LARGEST_STEP_M = {True: 10.0, False: 1.0}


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
    return [
        _track(origin, seconds[known], own[known], clock_seconds[marks])
        for own, known, marks in zip(positions, np.isfinite(positions).all(axis=2), marked, strict=True)
    ]


def _track(origin: np.datetime64, seconds: Floats, positions: Floats, manoeuvres_s: Floats) -> Track:
    breaks = np.full(len(seconds) + 1, OrbitFlag.GAP, dtype=np.uint8)
    breaks[1:-1] *= _is_gap(seconds)
    breaks[np.searchsorted(seconds, manoeuvres_s)] = OrbitFlag.MANOEUVRE
    steps = np.zeros_like(positions)
    bounds = np.flatnonzero(breaks)
    for first, end in pairwise(bounds):
        for index, step, at_midnight in _discontinuities(seconds[first:end], positions[first:end]):
            epoch = first + index
            if np.linalg.norm(step) <= _LARGEST_STEP_M[at_midnight]:
                steps[epoch] = step
            else:  # a change of velocity shows most in the intervals beside its own
                margin = 0 if at_midnight else 2
                breaks[epoch - margin : epoch + margin + 1] = OrbitFlag.MANOEUVRE
    return Track(origin, seconds, positions, breaks, steps)


def _is_gap(seconds: Floats) -> NDArray[np.bool_]:
    """Which intervals are longer than is usual on their day; days may differ in their sampling."""
    intervals, days = np.diff(seconds), seconds[:-1] // DAY_S
    usual = np.empty_like(intervals)
    for day in np.unique(days):
        usual[days == day] = np.quantile(intervals[days == day], 0.5, method="lower")
    return intervals > np.minimum(1.5 * usual, _LONGEST_INTERVAL_S)


def _discontinuities(seconds: Floats, positions: Floats) -> list[tuple[int, Floats, bool]]:
    """Where an arc is not smooth: the epoch after the place, the step, and whether a day begins there.

    The step in an interval is the one whose removal leaves the 14 epochs around it on a polynomial of
    order 12. With positions rounded to millimetres, that is good to 2 to 5 mm.
    """
    if len(seconds) < 2 * _REACH:
        return []
    nodes = sliding_window_view(seconds, 2 * _REACH)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(2 * _REACH)).prod(axis=2)
    weights /= weights[:, _REACH:].sum(axis=1, keepdims=True)
    steps = np.einsum("wn,wan->wa", weights, sliding_window_view(positions, 2 * _REACH, axis=0))
    sizes = np.linalg.norm(steps, axis=1)
    day_begins = nodes[:, _REACH] // DAY_S > nodes[:, _REACH - 1] // DAY_S

    # A step shows in the intervals around it too, less and less; midnight is the likeliest place.
    likelihood = np.where(day_begins, 2 * sizes, sizes)
    around = sliding_window_view(np.pad(likelihood, _REACH), 2 * _REACH + 1).max(axis=1)
    roughness = np.quantile(sizes, 0.25)  # eccentric and low orbits are less like a polynomial
    least = np.where(day_begins, _LEAST_STEP_M[True], _LEAST_STEP_M[False])
    found = (likelihood == around) & (sizes > np.maximum(least, 5 * roughness))
    return [(int(index) + _REACH, steps[index], bool(day_begins[index])) for index in np.flatnonzero(found)]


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
