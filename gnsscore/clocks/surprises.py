"""What each step of one clock holds beyond its local rate, and which of those are outliers."""

from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.clocks.series import Mask
from gnsscore.dataset import Floats

LEAST_STEPS = 6

_RATE_STEPS = 25  # enough to add little noise, few enough to follow drift and the orbit's period
_LONGEST_BURST = 3
_ODD_SIGMAS = 4.0  # normal noise goes beyond it once in 16,000 steps
_HABIT_SHARE = 0.002
_HABIT_FACTOR = 1.5


class Surprises(NamedTuple):
    """For each step from one sample to the next, in seconds."""

    sizes: Floats
    sigmas: Floats


def surprises(intervals: Floats, steps: Floats, usual_s: float) -> Surprises:
    """Steps less the running median of the rate, which follows a change of frequency without lag.

    The noise is that of the steps about `usual_s` long, and grows across gaps.
    """
    from scipy.ndimage import median_filter

    rates = median_filter(steps / intervals, min(_RATE_STEPS, len(steps) - 1 | 1), mode="mirror")
    gaps = np.flatnonzero(intervals > _RATE_STEPS * usual_s)
    if len(gaps):  # a long gap needs a rate from as long a stretch
        total, reach = np.cumsum(np.append(0, rates)), (intervals[gaps] / usual_s).astype(int)
        first, end = np.maximum(gaps - reach, 0), np.minimum(gaps + reach, len(rates))
        rates[gaps] = (total[end] - total[first]) / (end - first)
    sizes, root = steps - rates * intervals, np.sqrt(intervals)

    ordinary = np.abs(intervals / usual_s - 1.25) <= 0.75
    scaled = (sizes / root)[ordinary] if ordinary.sum() >= LEAST_STEPS else sizes / root
    noise = robust.clipped_rms(scaled)
    if noise * np.sqrt(usual_s) < robust.RESOLUTION_S / 100:  # coarsely rounded: most steps are equal
        noise = robust.quantile(np.abs(scaled), 0.95)
    sigmas = noise * np.maximum(root, np.sqrt(usual_s))
    if intervals.max() > 2 * usual_s:
        wander = robust.clipped_rms(rates - robust.median(rates))
        sigmas = np.hypot(sigmas, wander * np.maximum(intervals - usual_s, 0))
    sigmas = np.maximum(sigmas, robust.RESOLUTION_S)
    return Surprises(sizes, sigmas * _restlessness(np.abs(sizes) / sigmas))


def _restlessness(scores: Floats) -> Floats:
    """How much wider than its scatter a clock's ordinary steps reach, at each step.

    Some rubidium clocks make small jumps all day, which are their noise; any clock may have a bad hour.
    """
    odd = np.flatnonzero(scores > _ODD_SIGMAS)
    habit = np.count_nonzero(scores[odd] < 1.75 * _ODD_SIGMAS) > max(_HABIT_SHARE * len(scores), 4)
    factors = np.full(len(scores), _HABIT_FACTOR if habit else 1.0)
    if len(odd):
        around = np.clip(odd - _RATE_STEPS // 2, 0, max(len(scores) - _RATE_STEPS, 0))
        nearby = scores[around[:, None] + np.arange(min(_RATE_STEPS, len(scores)))]
        # The median of normal scores is 0.67, so by chance alone this hardly ever exceeds 1.
        factors[odd] = np.maximum(factors[odd], robust.median(nearby, axis=1))
    return factors


def take_outliers(found: Surprises, loose: Mask, threshold: float) -> Floats:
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


def _excursion(found: Surprises, loose: Mask, step: int, threshold: float) -> tuple[int, Floats] | None:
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
