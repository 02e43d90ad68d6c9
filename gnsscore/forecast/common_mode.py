"""The error that all of a constellation's forecasts share: the input's time scale wanders, and steps."""

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.forecast.history import OLD_STEP_S, TICK_S, Constellation
from gnsscore.robust import median, rms, shared
from gnsscore.time import DAY_S

_MEMORY_S = 7.0 * DAY_S
_USUAL_STEP_S = 1e-9


class CommonMode:
    """What one constellation's past says of that error. Nothing after an origin bears on it."""

    def __init__(self, samples: Constellation) -> None:
        self._samples = samples

    def sigma(self, origin_s: float, ahead_s: Floats) -> Floats:
        """Its standard deviation in seconds, at `ahead_s` after an origin in seconds since the GPS epoch."""
        samples = self._samples
        rows = np.arange(*np.searchsorted(samples.time_s, [origin_s - _MEMORY_S, origin_s + TICK_S]))
        rows = rows[np.diff(samples.time_s[rows] // OLD_STEP_S, prepend=-1) > 0]
        step_s = np.diff(samples.time_s[rows])
        bias = np.where(samples.arc[rows] == samples.arc[rows[-1:]], samples.bias[rows], np.nan)
        rates = np.diff(bias, axis=0) / step_s[:, None]
        moves = shared(rates - median(rates)) * step_s
        within = np.diff(samples.solution[rows]) == 0
        walk = np.nan_to_num(rms((moves / np.sqrt(step_s))[within]))
        step = np.fmax(rms(moves[~within]), _USUAL_STEP_S)
        midnights = (origin_s + ahead_s) // DAY_S - origin_s // DAY_S
        return np.sqrt(walk**2 * ahead_s + step**2 * midnights)
