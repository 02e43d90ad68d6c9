"""Precise clocks and orbits from corrections and the ephemerides that they name.

An orbit message holds for its own update interval and no longer. So where one was lost there is a gap, since
the one before it may name another ephemeris.
"""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats, Mask
from gnsscore.formats.corrections.bits import Integers
from gnsscore.formats.corrections.iods import Ephemerides, Timetable
from gnsscore.formats.corrections.messages import NO_IOD, Table, blank_corrections
from gnsscore.formats.navigation.orbits import record_clocks, record_states
from gnsscore.orbits.motion import SPEED_OF_LIGHT

_LEAST_CLOCK_HOLD_S = 10  # services that send every 10 s declare 5 s, or even 1 s
_HIGH_RATE_MEMORY_S = 90  # a satellite that had a high-rate clock so lately should have one now


@dataclass(frozen=True)
class Samples:
    """Flat arrays. `new_solution` marks the first sample of another provider or solution.

    `unmatched` has the satellite of each sample that was left out for want of its ephemeris.
    """

    times_s: Floats
    satellites: Integers
    bias_s: Floats
    position: Floats | None
    new_solution: Mask
    unmatched: Integers


class _Kind:
    """The corrections that hold one part, such as the clock."""

    def __init__(self, corrections: Table, holds_part: Mask) -> None:
        own = corrections[holds_part]
        self._timetable = Timetable(own["satellite"], own["message"]["epoch_s"])
        self._own = np.append(own, blank_corrections(1))

    def latest(self, satellites: Integers, times_s: Floats) -> tuple[Table, Floats]:
        """Each satellite's last correction by a time, and its age. With none it is blank, and very old."""
        found = self._own[self._timetable.latest(satellites, times_s)]
        return found, times_s - found["message"]["epoch_s"]


def rebuild(
    corrections: Table, ephemerides: Ephemerides, epochs_s: Floats, step_s: float, orbits: bool
) -> Samples:
    """Samples at `epochs_s`, in GPS seconds, each from a correction that is less than `step_s` old."""
    present = np.unique(corrections["satellite"])
    present = present[present % 100 > 0]
    satellites, times_s = np.repeat(present, len(epochs_s)), np.tile(epochs_s, len(present))

    clocks = _Kind(corrections, np.isfinite(corrections["clock"][:, 0]))
    clock, age_s = clocks.latest(satellites, times_s)
    high, high_age_s = _Kind(corrections, np.isfinite(corrections["high_rate"])).latest(satellites, times_s)
    has_high = high_age_s < _HIGH_RATE_MEMORY_S
    fresh_high = (high_age_s < np.minimum(high["message"]["interval_s"], step_s)) & _together(high, clock)
    interval_s = clock["message"]["interval_s"]
    fresh_alone = age_s < np.minimum(np.maximum(interval_s, _LEAST_CLOCK_HOLD_S), step_s)
    fresh = np.where(has_high, fresh_high & (age_s < interval_s), fresh_alone)

    # A clock message names no ephemeris: it takes that of the orbit message which held at its epoch.
    orbit_kind = _Kind(corrections, np.isfinite(corrections["orbit"][:, 0]))
    orbit, orbit_age_s = orbit_kind.latest(satellites, clock["message"]["epoch_s"])
    paired = (orbit_age_s < orbit["message"]["interval_s"]) & _together(orbit, clock)
    iods = np.where((clock["iod"] == NO_IOD) & paired, orbit["iod"], clock["iod"])
    fresh &= iods != NO_IOD
    records = ephemerides.find(satellites, iods, times_s)
    unmatched, kept = satellites[fresh & (records < 0)], fresh & (records >= 0)

    satellites, times_s, records, clock = satellites[kept], times_s[kept], records[kept], clock[kept]
    ages_s, lead_s = times_s - ephemerides.tb_s[records], times_s - _reference_s(clock)
    offset, rate, curvature = clock["clock"].T
    metres = offset + (rate + curvature * lead_s) * lead_s + np.where(has_high, high["high_rate"], 0)[kept]
    bias_s = record_clocks(ephemerides.records, records, ages_s) + metres / SPEED_OF_LIGHT

    position = None
    if orbits:
        position = _corrected(record_states(ephemerides.records, records, ages_s), orbit[kept], times_s)
        position[~(paired & (orbit["iod"] == iods))[kept]] = np.nan
    before = clocks.latest(satellites, times_s - step_s)[0]
    new_solution = (before["message"]["epoch_s"] > 0) & ~_same_solution(before, clock)
    return Samples(times_s, satellites, bias_s, position, new_solution, unmatched)


def orbit_axes(states: Floats) -> Floats:
    """Radial, along and cross, shaped (sample, direction, axis), from Earth-fixed states (6, sample)."""
    position, velocity = states[:3].T, states[3:].T
    along, cross = (v / np.linalg.norm(v, axis=1)[:, None] for v in (velocity, np.cross(position, velocity)))
    return np.stack([np.cross(along, cross), along, cross], axis=1)


def _corrected(states: Floats, orbit: Table, times_s: Floats) -> Floats:
    offsets = orbit["orbit"][:, :3] + orbit["orbit"][:, 3:] * (times_s - _reference_s(orbit))[:, None]
    return states[:3].T - np.einsum("sd,sda->sa", offsets, orbit_axes(states))


def _reference_s(corrections: Table) -> Floats:
    """The time from which the rates count: the middle of the interval, but for the shortest."""
    interval_s = corrections["message"]["interval_s"]
    return corrections["message"]["epoch_s"] + np.where(interval_s == 1, 0, interval_s / 2)


def _same_solution(one: Table, other: Table) -> Mask:
    ours, theirs = one["message"], other["message"]
    return (ours["provider"] == theirs["provider"]) & (ours["solution"] == theirs["solution"])


def _together(one: Table, other: Table) -> Mask:
    return _same_solution(one, other) & (one["message"]["iod_ssr"] == other["message"]["iod_ssr"])
