"""What the numbers of a RINEX navigation record mean. A place is (line, field), counted from 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import ATTRS, TIME_ATTRS, Floats
from gnsscore.satellites import systems_of
from gnsscore.time import DAY_S, GPS_EPOCH, SECOND, Times, as_timedelta, gps_seconds, midnight, to_gps

Place = tuple[int, int]

MOST_LINES, FIELDS = 10, 4
WEEK_S = 7 * DAY_S
TIME_SCALES = {"R": "UTC", "G": "GPS", "E": "GAL", "C": "BDT", "J": "QZS"}
_UNKNOWN_TIME_S = 0.99e9
_QUARTER, _MOST_SECONDS_OFF = 900 * SECOND, 30


@dataclass(frozen=True)
class Kind:
    """One system's message. Any of `bad_bits` in a field of `health` marks the satellite unhealthy."""

    system: str
    message: str
    lines: int
    sent: Place
    health: tuple[Place, ...] = ((6, 1),)
    bad_bits: int = -1
    optional_lines: int = 0

    def used_fields(self) -> NDArray[np.bool_]:
        """Which fields, by line, bear on a clock, an orbit or their validity."""
        used = np.zeros((MOST_LINES, FIELDS), bool)
        if self.system == "R":
            used[0], used[1:4, :3], used[2, 3] = True, True, True
        else:
            used[:5], used[5, 0] = True, True
            used[5, 1] = self.system == "E" or self.message.startswith("CN")
        used[*zip(self.sent, *self.health, strict=True)] = True
        return used


# For each system, the message that precise clocks correspond to comes first.
KINDS = (
    Kind("R", "FDMA", 4, (0, 3), ((1, 3),), optional_lines=1),  # not all that say 3.05 have the fifth line
    Kind("R", "L1OC", 9, (8, 3), ((1, 3), (2, 3))),
    Kind("R", "L3OC", 9, (8, 3), ((1, 3), (2, 3))),
    Kind("G", "LNAV", 8, (7, 0)),
    Kind("G", "CNAV", 9, (8, 0), bad_bits=0b110),  # the last bit is L5's
    Kind("G", "CNV2", 10, (9, 0)),
    Kind("E", "FNAV", 8, (7, 0)),
    Kind("E", "INAV", 8, (7, 0)),
    Kind("C", "D1", 8, (7, 0)),
    Kind("C", "D2", 8, (7, 0)),
    Kind("C", "CNV1", 10, (9, 0), ((8, 1),)),
    Kind("C", "CNV2", 10, (9, 0), ((8, 1),)),
    Kind("C", "CNV3", 9, (8, 0), ((7, 1),)),
    Kind("J", "LNAV", 8, (7, 0), bad_bits=0b101110),  # of L1C/A and L1C/B, one is always marked
    Kind("J", "CNAV", 9, (8, 0)),
    Kind("J", "CNV2", 10, (9, 0)),
)
KIND_INDEX = {(kind.system, kind.message): index for index, kind in enumerate(KINDS)}
_MESSAGES = np.array([kind.message for kind in KINDS])


def record_dataset(
    satellites: NDArray[np.str_], kinds: NDArray[np.intp], readings: Times, fields: Floats, **attrs: Any
) -> xr.Dataset:
    """Records from their indices into KINDS, their epochs on their systems' own scales, and their numbers."""
    fdma = kinds == KIND_INDEX["R", "FDMA"]
    readings = np.where(fdma, _on_quarter_hours(readings), readings)
    tb = np.empty_like(readings)
    sent_s, healthy = np.empty(len(kinds)), np.empty(len(kinds), dtype=bool)
    for index in np.unique(kinds):
        kind, own = KINDS[index], np.flatnonzero(kinds == index)
        tb[own] = to_gps(readings[own], TIME_SCALES[kind.system])
        sent_s[own] = fields[own, *kind.sent]
        status = np.nan_to_num([fields[own, *place] for place in kind.health]).clip(-1, 2**31).astype(int)
        healthy[own] = ~(status & kind.bad_bits).any(axis=0)

    glonass = systems_of(satellites) == "R"
    clock = fields[:, 0, 1:].copy()
    clock[fdma | np.isnan(clock[:, 2]), 2] = 0.0
    state = np.where(glonass[:, None, None], fields[:, 1:4, :3] * 1000, np.nan)
    channel = np.where(fdma, (fields[:, 2, 3] + 128) % 256 - 128, np.nan)  # some write it as an unsigned byte

    # GLONASS counts from the start of the day in some files and of the week in others.
    period_s = np.where(glonass, DAY_S, WEEK_S)
    after_tb_s = (sent_s - gps_seconds(readings) + period_s / 2) % period_s - period_s / 2
    after_tb_s[abs(sent_s) >= _UNKNOWN_TIME_S] = np.nan

    vector = ("record", "axis")
    return xr.Dataset(
        {
            "clock_terms": (("record", "power"), clock, {"long_name": "clock bias in powers of the age"}),
            "sent": (
                "record",
                tb + as_timedelta(after_tb_s),
                TIME_ATTRS | {"long_name": "time of transmission"},
            ),
            "healthy": ("record", healthy),
            "position": (vector, state[..., 0], {"units": "m"}),
            "velocity": (vector, state[..., 1], {"units": "m s-1"}),
            "acceleration": (vector, state[..., 2], {"units": "m s-2"}),
            "channel": ("record", channel, {"long_name": "GLONASS frequency number"}),
            "fields": (
                ("record", "line", "field"),
                fields,
                {"long_name": "the record's numbers as in RINEX"},
            ),
        },
        coords={
            "satellite": ("record", satellites, ATTRS["satellite"]),
            "message": ("record", _MESSAGES[kinds]),
            "tb": ("record", tb, TIME_ATTRS),
        },
        attrs=attrs,
    )


def _on_quarter_hours(readings: Times) -> Times:
    """FDMA can name only quarter hours. Receivers with a stale leap second date a record some seconds off."""
    off = (readings - midnight(GPS_EPOCH) + _QUARTER / 2) % _QUARTER - _QUARTER / 2
    return np.where(abs(off) <= _MOST_SECONDS_OFF * SECOND, readings - off, readings)


def kinds_of(records: xr.Dataset) -> NDArray[np.intp]:
    """Each record's index into KINDS."""
    names = np.strings.add(systems_of(records.satellite.values), records.message.values.astype(str))
    known = np.array([kind.system + kind.message for kind in KINDS])
    order = np.argsort(known)
    return order[np.searchsorted(known, names, sorter=order)]


def is_beidou_geostationary(satellites: NDArray[np.str_]) -> NDArray[np.bool_]:
    return (systems_of(satellites) == "C") & ((satellites <= "C05") | (satellites >= "C59"))
