"""True orbits, integrated under the Earth's flattening, the Moon and the Sun."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.simulation.chance import stream
from gnsscore.time import DAY_S

GM_M3_S2 = 3.986004418e14
_EARTH_RATE_RAD_S = 7.2921151467e-5
_J2000 = date(2000, 1, 1)
_LONGEST_STEP_S = 150.0


class _Shell(NamedTuple):
    radius_m: float
    inclination_deg: float
    planes: int
    per_plane: int


SHELLS = {
    "R": _Shell(25_508e3, 64.8, 3, 8),
    "G": _Shell(26_560e3, 55.0, 6, 4),
    "E": _Shell(29_600e3, 56.0, 3, 8),
    "C": _Shell(27_906e3, 55.0, 3, 8),
}


def period_s(satellite: str) -> float:
    """The time of one revolution."""
    return 2 * math.pi * math.sqrt(SHELLS[satellite[0]].radius_m ** 3 / GM_M3_S2)


class Orbits:
    """Satellites in nearly circular orbits, flown one day after another."""

    def __init__(self, satellites: Sequence[str], first_day: date, step_s: float, seed: int) -> None:
        self._states = np.array([_launch(name, stream(seed, "orbit", name)) for name in satellites])
        self._now_s = float((first_day - _J2000).days * DAY_S)
        self._step_s = step_s

    def run_day(self) -> Floats:
        """Earth-fixed positions in metres, shaped (epoch, satellite, axis), from 00:00 to before 24:00."""
        from gnsscore.simulation.gravity import fly  # numba is slow to import

        count, substeps = round(DAY_S / self._step_s), math.ceil(self._step_s / _LONGEST_STEP_S)
        inertial = fly(self._states, self._now_s, self._step_s / substeps, substeps, count, GM_M3_S2)
        turned = _EARTH_RATE_RAD_S * (self._now_s + self._step_s * np.arange(count))
        self._now_s += DAY_S
        equatorial = (inertial[..., 0] + 1j * inertial[..., 1]) * np.exp(-1j * turned)[:, None]
        return np.stack([equatorial.real, equatorial.imag, inertial[..., 2]], axis=-1)


def _launch(satellite: str, rng: np.random.Generator) -> Floats:
    """Inertial position and velocity in the slot's place. Spare slots fly between the regular ones."""
    shell = SHELLS[satellite[0]]
    lap, slot = divmod(int(satellite[1:]) - 1, shell.planes * shell.per_plane)
    plane, place = divmod(slot, shell.per_plane)
    node, tilt = 2 * np.pi * plane / shell.planes, np.radians(shell.inclination_deg)
    latitude = 2 * np.pi * (place + plane / shell.planes + lap / 5) / shell.per_plane
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    to_apex = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    outward = np.cos(latitude) * to_node + np.sin(latitude) * to_apex
    forward = np.cos(latitude) * to_apex - np.sin(latitude) * to_node
    speed = math.sqrt(GM_M3_S2 / shell.radius_m)
    eccentricity = rng.uniform(-2e-3, 2e-3)
    return np.concatenate([shell.radius_m * outward, speed * (forward + eccentricity * outward)])
