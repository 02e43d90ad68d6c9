"""The broadcast ephemerides of RTCM 3 (1019, 1020, 1042, 1046), read and written as navigation records.

Galileo's F/NAV (1045) is passed over: corrections refer to I/NAV, whose IOD it shares but not its clock.
"""

from dataclasses import dataclass
from datetime import date
from math import pi

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.formats.corrections.bits import Bits, Field, Integers, signed, spell, width_of
from gnsscore.formats.corrections.frames import Frames, framed
from gnsscore.formats.corrections.messages import Table, satellite_codes
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.navigation.records import (
    FIELDS,
    KIND_INDEX,
    MOST_LINES,
    TIME_SCALES,
    WEEK_S,
    Place,
    is_beidou_geostationary,
    record_dataset,
)
from gnsscore.orbits.moscow import MOSCOW_LESS_UTC_S, moscow_calendar
from gnsscore.satellites import systems_of
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, SECOND, from_gps, gps_instants, gps_seconds

GPS_ERA_S = 1024 * WEEK_S
TB_STEP_S = 900
_FOUR_YEARS_S = 1461 * DAY_S
_GLONASS_EPOCH_S = (date(1996, 1, 1) - GPS_EPOCH).days * DAY_S - MOSCOW_LESS_UTC_S
_NEAR_THE_WEEKS_END_S = 6 * HOUR_S

EPHEMERIS = np.dtype(
    [
        ("bit", "i8"),  # where in the recording it was first heard
        ("satellite", "i4"),
        ("reading_s", "f8"),  # its reference time since the GPS epoch, on its system's own scale
        ("period_s", "f8"),  # the reading is known up to a multiple of this; 0 if it is known whole
        ("fields", "f8", (MOST_LINES, FIELDS)),  # as in RINEX
    ]
)


def _orbit(harmonic_bits: int, radius_lsb: float, angle_lsb: float, toe: Field) -> tuple[Field, ...]:
    """The run of Keplerian elements that GPS, Galileo and BeiDou share."""

    def angle(name: str) -> Field:
        return signed(name, 32, pi * 2**-31)

    def harmonic(name: str) -> Field:
        return signed(name, harmonic_bits, radius_lsb if name.startswith("cr") else angle_lsb)

    return (
        *(harmonic("crs"), signed("motion_offset", 16, pi * 2**-43), angle("mean_anomaly")),
        *(
            harmonic("cuc"),
            Field("eccentricity", 32, 2**-33),
            harmonic("cus"),
            Field("root_axis", 32, 2**-19),
        ),
        *(toe, harmonic("cic"), angle("node"), harmonic("cis")),
        *(angle("inclination"), harmonic("crc"), angle("perigee"), signed("node_rate", 24, pi * 2**-43)),
    )


def _glonass_axis(axis: str) -> tuple[Field, ...]:
    """In km, as in RINEX."""
    sizes = (f"v{axis}", 24, 2**-20), (axis, 27, 2**-11), (f"a{axis}", 5, 2**-30)
    return tuple(Field(*size, "magnitude") for size in sizes)


def _places(*lines: str) -> dict[str, Place]:
    named = {name: (line, at) for line, text in enumerate(lines) for at, name in enumerate(text.split())}
    return {name: place for name, place in named.items() if name != "-"}


