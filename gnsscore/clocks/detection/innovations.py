"""What each step of one clock holds beyond its local rate, and which of those are outliers."""

from typing import NamedTuple

import numpy as np

from gnsscore.compiled import compiled
from gnsscore.dataset import Floats, Mask
from gnsscore.robust import RESOLUTION_S

LEAST_STEPS = 6  # of a clock, before any of them is judged
RATE_STEPS = 25  # enough to add little noise, few enough to follow drift and the orbit's period
_LONGEST_BURST = 3
VERDICT_STEPS = RATE_STEPS // 2 + _LONGEST_BURST + 1  # so many later steps bear on the verdict on one

_MEMORY_STEPS = 500
_ODD_SIGMAS = 4.0  # normal noise goes beyond it once in 16,000 steps
_HABIT_SHARE = 0.002
_HABIT_FACTOR = 1.5


class Innovations(NamedTuple):
    """For each step from one sample to the next, in seconds."""

    sizes: Floats
    sigmas: Floats


def innovations(intervals: Floats, steps: Floats, floor: Floats) -> tuple[Innovations, Innovations]:
    """Steps less the running median of the rate: at first sight, and in hindsight. No sigma is below `floor`.

    At first sight a step is set against the rate and the noise before it, and the first LEAST_STEPS against
    each other. Hindsight waits until it is the middle of RATE_STEPS, and so follows a change of frequency
    without lag. Sigmas grow across gaps, and in a bad hour.
    """
    sizes, sigmas = _innovations(intervals, steps, floor)
    return Innovations(sizes[0], sigmas[0]), Innovations(sizes[1], sigmas[1])


@compiled()
def _innovations(intervals: Floats, steps: Floats, floor: Floats) -> tuple[Floats, Floats]:
    count = len(steps)
    # Each of these is as known after that step. Noises are variances that gather in a second.
    rate, mean_rate, wander, noise, local, habit, usual_s = np.empty((7, count))
    ordered, others = np.full((2, RATE_STEPS + 1), np.inf)
    variance = level = spread = odd = 0.0
    for k in range(count):
        leaving = steps[k - RATE_STEPS] / intervals[k - RATE_STEPS] if k >= RATE_STEPS else np.inf
        arriving, held, others[0] = steps[k] / intervals[k], min(k + 1, RATE_STEPS), -np.inf
        for i in range(RATE_STEPS):  # the last rates stay sorted, with no branch to mispredict
            others[i + 1] = ordered[i] if ordered[i] < leaving else ordered[i + 1]
        for i in range(RATE_STEPS):
            ordered[i] = max(others[i], min(others[i + 1], arriving))
        rate[k] = middle = (ordered[(held - 1) // 2] + ordered[held // 2]) / 2
        below, above = middle - ordered[held // 4], ordered[held - 1 - held // 4] - middle
        a, b, c = intervals[max(k - 2, 0)], intervals[max(k - 1, 0)], intervals[k]
        usual_s[k] = usual = max(min(a, b), min(max(a, b), c))
        # The narrower side, since a change of frequency widens the other.
        local[k], share = (1.2 * min(below, above)) ** 2 * usual, 1 / min(k + 1, _MEMORY_STEPS)

        if k < RATE_STEPS:
            reach = _ODD_SIGMAS * (below + above) / 1.35
            if reach * usual < RESOLUTION_S / 100:  # coarsely rounded: most steps are equal
                reach = 1.5 * max(middle - ordered[min(1, k)], ordered[max(k - 1, 0)] - middle)
            squares = inside = 0.0
            for value in ordered[:held]:
                if abs(value - middle) <= reach:
                    squares, inside = squares + (value - middle) ** 2, inside + 1
            variance, level = max(squares * usual / max(inside - 1, 1), RESOLUTION_S**2 / usual), middle
        elif c <= 2 * usual:
            square = (steps[k] - rate[k - 1] * c) ** 2 / max(c, usual)
            limit = _ODD_SIGMAS**2 * max(variance, local[k], RESOLUTION_S**2 / usual)
            variance += share * ((square if square < limit else limit / 2) - variance)
            odd += limit < square < 3 * limit
        level += share * (middle - level)
        spread += share * ((middle - level) ** 2 - spread)
        noise[k], mean_rate[k] = variance * max(14 * share, 1.0) ** 2, level  # a few steps tell it poorly
        wander[k] = max(spread, 1.6 * variance / usual / held)
        # Some rubidium clocks make small jumps all day, which are their noise.
        habit[k] = _HABIT_FACTOR**2 if odd > max(_HABIT_SHARE * k, 3) else 1.0

    sizes, sigmas = np.empty((2, 2, count))
    for k in range(count):
        first, later = max(k - 1, LEAST_STEPS - 1), min(max(k + RATE_STEPS // 2, RATE_STEPS - 1), count - 1)
        for sight, at in enumerate((first, later)):
            usual = usual_s[min(max(k, 2), at)]
            long_gap = intervals[k] > RATE_STEPS * usual
            sizes[sight, k] = steps[k] - (mean_rate[at] if long_gap else rate[at]) * intervals[k]
            variance = max(noise[at] * (habit[at] if sight else 1.0), local[at]) * max(intervals[k], usual)
            variance += wander[at] * max(intervals[k] - usual, 0.0) ** 2
            sigmas[sight, k] = max(np.sqrt(variance), floor[k], RESOLUTION_S)
    return sizes, sigmas


def take_outliers(found: Innovations, loose: Mask, threshold: float) -> Floats:
    """How far each sample stands out, zero for most. Their share is taken out of `found`, in place.

    An outlier is a step away that is undone within a few samples. One of the two steps may be `loose`,
    as across a gap or between solutions, and then keeps what does not cancel.
    """
    sizes, sigmas = found
    offsets = np.zeros(len(sizes) + 1)
    scores = np.abs(sizes) / sigmas
    large = np.flatnonzero(scores > threshold)
    partners = np.flatnonzero((scores > threshold / 2) | loose)
    near, far = (np.searchsorted(partners, large + reach) for reach in (-1, _LONGEST_BURST + 1))
    for step in large[far - near > 1]:
        still_large = abs(sizes[step]) > threshold * sigmas[step]
        if still_large and (excursion := _excursion(found, loose, step, threshold)):
            first, heights = excursion
            offsets[first + 1 : first + 1 + len(heights)] += heights
            sizes[first : first + len(heights) + 1] -= np.diff(heights, prepend=0, append=0)
    return offsets


def _excursion(found: Innovations, loose: Mask, step: int, threshold: float) -> tuple[int, Floats] | None:
    """The step that leaves the series and the heights of the samples that follow, if they come back."""
    sizes, sigmas = found
    spans = [(step, 1), (step - 1, 1), *((step, length) for length in range(2, _LONGEST_BURST + 1))]
    spans = [(first, first + length) for first, length in spans if 0 <= first < len(sizes) - length]
    for first, last in spans:
        run, least = sizes[first : last + 1], threshold / 2 if last == first + 1 else threshold
        if abs(run[0]) > least * sigmas[first] and abs(run[-1]) > least * sigmas[last]:
            noise = np.sqrt(np.sum(sigmas[first : last + 1] ** 2))
            if abs(run.sum()) < min(threshold / 2 * noise, np.abs(run).max() / 2):
                return first, np.cumsum(run - run.mean())[:-1]
    for first, last in spans:
        away, back = sizes[first], sizes[last]
        if (
            last == first + 1
            and loose[first] != loose[last]
            and abs(away + back) < max(abs(away), abs(back)) / 4
        ):
            return first, np.array([-back if loose[first] else away])
    return None
