"""Moscow time, in which GLONASS messages are dated: UTC(SU) plus three hours, leap seconds and all."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Floats
from gnsscore.time import SECOND, from_gps

MOSCOW_LESS_UTC_S = 10800
_FIRST_DAY = np.datetime64("1996-01-01")
_PERIOD_DAYS = 1461


def moscow_calendar(times: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
    """N4 (the four-year period), NT (the day in it) and the second of that day, of instants in GPS time.

    Right until February 2100, as in the ICD.
    """
    moscow = from_gps(times, "UTC") + MOSCOW_LESS_UTC_S * SECOND
    days = moscow.astype("datetime64[D]")
    period, day = np.divmod((days - _FIRST_DAY).astype(np.int64), _PERIOD_DAYS)
    return period + 1, day + 1, (moscow - days) / SECOND
