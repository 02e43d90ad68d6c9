"""The baseline from carrier phases. Headers are often a metre off, and that would pass for delays."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.delays.differencing import Differences
from gnsscore.delays.robust import SIGMA_PER_MAD, mean, median

_WORST_SIGMA_M = 0.3
_SLIP_SIGMAS = 4.0


@dataclass(frozen=True)
class Correction:
    """To add to the station's position, in metres, Earth-fixed."""

    vector: Floats
    sigma: Floats


def correct_baseline(differences: Differences, early_s: Floats) -> Correction | None:
    """By triple differences, which need no ambiguities and show a cycle slip as one outlier.

    None if the phases are absent or too few.
    """
    if differences.direction is None:
        return None
    steps = np.diff(differences.phases + differences.rate_m_s * early_s, axis=0)
    turns = np.nan_to_num(-np.diff(differences.direction, axis=0))[:, differences.owners]
    weights, vector = np.nan_to_num(differences.samples.weights[1:]), np.zeros(3)
    if np.isfinite(steps).sum() < 20:
        return None
    for _ in range(5):
        residuals = steps - turns @ vector
        residuals -= median(residuals, axis=1)[:, None]
        scaled = abs(residuals) * np.sqrt(weights)
        noise = SIGMA_PER_MAD * np.nanmedian(scaled) + 1e-4
        kept = np.where(scaled <= _SLIP_SIGMAS * noise, weights, 0.0)
        design = np.nan_to_num(turns - mean(turns, kept[..., None], axis=1)[:, None]).reshape(-1, 3)
        normal = design.T * kept.ravel() @ design
        if np.linalg.matrix_rank(normal) < 3:
            return None
        vector = vector + np.linalg.solve(normal, design.T @ (kept * np.nan_to_num(residuals)).ravel())
    # One satellite's signals share their multipath and their troposphere, so they count as one.
    signals = len(differences.owners) / len(np.unique(differences.owners))
    sigma = noise * np.sqrt(signals * np.diag(np.linalg.inv(normal)))
    return Correction(vector, sigma) if sigma.max() <= _WORST_SIGMA_M else None
