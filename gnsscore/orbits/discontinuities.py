"""Finding where an orbit is not smooth: a step from one solution to the next, or a manoeuvre."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.time import DAY_S

REACH = 7  # epochs on each side of an interval that tell whether the orbit steps there
_LEAST_AT_MIDNIGHT_M = 0.01
_LEAST_ELSEWHERE_M = 0.1  # the perigee of an eccentric orbit looks like 7 cm at 15 min
_LARGEST_STEP_M = 10.0
_MARGIN = 2  # a change of velocity shows most in the intervals beside its own


def find_discontinuities(seconds: Floats, positions: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """For the interval that leads up to each epoch: the step in it, and whether it is part of a manoeuvre.

    An interval's step is the one whose removal leaves the 14 epochs around it on a polynomial of order 12.
    With positions rounded to millimetres, that is good to 2 to 5 mm. What no step explains is a manoeuvre.
    """
    nodes = sliding_window_view(seconds, 2 * REACH)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(2 * REACH)).prod(axis=2)
    weights /= weights[:, REACH:].sum(axis=1, keepdims=True)

    def apparent_steps(values: Floats) -> Floats:
        inner = np.einsum("wn,wan->wa", weights, sliding_window_view(values, 2 * REACH, axis=0))
        return np.pad(inner, ((REACH, REACH - 1), (0, 0)))

    apparent = apparent_steps(positions)
    sizes = np.linalg.norm(apparent, axis=1)
    at_midnight = np.diff(seconds // DAY_S, prepend=seconds[0] // DAY_S) > 0
    noise = 5 * np.quantile(sizes[REACH : 1 - REACH], 0.25)  # more for low orbits, and for some producers
    least = np.maximum(np.where(at_midnight, _LEAST_AT_MIDNIGHT_M, _LEAST_ELSEWHERE_M), noise)

    # A step shows in the intervals around it too, less and less; midnight is the likeliest place.
    stepping = _peaks(np.where(at_midnight, 2 * sizes, sizes)) & (sizes > least)
    steps = apparent * stepping[:, None]
    left = np.linalg.norm(apparent_steps(positions - np.cumsum(steps, axis=0)), axis=1)
    unexplained = _near(left > least.max(), REACH)

    broken = _near(_peaks(sizes) & unexplained, _MARGIN) | (
        stepping & ~unexplained & (sizes > _LARGEST_STEP_M)
    )
    steps[unexplained | broken] = 0
    return steps, broken


def _peaks(values: Floats) -> NDArray[np.bool_]:
    return (values > 0) & (values == sliding_window_view(np.pad(values, REACH), 2 * REACH + 1).max(axis=1))


def _near(marks: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    return sliding_window_view(np.pad(marks, reach), 2 * reach + 1).max(axis=1)
