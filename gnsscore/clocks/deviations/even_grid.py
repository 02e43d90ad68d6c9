"""One clock's samples on the even grid that the Allan family needs."""

from typing import NamedTuple

import numpy as np

from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats, Mask
from gnsscore.errors import DataError
from gnsscore.time import DAY_S, format_duration

_MOST_EPOCHS = 50_000_000
_CACHED_ROWS = 1024


class EvenSeries(NamedTuple):
    interval_s: float
    phase: Floats  # less the line through its ends, which no deviation sees; NaN at gaps
    arcs: Indices | None  # the number of each epoch's arc, if there are several
    moved: bool  # whether some samples lay well off the grid


def by_clock(bias: Floats) -> Floats:
    """(satellite, time). Turned in blocks that fit the cache, which is several times faster."""
    turned = np.empty(bias.shape[::-1])
    for start in range(0, len(bias), _CACHED_ROWS):
        turned[:, start : start + _CACHED_ROWS] = bias[start : start + _CACHED_ROWS].T
    return turned


def even_interval(seconds: Floats) -> float | None:
    """The step of a time axis that has only one."""
    steps = np.diff(seconds)
    return float(steps[0]) if len(steps) and np.ptp(steps) == 0 else None


def on_even_grid(seconds: Floats, bias: Floats, breaks: Mask | None, axis_s: float | None) -> EvenSeries:
    """`axis_s` is the `even_interval` of `seconds`. Given `breaks`, these and gaps of a day begin arcs."""
    present = ~np.isnan(bias)
    first, last = present.argmax(), len(bias) - 1 - present[::-1].argmax()
    phase = bias - bias[first]
    phase -= phase[last] / (seconds[last] - seconds[first]) * (seconds - seconds[first])
    arcs = None if breaks is None else _arc_numbers(seconds, present, breaks)
    if axis_s and 2 * np.count_nonzero(present[1:] & present[:-1]) > np.count_nonzero(present):
        return EvenSeries(axis_s, phase, arcs, moved=False)

    seconds = seconds[present] - seconds[first]
    interval_s = _interval(np.diff(seconds))
    if seconds[-1] > _MOST_EPOCHS * interval_s:
        raise DataError(
            f"{format_duration(seconds[-1])} at steps of {format_duration(interval_s)} is too long a series: "
            "check its times, or split it"
        )
    exact = seconds / interval_s
    places = np.rint(exact).astype(np.intp)
    even = np.full(places[-1] + 1, np.nan)
    even[places] = phase[present]
    if arcs is not None:
        arcs = arcs[present][np.searchsorted(places, np.arange(len(even)), side="right") - 1]
    return EvenSeries(interval_s, even, arcs, moved=bool(np.abs(exact - places).max() > 0.1))


def _arc_numbers(seconds: Floats, present: Mask, breaks: Mask) -> Indices | None:
    steps, starts = np.diff(seconds[present]), breaks.copy()
    starts[np.flatnonzero(present)[1:]] |= steps > max(DAY_S, 2 * np.median(steps))
    return np.cumsum(starts) if starts.any() else None


def _interval(steps: Floats) -> float:
    """The shortest step that is frequent. Where the tags jitter, the round number that they jitter about."""
    for usual in np.quantile(steps, [0.1, 0.5], method="lower"):
        if 10 * np.count_nonzero(np.abs(steps - usual) < 1e-6) >= len(steps):
            return round(float(usual), 6) or float(usual)
    return float(f"{steps[np.abs(steps / usual - 1) < 0.5].mean():.2g}")
