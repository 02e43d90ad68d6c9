"""The sums behind the overlapping Allan, modified Allan and Hadamard variances (NIST SP 1065, 5.2)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.clocks.deviations.squares import sum_squares
from gnsscore.clocks.series import Indices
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
    numbers = np.zeros(0, np.intp) if arcs is None else arcs

    def terms(values: Floats, lag: int, order: int, width: int = 1) -> Terms:
        total, kept, span, stretches = sum_squares(values, lag, order, numbers)
        return Terms(total / kept / width**2 if kept else np.nan, kept, span, stretches)

    width, sums = 1, phase
    for factor in factors:
        if factor == 2 * width:  # an octave's moving sums are two of the last one's
            sums = sums[:-width] + sums[width:]
        elif factor != width:
            sums = _moving_sums(phase, factor)
        width = factor
        yield Sums(terms(phase, factor, 2), terms(sums, factor, 2, width), terms(phase, factor, 3))


def _moving_sums(phase: Floats, width: int) -> Floats:
    total, holes = (np.cumsum(np.append(0, values)) for values in (np.nan_to_num(phase), np.isnan(phase)))
    return np.where(holes[width:] > holes[:-width], np.nan, total[width:] - total[:-width])