_HEAD = Field("number", 12), Field("slot", 6)
_INCLINATION_RATE = signed("inclination_rate", 14, pi * 2**-43)
_GPS = (
    *(*_HEAD, Field("week", 10), Field("accuracy", 4), Field("codes", 2), _INCLINATION_RATE, Field("iod", 8)),
    *(Field("toc", 16, 16), signed("af2", 8, 2**-55), signed("af1", 16, 2**-43), signed("af0", 22, 2**-31)),
    *(Field("iodc", 10), *_orbit(16, 2**-5, 2**-29, Field("toe", 16, 16))),
    *(signed("tgd", 8, 2**-31), Field("health", 6), Field("flags", 2)),
)
_GALILEO = (
    *(*_HEAD, Field("week", 12), Field("iod", 10), Field("accuracy", 8), _INCLINATION_RATE),
    *(Field("toc", 14, 60), signed("af2", 6, 2**-59), signed("af1", 21, 2**-46), signed("af0", 31, 2**-34)),
    *(*_orbit(16, 2**-5, 2**-29, Field("toe", 14, 60)), signed("tgd", 10, 2**-32), signed("bgd", 10, 2**-32)),
    *(Field("health", 6), Field("reserved", 2)),
)
_BEIDOU = (
    *(*_HEAD, Field("week", 13), Field("accuracy", 4), _INCLINATION_RATE, Field("iod", 5)),
    *(Field("toc", 17, 8), signed("af2", 11, 2**-66), signed("af1", 22, 2**-50), signed("af0", 24, 2**-33)),
    *(Field("aodc", 5), *_orbit(18, 2**-6, 2**-31, Field("toe", 17, 8))),
    *(signed("tgd", 10, 1e-10), signed("tgd2", 10, 1e-10), Field("health", 1)),
)
_GLONASS = (
    *(*_HEAD, Field("frequency", 5), Field("flags", 4), Field("hour", 5), Field("minute", 6)),
    *(Field("second", 1, 30), Field("health", 1), Field("p2", 1), Field("tb", 7, TB_STEP_S)),
    *(*_glonass_axis("x"), *_glonass_axis("y"), *_glonass_axis("z"), Field("p3", 1)),
    *(
        Field("gamma", 11, 2**-40, "magnitude"),
        Field("p_ln", 3),
        Field("less_tau", 22, -(2**-30), "magnitude"),
    ),
    *(Field("delta_tau", 5), Field("age", 5), Field("p4_ft", 5), Field("nt", 11), Field("m", 2)),
    *(Field("has_n4", 1), Field("na", 11), Field("tau_c", 32), Field("n4", 5), Field("rest", 30)),
)
_GLONASS_PLACES = _places("- less_tau gamma", "x vx ax health", "y vy ay channel", "z vz az age")
_KEPLER_PLACES = _places(
    "- af0 af1 af2",
    "iod crs motion_offset mean_anomaly",
    "cuc eccentricity cus root_axis",
    "toe cic node cis",
    "inclination crc perigee node_rate",
    "inclination_rate",
    "- health tgd iodc",
)
_CHANNEL_OFFSET = 7


@dataclass(frozen=True)
class Layout:
    """One system's message. Its week 0 is the GPS week `first_week`."""

    number: int
    message: str
    fields: tuple[Field, ...]
    places: dict[str, Place]
    first_week: int = 0


LAYOUTS = {
    "R": Layout(1020, "FDMA", _GLONASS, _GLONASS_PLACES),
    "G": Layout(1019, "LNAV", _GPS, _KEPLER_PLACES),
    "E": Layout(1046, "INAV", _GALILEO, _KEPLER_PLACES, 1024),
    "C": Layout(1042, "D1", _BEIDOU, _KEPLER_PLACES, 1356),
}


