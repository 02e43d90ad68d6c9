"""Measured weather at any epoch."""

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.time import HOUR_S, Times, gps_seconds

_HOLDS_S = 3 * HOUR_S


class Weather:
    """From tables with `time` and any of `pressure_hpa`, `temperature_c` and `humidity_percent`."""

    def __init__(self, *tables: pd.DataFrame) -> None:
        self._readings: dict[str, tuple[Floats, Floats, Floats]] = {}
        readings = pd.concat(tables).set_index("time").sort_index() if tables else pd.DataFrame()
        for name, column in readings.items():
            if len(known := column.dropna()):
                seconds = gps_seconds(known.index)
                self._readings[name] = seconds, known.to_numpy(float), (seconds[1:] + seconds[:-1]) / 2

    def __bool__(self) -> bool:
        return bool(self._readings)

    def at(self, name: str, times: Times, otherwise: Floats | float = np.nan) -> Floats:
        """Linear between readings, and `otherwise` more than three hours from any."""
        if name not in self._readings:
            return np.full(len(times), otherwise)
        (seconds, values, halfway), wanted = self._readings[name], gps_seconds(times)
        fresh = abs(seconds[np.searchsorted(halfway, wanted)] - wanted) <= _HOLDS_S
        return np.where(fresh, np.interp(wanted, seconds, values), otherwise)
