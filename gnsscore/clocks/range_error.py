"""The signal-in-space range error (SISRE): what orbit and clock errors together do to a user's range."""

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.dataset import Floats
from gnsscore.orbits.interpolation import is_broadcast
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.satellites import systems_of

# The radial weight, and the square of the along-track and cross-track one, averaged over the users who see
# the satellite: Montenbruck, Steigenberger and Hauschild (2018), doi:10.1016/j.asr.2018.03.041.
WEIGHTS = {"G": (0.98, 1 / 49), "R": (0.98, 1 / 45), "E": (0.98, 1 / 61), "C": (0.98, 1 / 54)}
GEOSYNCHRONOUS_WEIGHTS = (0.99, 1 / 126)
_GEOSYNCHRONOUS_FROM_M = 35e6


def is_same_point(one: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether both orbits are known to be of the centre of mass, or both of the antenna."""
    points = {
        "antenna" if is_broadcast(orbits) else orbits.attrs.get("orbit_reference", "centre of mass")
        for orbits in (one, other)
    }
    return len(points) == 1 and points != {"unknown"}


def range_errors(
    ours: Floats, theirs: Floats, clock_s: Floats, varying_s: Floats, satellites: np.ndarray, same_point: bool
) -> dict[str, Floats]:
    """The RMS by satellite, in metres, of sqrt((w_R R - c dT)^2 + w_AC^2 (A^2 + C^2)).

    `ours` and `theirs` are positions (time, satellite, axis). `clock_s` is the clock difference less each
    epoch's common term, and `varying_s` also less each satellite's constant. Unless both orbits are of the
    `same_point`, each satellite's mean radial difference is taken for its antenna offset, and removed.
    """
    radius = np.linalg.norm(theirs, axis=2)
    error = ours - theirs + 0 * clock_s[..., None]  # common samples only
    radial = (error * theirs).sum(axis=2) / radius
    transverse_square = np.maximum((error**2).sum(axis=2) - radial**2, 0)
    radial_weight, transverse_weight = _weights(satellites, robust.mean(radius))
    transverse, mean_radial = transverse_weight * robust.mean(transverse_square), robust.mean(radial)
    offset = 0 * mean_radial if same_point else mean_radial

    def total(radial: Floats, clock: Floats | float) -> Floats:
        return np.sqrt(robust.mean((radial_weight * radial - SPEED_OF_LIGHT * clock) ** 2) + transverse)

    return {
        "antenna_offset_m": -offset + 0,
        "orbit_sisre_m": total(radial - offset, 0.0),
        "sisre_m": total(radial - offset, clock_s),
        "sisre_std_m": total(radial - mean_radial, varying_s),
    }


def _weights(satellites: np.ndarray, radius: Floats) -> Floats:
    medium = np.array([WEIGHTS.get(str(system), (np.nan, np.nan)) for system in systems_of(satellites)])
    return np.where(radius[:, None] > _GEOSYNCHRONOUS_FROM_M, GEOSYNCHRONOUS_WEIGHTS, medium).T
