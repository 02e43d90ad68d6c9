"""The sums behind the overlapping Allan, modified Allan and Hadamard variances (NIST SP 1065, 5.2)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.clocks.series import Indices, Mask
from gnsscore.dataset import Floats


class Terms(NamedTuple):
    """The differences that one variance is made of."""

    mean_square: float  # s^2; NaN without terms
    kept: int
    span: int  # from the first kept term to the last
    stretches: int  # of kept terms, between dropped ones


class Sums(NamedTuple):
    allan: Terms  # second differences of the phase
    modified: Terms  # their means over the averaging factor
    hadamard: Terms  # third differences


def difference_sums(phase: Floats, factors: Sequence[int], arcs: Indices | None = None) -> Iterator[Sums]:
    """For each averaging factor, in rising order, the terms of evenly sampled `phase`.

    A term is dropped if one of its samples is NaN, or if they differ in their number in `arcs`.
    The phase should be detrended, since samples are summed before they are differenced.
    """
    missing = np.isnan(phase)
    phase = np.where(missing, 0.0, phase)
    first, second, *rooms = np.empty((4, len(phase)))  # reused: fresh arrays would cost as much as the sums
    width, block, holed = 1, phase, missing
    for factor in factors:
        dropped = _dropped(missing, factor, arcs, 2 * factor)
        bends = _step(_step(phase, factor, first), factor, second)
        allan = _terms(bends, dropped)
        hadamard = _terms(_step(bends, factor, first), _either(dropped, factor))

        if factor == 2 * width:  # an octave's moving sums are two of the last one's
            rooms.reverse()
            block = np.add(block[:-width], block[width:], out=rooms[0][: len(block) - width])
            holed = _either(holed, width)
        elif factor != width:
            block, holed = _moving_sum(phase, factor), _moving_sum(missing, factor) > 0
        width, modified = factor, allan
        if factor > 1:
            dropped = _dropped(holed, factor, arcs, 3 * factor - 1)
            modified = _terms(_step(_step(block, factor, first), factor, second), dropped)
        yield Sums(allan, modified._replace(mean_square=modified.mean_square / factor**2), hadamard)


def _step(values: Floats, lag: int, room: Floats) -> Floats:
    return np.subtract(values[lag:], values[:-lag], out=room[: max(len(values) - lag, 0)])


def _either(mask: Mask, lag: int) -> Mask:
    return mask[lag:] | mask[:-lag]


def _dropped(missing: Mask, lag: int, arcs: Indices | None, reach: int) -> Mask:
    """The second differences that lack a value, or whose first and last sample lie in different arcs."""
    dropped = _either(_either(missing, lag), lag)
    return dropped if arcs is None else dropped | (arcs[reach:] != arcs[:-reach])


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    total = np.cumsum(np.append(0, values))
    return total[width:] - total[:-width]


def _terms(differences: Floats, dropped: Mask) -> Terms:
    kept = len(dropped) - int(np.count_nonzero(dropped))
    if kept == 0:
        return Terms(np.nan, 0, 0, 0)
    span, stretches = kept, 1
    if kept < len(dropped):
        np.copyto(differences, 0.0, where=dropped)
        ends = int(dropped[0]), int(dropped[-1])
        stretches = (int(np.count_nonzero(dropped[1:] != dropped[:-1])) + 2 - sum(ends)) // 2
        flags = dropped.tobytes()
        span = flags.rfind(0) - flags.find(0) + 1
    return Terms(float(differences @ differences) / kept, kept, span, stretches)
