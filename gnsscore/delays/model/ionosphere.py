"""The ionosphere's delay from maps of electron content."""

from collections.abc import Sequence

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.delays.model.site import Site
from gnsscore.formats.stations.ionex import IonosphereMaps
from gnsscore.time import DAY_S, Times, gps_seconds

DELAY_PER_UNIT = 40.3e16  # m Hz2, for one unit of electron content
_OVERHANG_S = 60.0  # maps are tagged in UTC, so a day of GPS time begins some seconds before the first


def slant_content(
    files: Sequence[IonosphereMaps], site: Site, times: Times, elevation: Floats, azimuth: Floats
) -> Floats:
    """Electron content along paths shaped (time, satellite), in units of 1e16/m2; NaN where no map reaches.

    A thin shell is assumed. Between epochs the maps turn with the Sun, as the IONEX standard advises.
    """
    content, seconds = np.full(elevation.shape, np.nan), gps_seconds(times)
    for maps in files:
        epochs = gps_seconds(maps.times)
        rows = (seconds >= epochs[0] - _OVERHANG_S) & (seconds <= epochs[-1] + _OVERHANG_S)
        if rows.any():
            latitude, longitude, slant = _pierce(site, maps.shell_radius_m, elevation[rows], azimuth[rows])
            place = np.interp(seconds[rows], epochs, np.arange(len(epochs)))[:, None]
            before, vertical = place.astype(int), np.zeros_like(slant)
            for index, share in (
                (before, 1 - place % 1),
                (np.minimum(before + 1, len(epochs) - 1), place % 1),
            ):
                turned = longitude + 360 * (seconds[rows, None] - epochs[index]) / DAY_S
                vertical += share * _bilinear(maps, index, latitude, turned)
            content[rows] = np.where(np.isnan(content[rows]), slant * vertical, content[rows])
    return content


def _pierce(site: Site, shell_m: float, elevation: Floats, azimuth: Floats) -> tuple[Floats, Floats, Floats]:
    """Geocentric latitude and longitude, in degrees, where paths cross the shell, and their slant factor."""
    level = np.cos(elevation)
    direction = (
        np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)], -1) @ site.axes
    )
    along = direction @ site.position
    through = np.sqrt(along**2 + shell_m**2 - site.position @ site.position)
    x, y, z = np.moveaxis(site.position + (through - along)[..., None] * direction, -1, 0)
    return np.degrees(np.arcsin(z / shell_m)), np.degrees(np.arctan2(y, x)), shell_m / through


def _bilinear(maps: IonosphereMaps, index: np.ndarray, latitude: Floats, longitude: Floats) -> Floats:
    latitudes, longitudes = maps.latitudes_deg, maps.longitudes_deg
    if np.ptp(longitudes) > 359:
        longitude = longitudes.min() + (longitude - longitudes.min()) % 360
        latitude = np.clip(latitude, latitudes.min(), latitudes.max())  # global maps stop short of the poles
    row = (latitude - latitudes[0]) / (latitudes[1] - latitudes[0])
    column = (longitude - longitudes[0]) / (longitudes[1] - longitudes[0])
    inside = (row >= 0) & (row <= len(latitudes) - 1) & (column >= 0) & (column <= len(longitudes) - 1)
    top = np.where(inside, np.minimum(row, len(latitudes) - 2), 0).astype(int)
    left = np.where(inside, np.minimum(column, len(longitudes) - 2), 0).astype(int)
    down, right = row - top, column - left
    upper, lower = (
        (1 - right) * maps.content[index, line, left] + right * maps.content[index, line, left + 1]
        for line in (top, top + 1)
    )
    return np.where(inside, (1 - down) * upper + down * lower, np.nan)
