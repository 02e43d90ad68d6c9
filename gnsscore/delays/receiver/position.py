"""An antenna's position from carrier phases. Headers are often a metre off, which would pass for delays."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.robust import SIGMA_PER_MAD, mean, median

_WORST_SIGMA_M = 0.3
_SLIP_SIGMAS = 4.0
_FEWEST_STEPS = 20


@dataclass(frozen=True)
class Correction:
    """To add to the station's position, in metres, Earth-fixed."""

    vector: Floats
    sigma: Floats


def correct_position(
    phases: Floats, partials: Floats, weights: Floats, satellites: np.ndarray
) -> Correction | None:
    """From residual phases in metres, shaped (time, column); None if they are absent or too few.

    `partials` (time, column, unknown) begin with the three of the position. The phases' steps between epochs
    are fitted, less each epoch's clock: those need no ambiguities, and show a cycle slip as one outlier.
    """
    steps, turns = np.diff(phases, axis=0), np.nan_to_num(np.diff(partials, axis=0))
    weights, unknowns = np.nan_to_num(weights[1:]), np.zeros(partials.shape[-1])
    if np.isfinite(steps).sum() < _FEWEST_STEPS:
        return None
    for _ in range(5):
        residuals = steps - turns @ unknowns
        residuals -= median(residuals, axis=1)[:, None]
        scaled = abs(residuals) * np.sqrt(weights)
        noise = SIGMA_PER_MAD * np.nanmedian(scaled) + 1e-4
        kept = np.where(scaled <= _SLIP_SIGMAS * noise, weights, 0.0)
        design = np.nan_to_num(turns - mean(turns, axis=1, weights=kept[..., None])[:, None])[kept > 0]
        weighted = design.T * kept[kept > 0]
        if np.linalg.matrix_rank(normal := weighted @ design) < len(unknowns):
            return None
        unknowns = unknowns + np.linalg.solve(normal, weighted @ residuals[kept > 0])
    # One satellite's signals share their multipath and their troposphere, so they count as one.
    sigma = noise * np.sqrt(len(satellites) / len(set(satellites)) * np.diag(np.linalg.inv(normal))[:3])
    return Correction(unknowns[:3], sigma) if sigma.max() <= _WORST_SIGMA_M else None
