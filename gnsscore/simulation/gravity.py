"""The compiled integrator. The Moon and the Sun move on circles: true in size, not in place."""

import numpy as np

from gnsscore.compiled import jit
from gnsscore.dataset import Floats

_J2_RADIUS_M2 = 1.08262575e-3 * 6_378_136.0**2
_OBLIQUITY_RAD = 0.4091
# GM (m^3/s^2), distance (m), angular rate (rad/s), longitude at the start of 2000 (rad)
_BODIES = ((4.902799e12, 3.844e8, 2.6617e-6, 3.70), (1.3271244e20, 1.496e11, 1.99099e-7, 4.89))


@jit
def fly(states: Floats, start_s: float, step_s: float, substeps: int, count: int, gm: float) -> Floats:
    """Advance inertial `states` in place by Runge-Kutta steps; the positions before each `substeps`."""
    positions = np.empty((count, len(states), 3))
    trial, slope, total = np.empty_like(states), np.zeros_like(states), np.empty_like(states)
    for step in range(count * substeps):
        for lead, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            for i, k in np.ndindex(states.shape):
                trial[i, k] = states[i, k] + lead * step_s * slope[i, k]
            _slope(trial, start_s + (step + lead) * step_s, gm, slope)
            for i, k in np.ndindex(states.shape):
                total[i, k] = (total[i, k] if lead else 0.0) + weight * step_s * slope[i, k]
        for i, k in np.ndindex(states.shape):
            if k < 3 and step % substeps == 0:
                positions[step // substeps, i, k] = states[i, k]
            states[i, k] += total[i, k]
    return positions


@jit
def _slope(states: Floats, time_s: float, gm: float, slope: Floats) -> None:
    for i in range(len(states)):
        radius2 = states[i, 0] ** 2 + states[i, 1] ** 2 + states[i, 2] ** 2
        central, flattening = -gm / (radius2 * np.sqrt(radius2)), 1.5 * _J2_RADIUS_M2 / radius2
        polar = 5 * states[i, 2] ** 2 / radius2
        for k in range(3):
            slope[i, k] = states[i, k + 3]
            slope[i, k + 3] = central * states[i, k] * (1 + flattening * ((3 if k == 2 else 1) - polar))
    for body_gm, distance, rate, longitude in _BODIES:
        cosine, sine = np.cos(longitude + rate * time_s), np.sin(longitude + rate * time_s)
        body = (
            distance * cosine,
            distance * sine * np.cos(_OBLIQUITY_RAD),
            distance * sine * np.sin(_OBLIQUITY_RAD),
        )
        for i in range(len(states)):
            apart = body[0] - states[i, 0], body[1] - states[i, 1], body[2] - states[i, 2]
            apart2 = apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2
            pull = body_gm / (apart2 * np.sqrt(apart2))
            for k in range(3):
                slope[i, k + 3] += pull * apart[k] - body_gm / distance**3 * body[k]
