"""The precise user algorithm (ICD, General Description, J.1): inertial axes, with the Sun and the Moon."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from gnsscore.dataset import Floats
from gnsscore.orbits.moscow import MOSCOW_LESS_UTC_S, moscow_calendar
from gnsscore.orbits.motion import EARTH_RATE, Derivative, about_x, about_z, gravity
from gnsscore.time import DAY_S, Times

_MOON_GM = 4902.799e9
_SUN_GM = 1.3271244e20
_CENTURY_DAYS = 36525


def sidereal_angle(tb: Times) -> Floats:
    """The angle in radians from the inertial axes to the Earth-fixed ones, at instants in GPS time."""
    days, since_utc_midnight_s = _since_j2000(tb)
    rotation = 2 * np.pi * (0.7790572732640 + 1.00273781191135448 * days)
    precession = polyval(days / _CENTURY_DAYS, (7.03270726e-8, 2.23603658710194e-2, 6.7465784654e-6))
    return (rotation + precession) % (2 * np.pi) + EARTH_RATE * since_utc_midnight_s


def to_inertial(state: Floats, angle: Floats) -> Floats:
    position = about_z(state[:3], angle)
    return np.concatenate([position, about_z(state[3:], angle) + _carried_by_earth(position)])


def to_earth_fixed(state: Floats, angle: Floats) -> Floats:
    velocity = state[3:] - _carried_by_earth(state[:3])
    return np.concatenate([about_z(state[:3], -angle), about_z(velocity, -angle)])


def inertial_motion(tb: Times) -> Derivative:
    """Motion under the oblate Earth, and under the Moon and the Sun held where they are at `tb`."""
    moon, sun = moon_and_sun(tb)

    def derivative(age: Floats, state: Floats) -> Floats:
        position = state[:3]
        tides = _tide(_MOON_GM, moon, position) + _tide(_SUN_GM, sun, position)
        return np.concatenate([state[3:], gravity(position) + tides])

    return derivative


def moon_and_sun(tb: Times) -> tuple[Floats, Floats]:
    """Their inertial positions in metres, from the ICD's mean elements."""
    days, since_utc_midnight_s = _since_j2000(tb)
    centuries = (days + since_utc_midnight_s / DAY_S) / _CENTURY_DAYS
    obliquity = polyval(centuries, (0.4090926006, -0.0002270711))

    anomaly = polyval(centuries, (2.3555557435, 8328.6914257190, 1.545547e-4))
    perigee = polyval(centuries, (1.4547885346, 71.0176852437, -1.801481e-4))
    node = polyval(centuries, (2.1824391966, -33.7570459536, 3.62262e-5))
    in_plane = about_z(_on_ellipse(3.84385243e8, 0.054900489, anomaly), perigee - node)
    moon = about_z(about_x(in_plane, 0.0898041080), node)

    anomaly = polyval(centuries, (6.2400601269, 628.3019551714, -2.682e-6))
    perigee = polyval(centuries, (-7.6281824375, 0.0300101976, 7.9741e-6))
    sun = about_z(_on_ellipse(1.49598e11, 0.016719, anomaly), perigee)
    return about_x(moon, obliquity), about_x(sun, obliquity)


def _since_j2000(tb: Times) -> tuple[Floats, Floats]:
    """Days from J2000 to 00:00 UTC of the Moscow date, and seconds from then on."""
    period, day, second = moscow_calendar(tb)
    return 1461 * (period - 1) + day + (2450082.5 - 2451545), second - MOSCOW_LESS_UTC_S


def _on_ellipse(semi_major_axis: float, eccentricity: float, mean_anomaly: ArrayLike) -> Floats:
    anomaly = mean_anomaly = np.asarray(mean_anomaly)
    for _ in range(10):  # each round gains a factor of the eccentricity
        anomaly = mean_anomaly + eccentricity * np.sin(anomaly)
    along, across = np.cos(anomaly) - eccentricity, np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    return semi_major_axis * np.stack([along, across, np.zeros_like(along)])


def _tide(gm: float, body: Floats, position: Floats) -> Floats:
    towards = body - position
    return gm * (towards / np.linalg.norm(towards, axis=0) ** 3 - body / np.linalg.norm(body, axis=0) ** 3)


def _carried_by_earth(position: Floats) -> Floats:
    return EARTH_RATE * np.stack([-position[1], position[0], np.zeros_like(position[2])])
