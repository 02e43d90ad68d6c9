"""What navigation records say of their satellites: clocks in seconds, and places in Earth-fixed metres.

Each sample has its record's index in `which`, and in `ages` the seconds since that record's tb.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.formats.navigation.records import TIME_SCALES, WEEK_S, is_beidou_geostationary
from gnsscore.orbits.motion import (
    EARTH_RATE,
    GM,
    about_x,
    about_z,
    advance,
    earth_fixed_motion,
    relativistic_term,
)
from gnsscore.satellites import systems_of
from gnsscore.time import from_gps, gps_seconds

_GPS_GM = 3.986005e14
_BEIDOU_EARTH_RATE = 7.292115e-5
_BEIDOU_GEO_TILT = np.radians(5)
_GLONASS_RADII_M = 20e6, 30e6
_LEGACY_MESSAGES = ("LNAV", "FNAV", "INAV", "D1", "D2")
_ORBIT_STEP_S = 60.0
_RELATIVITY_STEP_S = 300.0  # good to 1 ps


def record_clocks(
    records: xr.Dataset, which: NDArray[np.intp], ages: Floats, *, keep_relativity: bool = False
) -> Floats:
    """As precise clocks are: GLONASS's lose their periodic relativistic term, unless `keep_relativity`."""
    offset, rate, curvature = records.clock_terms.values.T[:, which]
    bias = offset + (rate + curvature * ages) * ages
    if not keep_relativity:
        glonass = _is_glonass(records)[which]
        states = glonass_states(records, which[glonass], ages[glonass], _RELATIVITY_STEP_S)
        bias[glonass] -= relativistic_term(states)
    return bias


def record_positions(records: xr.Dataset, which: NDArray[np.intp], ages: Floats) -> Floats:
    """The positions (3, sample), NaN where the elements are blank."""
    position, glonass = np.empty((3, len(which))), _is_glonass(records)[which]
    position[:, glonass] = glonass_states(records, which[glonass], ages[glonass], _ORBIT_STEP_S)[:3]
    with np.errstate(invalid="ignore", divide="ignore"):
        position[:, ~glonass] = kepler_positions(records, which[~glonass], ages[~glonass])
    return position


def record_states(records: xr.Dataset, which: NDArray[np.intp], ages: Floats) -> Floats:
    """The positions and the velocities (6, sample). A velocity is that of the next millisecond."""
    position = record_positions(records, which, ages)
    return np.concatenate([position, (record_positions(records, which, ages + 1e-3) - position) * 1e3])


def _is_glonass(records: xr.Dataset) -> NDArray[np.bool_]:
    return systems_of(records.satellite.values) == "R"


def glonass_states(records: xr.Dataset, which: NDArray[np.intp], ages: Floats, step_s: float) -> Floats:
    """The states (6, sample) of the records `which` at `ages`, by the simplified algorithm.

    A record whose position is no GLONASS orbit, such as zeros, gives NaN.
    """
    position, velocity, acceleration = (
        records[name].values[which].T.copy() for name in ("position", "velocity", "acceleration")
    )
    radius = np.linalg.norm(position, axis=0)
    position[:, (radius < _GLONASS_RADII_M[0]) | (radius > _GLONASS_RADII_M[1])] = np.nan
    return advance(
        earth_fixed_motion(acceleration[None]), np.concatenate([position, velocity]), 0, ages, step_s
    )


def kepler_positions(records: xr.Dataset, which: NDArray[np.intp], ages: Floats) -> Floats:
    """The positions (3, sample) by the user algorithm of IS-GPS-200, which Galileo, BeiDou and QZSS share."""
    satellites = records.satellite.values
    systems = systems_of(satellites)[which]
    beidou = systems == "C"
    modern = ~np.isin(records.message.values, _LEGACY_MESSAGES)[which]
    (
        (axis_rate, crs, motion_offset, mean_anomaly),
        (cuc, eccentricity, cus, root_axis),
        (toe, cic, node, cis),
        (inclination, crc, perigee, node_rate),
        (inclination_rate, motion_rate, _, _),
    ) = records.fields.values[:, 1:6].transpose(1, 2, 0)[..., which]

    tb = records.tb.values[which]
    toc = gps_seconds(np.where(beidou, from_gps(tb, TIME_SCALES["C"]), tb)) % WEEK_S
    toe = np.where(modern & ~beidou, toc, toe)  # those messages have another time in its place
    age = ages + (toc - toe + WEEK_S / 2) % WEEK_S - WEEK_S / 2

    motion = np.sqrt(np.where(np.isin(systems, ["G", "J"]), _GPS_GM, GM)) / root_axis**3 + motion_offset
    mean_anomaly = mean_anomaly + (motion + np.where(modern, motion_rate, 0) * age / 2) * age
    anomaly = mean_anomaly
    for _ in range(4):
        anomaly = anomaly - (anomaly - eccentricity * np.sin(anomaly) - mean_anomaly) / (
            1 - eccentricity * np.cos(anomaly)
        )
    latitude = perigee + np.arctan2(
        np.sqrt(1 - eccentricity**2) * np.sin(anomaly), np.cos(anomaly) - eccentricity
    )
    sin, cos = np.sin(2 * latitude), np.cos(2 * latitude)
    radius = (root_axis**2 + np.where(modern, axis_rate, 0) * age) * (1 - eccentricity * np.cos(anomaly))
    radius = radius + crs * sin + crc * cos
    latitude = latitude + cus * sin + cuc * cos
    in_plane = np.stack([radius * np.cos(latitude), radius * np.sin(latitude), np.zeros_like(radius)])

    earth_rate = np.where(beidou, _BEIDOU_EARTH_RATE, EARTH_RATE)
    tilted = about_x(in_plane, inclination + inclination_rate * age + cis * sin + cic * cos)
    at_toe = about_z(tilted, node + node_rate * age - earth_rate * toe)
    geostationary = is_beidou_geostationary(satellites)[which]
    at_toe[:, geostationary] = about_x(at_toe[:, geostationary], _BEIDOU_GEO_TILT)
    return about_z(at_toe, -earth_rate * age)
