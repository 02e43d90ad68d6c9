"""Orbits that are known at every instant: inclined circles, seen from the turning Earth."""

import numpy as np

from gnsscore.dataset import clock_dataset
from gnsscore.time import as_timedelta

START = np.datetime64("2024-03-01", "ns")
DAY_S = 86400


def circle(seconds):
    radius, turn, tilt, earth = 25.51e6, 1.5495e-4 * seconds + 1, 1.13, 7.292115e-5 * seconds
    flat = radius * (np.cos(turn) + 1j * np.cos(tilt) * np.sin(turn)) * np.exp(-1j * earth)
    return np.stack([flat.real, flat.imag, radius * np.sin(tilt) * np.sin(turn)], axis=-1)


def as_product(seconds, positions, flags=None):
    """One satellite, rounded to millimetres as in an SP3 file."""
    times = START + as_timedelta(seconds)
    clocks = clock_dataset(times, ["R01"], np.zeros((len(times), 1)), flags=flags)
    position = (("orbit_time", "satellite", "axis"), positions.round(3)[:, None])
    return clocks.assign(position=position).assign_coords(orbit_time=times)
