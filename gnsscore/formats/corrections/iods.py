"""Finding the ephemeris that a correction names by its issue of data (IOD), and never another."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.formats.corrections.bits import Integers
from gnsscore.formats.corrections.ephemerides import EPHEMERIS, LAYOUTS, TB_STEP_S, as_records
from gnsscore.formats.corrections.messages import LOW_BYTE
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.navigation.records import KIND_INDEX, kinds_of
from gnsscore.formats.navigation.schedule import records_differ
from gnsscore.orbits.moscow import moscow_calendar
from gnsscore.satellites import systems_of
from gnsscore.time import HOUR_S, gps_seconds

_CORRECTED_KINDS = [KIND_INDEX["C", "D2"], *(KIND_INDEX[s, layout.message] for s, layout in LAYOUTS.items())]
# How far from its reference time an ephemeris may be named. Every IOD comes again, GLONASS's after a day.
_REACH_S = np.where(systems_of(SATELLITE_NAMES) == "R", HOUR_S // 2, 4 * HOUR_S)
_IODS = 4 * LOW_BYTE
_IOD, _TOE = (1, 0), (3, 0)
_BEIDOU_IOD_STEP_S, _BEIDOU_IODS = 720, 240


class Timetable:
    """Things that have a key and a time in whole GPS seconds."""

    def __init__(self, keys: Integers, times_s: Floats) -> None:
        stamps = self._stamps(keys, times_s)
        self._order = np.append(-1, np.argsort(stamps, kind="stable"))
        self._sorted = np.append(-1, stamps[self._order[1:]])

    def latest(self, keys: Integers, times_s: Floats) -> Integers:
        """The index of the last thing with each key at or before each time; -1 if there is none."""
        found = np.searchsorted(self._sorted, self._stamps(keys, times_s), side="right") - 1
        return np.where(self._sorted[found] >> 34 == keys, self._order[found], -1)

    @staticmethod
    def _stamps(keys: Integers, times_s: Floats) -> Integers:
        return keys.astype(np.int64) << 34 | np.maximum(times_s, 0).astype(np.int64)


class Ephemerides:
    """The navigation records that corrections can name, each once.

    Records that share an IOD and differ are all left out, since nothing tells which the provider had.
    """

    def __init__(self, navigation: Sequence[xr.Dataset]) -> None:
        parts = [part.isel(record=np.isin(kinds_of(part), _CORRECTED_KINDS)) for part in navigation]
        records = xr.concat([as_records(np.zeros(0, EPHEMERIS), np.zeros(0)), *parts], "record")
        self.records = records.isel(record=_unambiguous(records))
        self.satellites, self.iods, self.tb_s = _identities(self.records)
        galileo = np.flatnonzero(systems_of(self.records.satellite.values) == "E")
        self._named = np.concatenate([np.arange(len(self.iods)), galileo, [-1]])
        names = np.append(self.iods, self.iods[galileo] % 256 + LOW_BYTE)
        named = self._named[:-1]
        self._by_iod = Timetable(self.satellites[named] * _IODS + names, self.tb_s[named])
        self._by_satellite = Timetable(self.satellites, self.tb_s)

    def __len__(self) -> int:
        return len(self.iods)

    @property
    def systems(self) -> set[str]:
        return set(systems_of(self.records.satellite.values).tolist())

    def find(self, satellites: Integers, iods: Integers, times_s: Floats) -> Integers:
        """The record of each satellite and IOD around a time in GPS seconds; -1 if there is none."""
        keys = satellites * _IODS + np.where((iods >= 0) & (iods < _IODS), iods, _IODS - 1)
        found = self._named[self._by_iod.latest(keys, times_s + _REACH_S[satellites])]
        return np.where(self._in_reach(found, satellites, times_s), found, -1)

    def covers(self, satellites: Integers, times_s: Floats) -> np.ndarray:
        """Whether a satellite has a record of any IOD around a time."""
        found = self._by_satellite.latest(satellites, times_s + _REACH_S[satellites])
        return self._in_reach(found, satellites, times_s)

    def _in_reach(self, found: Integers, satellites: Integers, times_s: Floats) -> np.ndarray:
        return np.append(self.tb_s, -np.inf)[found] >= times_s - _REACH_S[satellites]


def _identities(records: xr.Dataset) -> tuple[Integers, Integers, Floats]:
    """Each record's satellite, IOD and reference time. GLONASS and BeiDou have an IOD only in corrections."""
    names, fields = records.satellite.values.astype(str), records.fields.values
    iods = np.select(
        [systems_of(names) == "R", systems_of(names) == "C"],
        [
            moscow_calendar(records.tb.values)[2] // TB_STEP_S,
            fields[:, *_TOE] // _BEIDOU_IOD_STEP_S % _BEIDOU_IODS,
        ],
        fields[:, *_IOD],
    )
    iods = np.where((iods >= 0) & (iods < LOW_BYTE), iods, _IODS - 2).astype(np.int64)
    return np.searchsorted(SATELLITE_NAMES, names), iods, gps_seconds(records.tb.values)


def _unambiguous(records: xr.Dataset) -> Integers:
    satellites, iods, tb_s = _identities(records)
    order = np.lexsort((tb_s, iods, satellites))
    one, other = order[:-1], order[1:]
    reach_s = _REACH_S[satellites[one]]
    twins = (satellites[one] == satellites[other]) & (iods[one] == iods[other])
    twins &= tb_s[other] - tb_s[one] <= 2 * reach_s
    differ = twins & ((tb_s[one] != tb_s[other]) | records_differ(records, one, other, reach_s))
    opens = np.append(True, ~twins)[: len(order)]
    group = np.cumsum(opens)
    return np.sort(order[opens & ~np.isin(group, group[1:][differ])])
