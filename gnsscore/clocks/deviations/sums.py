"""The sums behind the overlapping Allan, modified Allan and Hadamard variances (NIST SP 1065, 5.2)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.clocks.deviations.squares import sum_squares
from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats
from gnsscore.robust import ratio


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


def hadamard_variances(phase: Floats, factors: Indices, interval_s: float) -> tuple[Floats, Floats]:
    """Of evenly sampled clocks (epoch, clock): the variances and their numbers of terms, (factor, clock)."""
    clocks, squares = np.ascontiguousarray(phase.T), np.zeros((2, len(factors), phase.shape[1]))
    for place, factor in enumerate(factors.tolist()):
        squares[:, place] = _mean_squares(clocks, factor, 3)
    return squares[0] / (6 * (factors[:, None] * interval_s) ** 2), squares[1]


def time_deviations(phase: Floats, factors: Indices) -> Floats:
    """Likewise TDEV in seconds; NaN where there is no term."""
    deviations = np.full((len(factors), phase.shape[1]), np.nan)
    for place, factor in enumerate(factors.tolist()):
        if 0 < 3 * factor <= len(phase):
            deviations[place] = (
                np.sqrt(_mean_squares(_moving_sums(phase.T, factor), factor, 2)[0] / 6) / factor
            )
    return deviations


def _mean_squares(clocks: Floats, lag: int, order: int) -> tuple[Floats, Floats]:
    no_arcs = np.zeros(0, np.intp)
    totals, terms = np.transpose([sum_squares(clock, lag, order, no_arcs)[:2] for clock in clocks])
    return ratio(totals, terms), terms


def _moving_sums(phase: Floats, width: int) -> Floats:
    """Along the last axis."""
    total, holes = np.zeros((2, *phase.shape[:-1], phase.shape[-1] + 1))
    total[..., 1:], holes[..., 1:] = np.nancumsum(phase, axis=-1), np.cumsum(np.isnan(phase), axis=-1)
    return np.where(
        holes[..., width:] > holes[..., :-width], np.nan, total[..., width:] - total[..., :-width]
    )
