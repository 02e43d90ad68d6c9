"""Gaps like those of a small network, which sees each satellite only in passes."""

import numpy as np
import xarray as xr

from gnsscore.dataset import Mask
from gnsscore.errors import DataError
from gnsscore.orbits import interpolate_orbits
from gnsscore.orbits.periods import orbit_period_s
from gnsscore.time import gps_seconds

_GOLDEN = (5**0.5 - 1) / 2  # spreads the satellites' passes evenly, however many they are
_EARTH_RADIUS_M = 6371e3


def in_view(clocks: xr.Dataset, share: float, station: tuple[float, float] | None = None) -> Mask:
    """Which samples (time, satellite) are seen, a `share` of all.

    From a `station`, latitude and longitude in degrees, those highest above its horizon; that needs orbits.
    Without one, each satellite has one pass an orbit.
    """
    if station is None:
        periods_s = [orbit_period_s(name) for name in clocks.satellite.values]
        turns = gps_seconds(clocks.time.values)[:, None] / periods_s + _GOLDEN * np.arange(len(periods_s))
        return turns % 1 < share
    if "position" not in clocks:
        raise DataError("the view from a station needs orbits: give SP3 files, or leave the station out")
    latitude, longitude = np.radians(station)
    up = np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    sight = interpolate_orbits(clocks, clocks.time.values).position.values - _EARTH_RADIUS_M * up
    height = sight @ up / np.linalg.norm(sight, axis=-1)
    return height >= np.nanquantile(height, 1 - share)
