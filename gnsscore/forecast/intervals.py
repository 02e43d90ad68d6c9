"""What no model can see in one clock's past, and a forecast's interval must hold all the same."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsscore.clocks.time_scale import time_scale
from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.common_mode import common_mode_variance
from gnsscore.forecast.history import OLD_STEP_S, TICK_S, Constellation
from gnsscore.forecast.rows import thinned_rows
from gnsscore.robust import mean, median
from gnsscore.satellites import system_of
from gnsscore.time import DAY_S, HOUR_S

_MEMORY_S = 7.0 * DAY_S
_DENSE_S, _SPARSE_STEP_S = 6.0 * HOUR_S, 2.0 * HOUR_S  # the scale's older wander needs few samples

# A good broadcast clock less a precise one. Most of it is a constant: antenna offsets and code biases.
_BROADCAST_S = {"R": 7e-9, "G": 2e-9, "E": 0.7e-9}
_OTHER_BROADCAST_S = 20e-9
_UPLOAD_MEMORY_S = 12.0 * HOUR_S
_LARGEST_UPLOAD_S = 30e-9  # a larger step is a false record or a reset


class Intervals:
    """Completes the models' sigmas for the constellations of a dataset that has these attributes."""

    def __init__(self, constellations: Sequence[Constellation], attrs: Mapping[Hashable, Any]) -> None:
        self._constellations = {system_of(group.satellites[0]): group for group in constellations}
        self._is_broadcast = attrs.get("clock_origin") == "broadcast"
        self._followed: dict[str, tuple[float, tuple[Floats, Floats, Mask]]] = {}

    def of(
        self, satellites: NDArray[np.str_], origin_s: float, ahead_s: Floats, sigma: Floats
    ) -> tuple[Floats, Floats]:
        """The sigma and the total sigma (ahead, satellite), s, of one constellation's forecasts.

        Broadcast clocks are themselves forecasts, so the intervals of theirs are against a precise product.
        """
        system = system_of(satellites[0])
        if self._is_broadcast:
            samples = self._constellations[system]
            columns = [samples.satellites.tolist().index(name) for name in satellites]
            sigma = np.sqrt(sigma**2 + _broadcast_variance(samples, origin_s, ahead_s)[:, columns])
        return sigma, self.total(system, origin_s, ahead_s, sigma)

    def total(self, system: str, origin_s: float, ahead_s: Floats, sigma: Floats) -> Floats:
        """`sigma` (ahead, satellite) with the common mode of these clocks' time scale put back."""
        if self._followed.get(system, (None,))[0] != origin_s:  # every model at an origin asks the same
            self._followed[system] = origin_s, _scale_moves(*_past(self._constellations[system], origin_s))
        common = common_mode_variance(system, *self._followed[system][1], origin_s + ahead_s)
        return np.sqrt(sigma**2 + common[:, None])


def _scale_moves(time_s: Floats, bias: Floats, solution: NDArray[np.int64]) -> tuple[Floats, Floats, Mask]:
    """Epochs, the time scale's move from each to the next, and which moves lie within a solution."""
    bins = np.where(time_s > time_s[-1] - _DENSE_S, time_s, time_s // _SPARSE_STEP_S)
    kept = thinned_rows(bins, solution, np.isfinite(bias))
    time_s, solution = time_s[kept], solution[kept]
    return time_s, np.diff(time_scale(time_s - time_s[0], bias[kept], solution).phase), np.diff(solution) == 0


def _past(samples: Constellation, origin_s: float) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Times, biases and solutions of the last days, each quarter of an hour."""
    end = np.searchsorted(samples.time_s, origin_s + TICK_S)
    rows = np.arange(np.searchsorted(samples.time_s, samples.time_s[end - 1] - _MEMORY_S), end)
    rows = rows[np.diff(samples.time_s[rows] // OLD_STEP_S, append=np.inf) > 0]
    bias = np.where(samples.arc[rows] == samples.arc[end - 1], samples.bias[rows], np.nan)
    return samples.time_s[rows], bias, samples.solution[rows]


def _broadcast_variance(samples: Constellation, origin_s: float, ahead_s: Floats) -> Floats:
    """(ahead, satellite), s^2. Each upload steps by the error that it mends, so the steps tell its size."""
    time_s, bias, _ = _past(samples, origin_s)
    step_s = np.diff(time_s)[:, None]
    rates = np.where(step_s <= 2 * OLD_STEP_S, np.diff(bias, axis=0) / step_s, np.nan)
    steps = (rates - median(rates)) * step_s
    gathered = mean(np.where(np.abs(steps) < _LARGEST_UPLOAD_S, steps**2 / step_s, np.nan))
    least_s = _BROADCAST_S.get(system_of(samples.satellites[0]), _OTHER_BROADCAST_S)
    return np.outer(_UPLOAD_MEMORY_S + ahead_s, np.nan_to_num(gathered)) + least_s**2
