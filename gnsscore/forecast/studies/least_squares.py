"""Least-squares lines over windows of many lengths, on clocks prepared as the filter prepares its own."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.clock_noise import own_motion
from gnsscore.forecast.history import TICK_S, History, split_constellations
from gnsscore.forecast.models.curve import least_squares
from gnsscore.time import gps_seconds


def line_forecasts(
    clocks: xr.Dataset, seen: Mask, origins_s: Floats, horizons_s: Floats, ratios: Floats
) -> tuple[Floats, Floats]:
    """From all the samples, and from those `seen`: (ratio, origin, horizon, satellite), in seconds.

    Each line is fitted to `ratios` times its horizon, and is NaN where that window holds too few samples
    or begins before the data. The steps at midnight and the common mode are taken out first, or the
    lines would be judged by those.
    """
    satellites, time_s = clocks.satellite.values.tolist(), gps_seconds(clocks.time.values)
    windows_s = ratios[:, None] * horizons_s
    made = np.full((2, len(ratios), len(origins_s), len(horizons_s), len(satellites)), np.nan)
    for group in split_constellations(clocks):
        for k, origin_s in enumerate(origins_s):
            if not (history := group.until(origin_s, windows_s.max(), 0.0)):
                continue
            whole = _prepared(history)
            columns = [satellites.index(name) for name in whole.satellites]
            rows = np.searchsorted(time_s, origin_s + whole.time_s - TICK_S)
            gappy = replace(whole, bias=np.where(seen[rows][:, columns], whole.bias, np.nan))
            for (ratio, horizon), window_s in np.ndenumerate(windows_s):
                for kind, one in enumerate((whole, gappy) if origin_s - window_s >= time_s[0] else ()):
                    bias, rate = least_squares(one, np.zeros(1), window_s, 1)[:, 0]
                    made[kind, ratio, k, horizon, columns] = bias + rate * horizons_s[horizon]
    return made[0], made[1]


def _prepared(history: History) -> History:
    """Without the common mode, and ending on the values as given."""
    motion = own_motion(history)
    steady = replace(history, bias=motion.phase + motion.rate * history.time_s[:, None])
    return replace(history, bias=steady.bias + history.last_bias - steady.last_bias)
