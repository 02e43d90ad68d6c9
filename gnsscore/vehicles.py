"""A slot is not a satellite: the vehicle, channel and kind of clock behind a name, by date."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from gnsscore.formats.products.sinex import Assignment, SatelliteTables, read_satellite_tables
from gnsscore.time import Times

__all__ = ["Metadata", "Vehicle", "read_metadata"]

# The standards that a block carries, by the start of its name; the longest match counts.
_CLOCKS = {
    "GLO": "Cs",
    "GLO-K": "Cs/Rb",
    "GLO-K2": "Cs/Rb/PHM",
    "GPS": "Cs/Rb",
    "GPS-IIR": "Rb",
    "GPS-III": "Rb",
    "GAL": "PHM/Rb",
    "GAL-0A": "Rb",
    "BDS-2": "Rb",
    "BDS-3": "PHM/Rb",
    "QZS": "Rb",
    "IRS": "Rb",
}


@dataclass(frozen=True)
class Vehicle:
    """`svn` is the IGS number, such as R858, and `channel` the GLONASS frequency channel.

    `clock` names the standards that the block carries, such as "Cs" or "PHM/Rb". The metadata does not
    say which of several is switched on.
    """

    svn: str
    block: str
    channel: int | None
    clock: str


class Metadata:
    """Which vehicle held each slot, and when. Made by `read_metadata`."""

    def __init__(self, tables: SatelliteTables) -> None:
        self._blocks, self._channels = tables.blocks, tables.channels
        self._slots: dict[str, list[Assignment]] = {}
        for held in sorted(tables.slots, key=lambda held: held.start):
            self._slots.setdefault(held.value, []).append(held)
        changes = [(name, time) for name in sorted(self._slots) for time in self.changes(name)]
        self._changes = np.array([f"{name} {np.datetime_as_string(time, 's')}" for name, time in changes])
        self._change_times = np.array([time for _, time in changes], dtype="datetime64[ns]")

    def at(self, satellite: str, time: np.datetime64) -> Vehicle | None:
        """The vehicle in a slot at an instant; None if the slot was empty."""
        svn = next((held.svn for held in self._slots.get(satellite, ()) if held.start <= time < held.end), "")
        if not svn:
            return None
        block = self._blocks.get(svn, "")
        tuned = (int(on.value) for on in self._channels if on.svn == svn and on.start <= time < on.end)
        family = max((name for name in _CLOCKS if block.startswith(name)), key=len, default="")
        return Vehicle(svn, block, next(tuned, None), _CLOCKS.get(family, ""))

    def changes(self, satellite: str) -> Times:
        """The instants at which another vehicle took the slot."""
        turns = pairwise(self._slots.get(satellite, ()))
        return np.array([new.start for old, new in turns if new.svn != old.svn], dtype="datetime64[ns]")

    def changes_between(self, start: np.datetime64, end: np.datetime64) -> list[str]:
        """The changes of all slots from `start` to `end`, such as "R12 2019-06-19T10:30:00"."""
        return self._changes[(start <= self._change_times) & (self._change_times <= end)].tolist()


def read_metadata(path: str | Path) -> Metadata:
    """The IGS satellite metadata SINEX (igs_satellite_metadata.snx), plain or compressed."""
    return Metadata(read_satellite_tables(path))
