"""Our fit: the least largest error, with the rounding to the message's bits inside it.

The velocity that serves 15 min best is biased, and that bias is most of the error over 4 h. So both spans
are fitted together. Near its solution the problem is linear, and everything here works on that.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.orbits import fields
from gnsscore.orbits.arcs import CONSTANT, POWERS, moved_by, normal_equations, solve

SHORT_WEIGHT = 4.0  # a centimetre within 15 min counts as much as four within 4 h
_ROUNDS = 12
_FIRST_BIT_CHOICES = np.array(list(product((0, -1, 1), repeat=3)), dtype=float)


def fit_short(jacobian: Floats, residual: Floats, parameters: Floats, free: NDArray[np.intp]) -> Floats:
    """Whole parameters that are best within 15 min, for messages that have no long-term part."""
    return _rounded(jacobian, residual, parameters, free)


def fit_both(
    short: tuple[Floats, Floats], long: tuple[Floats, Floats], parameters: Floats, free: NDArray[np.intp]
) -> Floats:
    """Whole parameters that are best over both spans, each given as (Jacobian, residual) at `parameters`.

    `free` are the parameters of the 15 min that may change.
    """
    jacobian, residual = (
        np.concatenate([SHORT_WEIGHT * a, b], axis=1) for a, b in zip(short, long, strict=True)
    )
    fitted = parameters.copy()

    # Delta a0 could undo the bias if it had more bits; it goes as far as it can.
    everything = np.r_[CONSTANT, free, POWERS]
    wished = fitted[:, CONSTANT] + solve(*normal_equations(jacobian[..., everything], residual))[:, :3]
    fitted[:, CONSTANT] = np.clip(wished.round(), -fields.LONG_TERM[0].largest, fields.LONG_TERM[0].largest)

    together = np.r_[free, POWERS]
    change, _ = lawson(jacobian[..., together], residual - moved_by(jacobian, fitted - parameters))
    fitted[:, together] += change
    fitted[:, free] = fitted[:, free].round()

    long_jacobian, long_miss = long
    return _rounded(long_jacobian, long_miss - moved_by(long_jacobian, fitted - parameters), fitted, POWERS)


def lawson(jacobian: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The change that makes the largest distance least, and the weights under which least squares give it."""
    jacobian = np.ascontiguousarray(jacobian)
    weights = np.ones(residual.shape[:2])
    for _ in range(_ROUNDS):
        change = solve(*normal_equations(jacobian, residual, weights))
        # Lawson's own power is 1; 1.5 needs half the rounds, and 2 oscillates.
        weights = weights * (_distance(residual - moved_by(jacobian, change)) + 1e-9) ** 1.5
        weights = weights / weights.max(axis=1, keepdims=True) + 1e-6
    return change, weights


def _rounded(jacobian: Floats, residual: Floats, parameters: Floats, free: NDArray[np.intp]) -> Floats:
    """Fit, then round one parameter at a time and let those after it make up for that.

    Nothing makes up for the last ones, so the first three are also tried a bit up and a bit down, which
    costs little and deals the last ones new fractions. The best of the 27 outcomes is kept.
    """
    jacobian = np.ascontiguousarray(jacobian[..., free])
    change, weights = lawson(jacobian, residual)
    normal, _ = normal_equations(jacobian, residual, weights + weights.mean(axis=1, keepdims=True))
    follows = np.linalg.cholesky(np.linalg.inv(normal))  # column k: how the later ones follow parameter k

    trials = np.repeat((parameters[:, free] + change)[:, None], len(_FIRST_BIT_CHOICES), axis=1)
    for k in range(len(free)):
        whole = trials[..., k].round() + (_FIRST_BIT_CHOICES[:, k] if k < 3 else 0)
        trials += (whole - trials[..., k])[..., None] * (follows[..., k] / follows[:, k, k, None])[:, None]
    trials = trials.round()

    largest = [
        _distance(residual - moved_by(jacobian, trial - parameters[:, free])).max(axis=1)
        for trial in trials.swapaxes(0, 1)
    ]
    best = parameters.copy()
    best[:, free] = trials[np.arange(len(trials)), np.argmin(largest, axis=0)]
    return best


def _distance(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))
