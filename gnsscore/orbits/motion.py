"""The equations of motion of GLONASS users (ICD, General Description, appendix J), and their integration.

Metres and seconds. Arrays here hold the components first, so that whole batches run at once:
a state is shaped (6, ...), position and then velocity, and an added acceleration (power, 3, ...).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gnsscore.dataset import Floats

# In full: the shortened values of older documents cost up to 9 m in 4 h.
GM = 398600.4418e9
EARTH_RADIUS = 6378136.0
J2 = 1082625.75e-9
EARTH_RATE = 7.2921151467e-5
SPEED_OF_LIGHT = 299792458.0

Derivative = Callable[[Floats, Floats], Floats]  # (age, state) -> the state's rate


def gravity(position: Floats) -> Floats:
    """The pull of the oblate Earth."""
    x, y, z = position
    inverse_square = 1 / (x * x + y * y + z * z)
    central = -GM * inverse_square * np.sqrt(inverse_square)
    oblate = (1.5 * J2 * EARTH_RADIUS**2) * inverse_square * central
    pull = position * (central + oblate * (1 - 5 * z * z * inverse_square))
    pull[2] += 2 * oblate * z
    return pull


def earth_fixed_motion(polynomial: Floats) -> Derivative:
    """Motion in PZ-90 axes with an added acceleration, in plain powers of the age.

    One term is the simplified algorithm (J.2), five are the long-term one (J.3).
    """

    def derivative(age: Floats, state: Floats) -> Floats:
        added = polynomial[-1]
        for term in polynomial[-2::-1]:
            added = added * age + term
        rate = np.concatenate([state[3:], gravity(state[:3]) + added])
        rate[3] += EARTH_RATE * (EARTH_RATE * state[0] + 2 * state[4])
        rate[4] += EARTH_RATE * (EARTH_RATE * state[1] - 2 * state[3])
        return rate

    return derivative


def advance(derivative: Derivative, state: Floats, start: ArrayLike, end: ArrayLike, step_s: float) -> Floats:
    """The state at age `end`, by classical Runge-Kutta steps and a last shorter one. Ages may be arrays."""
    age = np.asarray(start, dtype=float)
    for _ in range(int(np.ceil(np.max(abs(np.subtract(end, age)), initial=0) / step_s))):
        step = np.clip(np.subtract(end, age), -step_s, step_s)
        half = step / 2
        k1 = derivative(age, state)
        k2 = derivative(age + half, state + half * k1)
        k3 = derivative(age + half, state + half * k2)
        k4 = derivative(age + step, state + step * k3)
        state, age = state + step / 6 * (k1 + k4 + 2 * (k2 + k3)), age + step
    return state


def follow(derivative: Derivative, state: Floats, ages: Floats, step_s: float) -> Floats:
    """The states at many ages, shaped (age, 6, ...): one pass forwards from age 0, and one backwards."""
    states = np.empty((len(ages), *state.shape))
    outwards = np.argsort(abs(ages))
    for side in (ages >= 0, ages < 0):
        reached, current = 0.0, state
        for index in outwards[side[outwards]]:
            states[index] = current = advance(derivative, current, reached, ages[index], step_s)
            reached = ages[index]
    return states


def relativistic_term(state: Floats) -> Floats:
    """-2 (r . v) / c^2 in seconds: GLONASS broadcast clocks hold it, and precise clocks do not."""
    return -2 * (state[:3] * state[3:]).sum(axis=0) / SPEED_OF_LIGHT**2


def about_z(vector: Floats, angle: ArrayLike) -> Floats:
    """The vector turned anticlockwise."""
    x, y, z = vector
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z])


def about_x(vector: Floats, angle: ArrayLike) -> Floats:
    return about_z(vector[[1, 2, 0]], angle)[[2, 0, 1]]
