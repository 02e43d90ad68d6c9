"""The path between a station and a satellite in a vacuum."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.delays.model.site import Site
from gnsscore.orbits.motion import EARTH_RATE, GM, SPEED_OF_LIGHT
from gnsscore.time import Times


@dataclass(frozen=True)
class Sight:
    """Arrays shaped (time, satellite), and vectors with a last axis in the Earth's axes at that time."""

    times: Times
    distance_m: Floats
    rate_m_s: Floats
    relativity_m: Floats  # what the eccentric orbit adds to the satellite's clock
    direction: Floats  # from the station
    satellite: Floats
    elevation: Floats
    azimuth: Floats


def look(site: Site, times: Times, position: Floats, velocity: Floats, *, uplink: bool = False) -> Sight:
    """The paths of signals that the station receives at `times`, or with `uplink` sends.

    The satellite's Earth-fixed states hold at the same instants. It is moved over the light time in axes
    that do not turn, which takes care of the Earth's rotation. The distance includes the Shapiro delay.
    """
    spin = np.array([0.0, 0.0, EARTH_RATE])
    inertial, radius = velocity + np.cross(spin, position), np.linalg.norm(position, axis=-1)
    pull = -GM * position / radius[..., None] ** 3
    satellite = position
    for _ in range(3):
        lapse = np.linalg.norm(satellite - site.position, axis=-1, keepdims=True) / SPEED_OF_LIGHT
        satellite = position + (lapse if uplink else -lapse) * inertial + lapse**2 / 2 * pull
    distance = np.linalg.norm(satellite - site.position, axis=-1)
    direction = (satellite - site.position) / distance[..., None]
    radii = radius + np.linalg.norm(site.position)
    shapiro = 2 * GM / SPEED_OF_LIGHT**2 * np.log((radii + distance) / (radii - distance))
    relativity = -2 * np.vecdot(position, velocity) / SPEED_OF_LIGHT
    rate = np.vecdot(direction, velocity)
    return Sight(
        times, distance + shapiro, rate, relativity, direction, satellite, *site.look_angles(direction)
    )
