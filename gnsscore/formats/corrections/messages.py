"""What a stream says, whatever its format: messages, and in each a correction for some satellites."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.satellites import systems_of

Table = NDArray[Any]  # a structured array

INTERVALS_S = np.array([1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800])

# What a correction's `iod` is, if it is not the ephemeris's IOD itself.
NO_IOD = -1
LOW_BYTE = 1 << 10  # added to the lowest 8 bits of Galileo's 10, which is all that IGS-SSR sends
CHECKSUM = 1 << 24  # added to the checksum by which the older BeiDou messages name an ephemeris

MESSAGE = np.dtype(
    [
        ("epoch_s", "f8"),  # GPS seconds once dated; before that, of the GPS week or of the Moscow day
        ("moscow", "?"),
        ("interval_s", "i4"),  # until the next message of its kind, and so how long it holds
        ("provider", "i4"),
        ("solution", "i4"),
        ("iod_ssr", "i4"),  # messages belong together only if they agree in this
    ]
)
CORRECTION = np.dtype(
    [
        ("message", MESSAGE),
        ("satellite", "i4"),  # an index into SATELLITE_NAMES
        ("iod", "i4"),
        ("orbit", "f8", 6),  # radial, along and cross in m, then their rates in m/s
        ("clock", "f8", 3),  # m, m/s and m/s^2
        ("high_rate", "f8"),  # m
    ]
)


def blank_corrections(count: int) -> Table:
    """Corrections that say nothing yet. What a message does not hold stays NaN."""
    corrections = np.zeros(count, CORRECTION)
    corrections["iod"] = NO_IOD
    corrections["orbit"] = corrections["clock"] = corrections["high_rate"] = np.nan
    return corrections


def satellite_codes(system: str, slots: ArrayLike) -> NDArray[np.int64]:
    """Indices into SATELLITE_NAMES."""
    return np.searchsorted(SATELLITE_NAMES, f"{system}00") + np.asarray(slots).astype(np.int64)


def systems_in(corrections: Table) -> NDArray[np.str_]:
    return systems_of(SATELLITE_NAMES)[corrections["satellite"]]