def find_ephemerides(bits: Bits, frames: Frames) -> Table:
    """The ephemerides of a recording, in its order. Casters repeat them often, and each counts once."""
    numbers, starts, found = frames.numbers(bits), frames.payload_bit, []
    for system, layout in LAYOUTS.items():
        own = (numbers == layout.number) & (frames.payload_bytes == (width_of(layout.fields) + 7) // 8)
        identity = bits.unsigned(starts[own] + 12, 32) << 24 | bits.unsigned(8 * frames.ends[own] - 24, 24)
        if own.any():
            found.append(_decoded(system, bits, starts[own][np.unique(identity, return_index=True)[1]]))
    ephemerides = np.concatenate([np.zeros(0, EPHEMERIS), *found])
    return ephemerides[np.argsort(ephemerides["bit"])]


def _decoded(system: str, bits: Bits, at: Integers) -> Table:
    layout = LAYOUTS[system]
    values = bits.read(at, layout.fields)
    ephemerides = np.zeros(len(at), EPHEMERIS)
    ephemerides["bit"], ephemerides["satellite"] = at, satellite_codes(system, values["slot"])
    if system == "R":
        values["channel"] = values["frequency"] - _CHANNEL_OFFSET
        ephemerides["reading_s"], ephemerides["period_s"] = _glonass_reading(values)
    else:
        ephemerides["reading_s"] = (values["week"] + layout.first_week) * WEEK_S + values["toc"]
        ephemerides["period_s"] = GPS_ERA_S if system == "G" else 0
    ephemerides["fields"] = np.nan
    for name, place in layout.places.items():
        ephemerides["fields"][:, *place] = values.get(name, np.nan)
    return ephemerides[values["slot"] > 0]


def _glonass_reading(values: dict[str, Floats]) -> tuple[Floats, Floats]:
    """NT is the day in which the frame was sent, and N4 its four years. Either may be left out."""
    has_day = values["nt"] > 0
    has_years = has_day & (values["has_n4"] > 0) & (values["n4"] > 0)
    tb_s = nearest(values["tb"], values["hour"] * HOUR_S + values["minute"] * 60, DAY_S)
    reading_s = _GLONASS_EPOCH_S + (values["n4"] - 1) * _FOUR_YEARS_S + (values["nt"] - 1) * DAY_S + tb_s
    return reading_s, np.select([has_years, has_day], [0, _FOUR_YEARS_S], DAY_S)


def nearest(seconds: Floats, near_s: Floats | float, period_s: Floats | float) -> Floats:
    """`seconds` moved by whole periods to lie nearest to `near_s`."""
    return seconds + np.rint((near_s - seconds) / period_s) * period_s


def as_records(ephemerides: Table, heard_s: Floats) -> xr.Dataset:
    """Navigation records, given roughly when each ephemeris was heard, in GPS seconds."""
    reading_s, period_s = ephemerides["reading_s"], ephemerides["period_s"]
    satellites = SATELLITE_NAMES[ephemerides["satellite"]]
    glonass = systems_of(satellites) == "R"
    period_s = np.where(glonass & (period_s == 0), _FOUR_YEARS_S, period_s)  # casters pass on a wrong N4
    reading_s = np.where(period_s > 0, nearest(reading_s, heard_s, np.maximum(period_s, 1)), reading_s)

    # Some encoders give the week of the reference time, and others the week in which it was sent.
    weeks_end_s = nearest(np.zeros_like(heard_s), heard_s, WEEK_S)
    moved_s = nearest(reading_s, heard_s, WEEK_S)
    straddles = ((moved_s < weeks_end_s) != (heard_s < weeks_end_s)) & (abs(moved_s - reading_s) == WEEK_S)
    straddles &= (abs(moved_s - heard_s) < _NEAR_THE_WEEKS_END_S) & ~glonass
    reading_s = np.where(straddles, moved_s, reading_s)

    kinds = np.zeros(len(satellites), np.intp)
    for system, layout in LAYOUTS.items():
        kinds[systems_of(satellites) == system] = KIND_INDEX[system, layout.message]
    kinds[is_beidou_geostationary(satellites)] = KIND_INDEX["C", "D2"]
    return record_dataset(satellites, kinds, gps_instants(reading_s), ephemerides["fields"])


def encode_ephemerides(records: xr.Dataset) -> list[bytes]:
    """A frame for each record, which must be of the messages that corrections refer to."""
    frames: dict[int, bytes] = {}
    for system, layout in LAYOUTS.items():
        own = np.flatnonzero(systems_of(records.satellite.values) == system)
        fields, tb = records.fields.values[own], records.tb.values[own]
        values = {name: fields[:, *place] for name, place in layout.places.items()}
        values["number"] = np.array(layout.number)
        values["slot"] = np.searchsorted(SATELLITE_NAMES, records.satellite.values[own]) % 100
        values["health"] = ~records.healthy.values[own]
        if system == "R":
            values["frequency"] = records.channel.values[own] + _CHANNEL_OFFSET
            values["tb"], values["has_n4"] = moscow_calendar(tb)[2], np.array(1)
            values["n4"], values["nt"], sent_s = moscow_calendar(tb - TB_STEP_S * SECOND)
            values["hour"], values["minute"] = sent_s // HOUR_S, sent_s % HOUR_S // 60
        else:
            week, values["toc"] = np.divmod(gps_seconds(from_gps(tb, TIME_SCALES[system])), WEEK_S)
            values["week"] = week - layout.first_week
        payloads = np.packbits(spell(layout.fields, values, len(own)), axis=1)
        frames |= zip(own.tolist(), framed([payload.tobytes() for payload in payloads]), strict=True)
    return [frames[index] for index in range(records.sizes["record"])]
