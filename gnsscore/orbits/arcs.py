"""What every fit works on: how far a batch of messages misses its orbits, and how the residual changes.

A message is 21 parameters, counted in units of their LSBs, which also scales the columns well.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.orbits import fields
from gnsscore.orbits.motion import earth_fixed_motion, follow
from gnsscore.orbits.propagation import LONG_TERM_SPAN_S, STEP_S

SHORT_SPAN_S = 900
SHORT_AGES = np.arange(-SHORT_SPAN_S, SHORT_SPAN_S + 1, 60.0)
LONG_AGES = np.arange(0, LONG_TERM_SPAN_S + 1, 120.0)

# Where the parameters stand, x y z for each: velocity, acceleration, delta a0, a1, a2, a3, a4.
PARAMETERS = 21
VELOCITY, ACCELERATION, CONSTANT, POWERS = np.split(np.arange(PARAMETERS), [3, 6, 9])
_UNITS = np.repeat([fields.VELOCITY.unit, fields.ACCELERATION.unit, *fields.LONG_TERM_UNITS], 3)

_DIFFERENCE_LSB = 16.0  # moves the orbit by centimetres to metres: far above rounding, and still linear
_COARSE_STEP_S = 240.0  # the error of so long a step cancels in a difference


@dataclass(frozen=True)
class Arcs:
    """The true orbits that one user algorithm has to follow."""

    start: Floats  # (message, axis): the position at tb, as sent
    ages: Floats  # (age,)
    truth: Floats  # (message, age, axis)
    long_term: bool

    def select(self, messages: np.ndarray | slice = slice(None), ages: slice = slice(None)) -> Self:
        return type(self)(self.start[messages], self.ages[ages], self.truth[messages, ages], self.long_term)

    def residual(self, parameters: Floats) -> Floats:
        """The truth less the user's position in metres, (message, age, axis)."""
        return self.truth - self._positions(self.start.T, parameters.T, STEP_S).transpose(2, 0, 1)

    def sensitivity(self, parameters: Floats) -> Floats:
        """Metres of position for an LSB of each parameter, (message, age, axis, parameter)."""
        felt = np.r_[VELOCITY, ACCELERATION, POWERS] if self.long_term else np.r_[VELOCITY, ACCELERATION]
        nudges = np.c_[np.zeros(PARAMETERS), _DIFFERENCE_LSB * np.eye(PARAMETERS)[:, felt]]
        moved = self._positions(
            self.start.T[..., None], parameters.T[..., None] + nudges[:, None], _COARSE_STEP_S
        )
        jacobian = np.zeros((*self.truth.shape, PARAMETERS))
        jacobian[..., felt] = (moved[..., 1:] - moved[..., :1]).transpose(2, 0, 1, 3) / _DIFFERENCE_LSB
        if self.long_term:
            jacobian[..., CONSTANT] = jacobian[..., ACCELERATION] * (_UNITS[CONSTANT] / _UNITS[ACCELERATION])
        return jacobian

    def _positions(self, start: Floats, parameters: Floats, step_s: float) -> Floats:
        values = np.ascontiguousarray((parameters.T * _UNITS).T).reshape(7, 3, *parameters.shape[1:])
        velocity, acceleration, long_term = values[0], values[1:2], values[2:]
        polynomial = (
            np.concatenate([acceleration + long_term[:1], long_term[1:]]) if self.long_term else acceleration
        )
        state = np.concatenate([np.broadcast_to(start, velocity.shape), velocity])
        return follow(earth_fixed_motion(polynomial), state, self.ages, step_s)[:, :3]


def normal_equations(
    jacobian: Floats, residual: Floats, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """A'WA (message, n, n) and A'Wf (message, n), with one weight for each message and age."""
    design = jacobian.reshape(len(jacobian), -1, jacobian.shape[-1])
    weighted = design if weights is None else design * np.repeat(weights, 3, axis=1)[..., None]
    return weighted.mT @ design, (residual.reshape(len(residual), 1, -1) @ weighted)[:, 0]


def solve(normal: Floats, right: Floats) -> Floats:
    return np.linalg.solve(normal, right[..., None])[..., 0].astype(float, copy=False)


def moved_by(jacobian: Floats, change: Floats) -> Floats:
    """How far a change of the parameters moves the positions, (message, age, axis)."""
    return (jacobian.reshape(len(jacobian), -1, jacobian.shape[-1]) @ change[..., None]).reshape(
        jacobian.shape[:-1]
    )
