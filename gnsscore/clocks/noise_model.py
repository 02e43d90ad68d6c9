"""The three-state clock model's noise, and its fit to Hadamard variances.

The coefficients are white phase (q0, s^2), white frequency (q1, s), random-walk frequency (q2, 1/s) and
random-run (q3, 1/s^3) noise. Arrays of them are shaped (4, clock).
"""

from itertools import product

import numpy as np

from gnsscore.dataset import Floats

_ROUNDS = 6
_SUBSETS = np.array(list(product((0.0, 1.0), repeat=4))[1:])[:, None, :]  # (subset, 1, coefficient)


def hadamard_shapes(tau_s: Floats) -> Floats:
    """(tau, 4): sigma_H^2 = 10/3 q0 / tau^2 + q1 / tau + q2 tau / 6 + 11 q3 tau^3 / 120."""
    return np.column_stack([10 / 3 / tau_s**2, 1 / tau_s, tau_s / 6, 11 / 120 * tau_s**3])


def phase_variance(noise: Floats, ahead_s: Floats) -> Floats:
    """What the noise adds to the phase in `ahead_s`, in s^2: the error left if the state were known."""
    return noise[0] + noise[1] * ahead_s + noise[2] * ahead_s**3 / 3 + noise[3] * ahead_s**5 / 20


def fit_hadamard(tau_s: Floats, variances: Floats, edf: Floats, *, evidence: float = 0.0) -> Floats:
    """The coefficients, none negative, that explain Hadamard `variances` (tau, clock) best.

    Each variance counts by its degrees of freedom `edf`. NaN or 0 is no variance; a clock with none gets 0.
    q2 and q3 stay 0 unless each lowers the chi-square by `evidence`.
    """
    shapes, known = hadamard_shapes(tau_s), (variances > 0) & (edf > 0)
    variances = np.where(known, variances, 1.0).T
    noise, expected = np.zeros((len(variances), 4)), variances
    for _ in range(_ROUNDS):
        # Weights from the measured variances alone would favour those that came out low by chance.
        weights = np.sqrt(np.where(known, edf, 0.0)).T / expected
        noise = _least_not_negative(shapes * weights[..., None], variances * weights, evidence)
        expected = np.where(known.T, np.sqrt(expected * (noise @ shapes.T)), 1.0)
    return noise.T


def _least_not_negative(design: Floats, target: Floats, evidence: float) -> Floats:
    """Non-negative least squares for each clock. With four unknowns, every choice of zeros can be tried."""
    norms = np.maximum(np.linalg.norm(design, axis=1), 1e-300)
    design = design / norms[:, None]
    normal = np.swapaxes(design, 1, 2) @ design * _SUBSETS[..., None] * _SUBSETS[..., None, :]
    right = np.einsum("ctk,ct->ck", design, target) * _SUBSETS
    solved = np.linalg.solve(normal + 1e-12 * np.eye(4), right[..., None])[..., 0]
    # Where the variances are too few to decide, fewer terms win, and white frequency noise first.
    thrift = 1 - 1e-6 * _SUBSETS @ np.array([2.0, 1.0, 3.0, 4.0])
    explained = np.sum(solved * right, axis=-1) * thrift - 2 * evidence * _SUBSETS[..., 2:].sum(axis=-1)
    explained[(solved < 0).any(axis=-1)] = -np.inf
    return solved[explained.argmax(axis=0), np.arange(len(target))] / norms
