"""Where an antenna stands, and which way it looks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnsscore.dataset import Floats
from gnsscore.errors import UsageError

_EQUATOR_M = 6378137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_ON_EARTH_M = (6.34e6, 6.40e6)


def is_on_earth(position: ArrayLike) -> bool:
    return bool(_ON_EARTH_M[0] < np.linalg.norm(np.asarray(position, dtype=float)) < _ON_EARTH_M[1])


@dataclass(frozen=True, eq=False)
class Site:
    """An Earth-fixed position in metres."""

    position: Floats

    def __post_init__(self) -> None:
        if not is_on_earth(self.position):
            typed = ",".join(f"{part:g}" for part in self.position)
            raise UsageError(f"the position {typed} is not on the Earth: give Earth-fixed X,Y,Z in metres")

    @cached_property
    def geodetic(self) -> tuple[float, float, float]:
        """Latitude and longitude in radians, and the height above the ellipsoid in metres."""
        x, y, z = self.position
        from_axis, lifted = np.hypot(x, y), z
        for _ in range(6):
            sine = lifted / np.hypot(from_axis, lifted)
            normal = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
            lifted = z + normal * _ECCENTRICITY_SQUARED * sine
        return np.arctan2(lifted, from_axis), np.arctan2(y, x), np.hypot(from_axis, lifted) - normal

    @cached_property
    def axes(self) -> Floats:
        """The unit vectors east, north and up, as rows."""
        latitude, longitude, _ = self.geodetic
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        up = np.array([*(np.cos(latitude) * np.array([east[1], -east[0]])), np.sin(latitude)])
        return np.array([east, np.cross(up, east), up])

    def moved(self, by: ArrayLike) -> "Site":
        return Site(self.position + np.asarray(by, dtype=float))

    def look_angles(self, direction: Floats) -> tuple[Floats, Floats]:
        """Elevation and azimuth, in radians, of Earth-fixed unit vectors shaped (..., 3)."""
        east, north, up = np.moveaxis(direction @ self.axes.T, -1, 0)
        return np.arcsin(np.clip(up, -1, 1)), np.arctan2(east, north)
