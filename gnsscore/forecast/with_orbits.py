"""Orbits beside a forecast, so that it can be written as an SP3 file that positioning software reads."""

import warnings

import numpy as np
import xarray as xr

from gnsscore.errors import GnssClockWarning
from gnsscore.orbits.interpolation import interpolate_orbits


def with_orbits(made: xr.Dataset, orbits: xr.Dataset) -> xr.Dataset:
    """The forecast with `position` (m) at its epochs, from orbits that cover them, such as ultra-rapid ones.

    Orbits are interpolated and never forecast: where they end, positions are missing, with a warning.
    """
    times, satellites = made.time.values, made.satellite.values
    position = np.full((len(times), len(satellites), 3), np.nan)
    predicted = np.zeros(position.shape[:2], dtype=bool)
    if "position" in orbits and orbits.sizes["orbit_time"]:
        position = interpolate_orbits(orbits, times).position.reindex(satellite=satellites).values
        if "orbit_predicted" in orbits:
            marks = orbits.orbit_predicted.reindex(satellite=satellites, fill_value=False)
            predicted = marks.reindex(orbit_time=times, method="bfill", fill_value=False).values
    if uncovered := int(np.isnan(position).all(axis=(1, 2)).sum()):
        warnings.warn(
            f"no orbit covers {uncovered} of the forecast's {len(times)} epochs, so those have no positions: "
            "give orbits that reach as far, such as ultra-rapid ones, or write a .clk file",
            GnssClockWarning,
            stacklevel=2,
        )
    grid = ("orbit_time", "satellite", "axis")
    return made.assign_coords(orbit_time=times, axis=["x", "y", "z"]).assign(
        position=(grid, position, {"long_name": "Earth-fixed position", "units": "m"}),
        orbit_predicted=(grid[:2], predicted),
    )
