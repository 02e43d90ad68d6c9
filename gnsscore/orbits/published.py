"""The fits of Sharfunova and Krasilnikova: Gauss-Newton, by least squares or by Tikhonov's method."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.orbits.arcs import Arcs, moved_by, normal_equations, solve

Update = Callable[[Floats, Floats, Floats], Floats]  # (jacobian, residual, present values) -> better values

_MOST_ITERATIONS = 8  # two to four are needed
_ORBIT_NOISE_M = 0.005  # the error of the right side: rounding in the SP3 file, and interpolation
_ALPHAS = 2.0 ** -np.arange(60)  # falling, in square metres for an LSB squared


def gauss_newton(
    arcs: Arcs, jacobian: Floats, parameters: Floats, free: NDArray[np.intp], update: Update
) -> Floats:
    """The parameters with the `free` ones improved until no correction reaches an LSB. Not rounded.

    The messages stay within a kilometre of the orbit on which `jacobian` was taken, so it serves throughout.
    """
    parameters, jacobian = parameters.copy(), np.ascontiguousarray(jacobian[..., free])
    going = np.arange(len(parameters))
    for _ in range(_MOST_ITERATIONS):
        before = parameters[going]
        after = update(jacobian[going], arcs.select(going).residual(before), before[:, free])
        parameters[np.ix_(going, free)] = after
        going = going[abs(after - before[:, free]).max(axis=1) >= 1]
        if not going.size:
            break
    return parameters


def least_squares(jacobian: Floats, residual: Floats, values: Floats) -> Floats:
    return values + solve(*normal_equations(jacobian, residual))


def tikhonov(jacobian: Floats, residual: Floats, values: Floats) -> Floats:
    """Solve (A'A + alpha B) u = A'f, with alpha falling until the discrepancy principle is met.

    u is the whole coefficient, not its correction, so the starting values leave no trace. B holds the inverse
    squares of the fields' ranges; in LSBs these are all equal. Since no polynomial fits exactly, the
    discrepancy allowed is the least one possible plus the noise of the orbit.
    """
    normal, right = normal_equations(jacobian, residual + moved_by(jacobian, values))
    eigenvalues, directions = np.linalg.eigh(normal)
    projected = (right[:, None] @ directions)[:, 0]
    withheld = _ALPHAS[:, None, None] / (eigenvalues + _ALPHAS[:, None, None])
    excess = (withheld**2 * projected**2 / eigenvalues).sum(axis=2)
    alpha = _ALPHAS[np.argmax(excess <= residual.shape[1] * _ORBIT_NOISE_M**2, axis=0)]
    return solve(normal + alpha[:, None, None] * np.eye(values.shape[1]), right)
