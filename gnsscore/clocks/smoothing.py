"""The second stage of the two-stage line: a few Chebyshev polynomials through the latest samples."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from gnsscore.dataset import Floats
from gnsscore.time import HOUR_S

LINE_WINDOW_S = 6.0 * HOUR_S
REFINE_S = 900.0

_MOST_POLYNOMIALS = 6
_SAMPLES_PER_POLYNOMIAL = 4
LEAST_TO_SMOOTH = 2 * _SAMPLES_PER_POLYNOMIAL


def smoothed(place: Floats, values: Floats, anchor: float) -> Floats:
    """Chebyshev fits to `values` (sample, clock) on [-1, 1], at the anchor or the sample nearest to it.

    The paper leaves the number of polynomials to the data: Schwarz's criterion chooses it.
    """
    basis, at_anchor = _orthonormal(place.tobytes(), anchor)
    count, weights = len(place), basis.T @ values
    misfit = np.maximum(np.sum(values**2, axis=0) - np.cumsum(weights**2, axis=0), 1e-40)
    best = np.argmin(count * np.log(misfit) + np.log(count) * np.arange(len(weights))[:, None], axis=0)
    return np.cumsum(at_anchor * weights, axis=0)[best, np.arange(values.shape[1])]


@lru_cache(maxsize=16)  # nearly all windows have their samples at the same places
def _orthonormal(places: bytes, anchor: float) -> tuple[Floats, Floats]:
    """The polynomials made orthonormal over the places: their values there, and at the anchor."""
    place = np.frombuffer(places)
    degree = min(_MOST_POLYNOMIALS, len(place) // _SAMPLES_PER_POLYNOMIAL) - 1
    basis, triangle = np.linalg.qr(chebvander(place, degree))
    return basis, np.linalg.solve(triangle.T, chebvander(np.clip(anchor, place[0], place[-1]), degree).T)
