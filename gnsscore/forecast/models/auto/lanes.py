"""How many clocks the filter takes at once: eight through `simd`, or one with a numba that it does not suit.

`lanes(array)` views an array whose last axis is WIDTH long without that axis. The results are the same.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from gnsscore.compiled import jit
from gnsscore.dataset import Floats
from gnsscore.errors import GnssClockWarning


def _exercise(values: Floats) -> None:
    """Every operation that the kernels use."""
    rows, first = lanes(values), lanes(values[0])
    total = rows[0, 1] * first[0] - 1.0
    total += 2 * rows[1, 0] / first[1]
    total -= rows[1, 1]
    total *= total
    first[0] = total + 0.5


def _check_lanes() -> None:
    values = np.arange(1.0, 4 * WIDTH + 1).reshape(2, 2, WIDTH)
    (a, b), (c, d) = values.copy()
    jit(_exercise)(values)
    if not np.allclose(values, [[(b * a - 1 + 2 * c / b - d) ** 2 + 0.5, b], [c, d]]):
        raise ArithmeticError("wrong results")


def _one_lane(array: Floats) -> Floats:
    return array.reshape(array.shape[:-1])


try:
    from gnsscore.forecast.models.auto.simd import WIDTH, lanes

    _check_lanes()
except Exception as error:  # anything may have changed
    warnings.warn(
        f"this numba does not suit the fast filter ({type(error).__name__}), so `auto` runs more slowly",
        GnssClockWarning,
        stacklevel=1,
    )
    WIDTH, lanes = 1, jit(_one_lane)


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled for this WIDTH. numba caches by name, and does not see that a global has changed."""
    function.__qualname__ += f"_{WIDTH}"
    return jit(function)
