"""The numbers of an L1OC or L3OC message: their widths and the worth of an LSB (ICD, 5.2 and 5.6)."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats


@dataclass(frozen=True)
class Field:
    """`unit` is the LSB in metres and seconds. A signed field is a sign bit and a magnitude."""

    bits: int
    unit: float = 1.0
    signed: bool = True

    @property
    def largest(self) -> int:
        return 2 ** (self.bits - self.signed) - 1


def _of_km(bits: int, power: int) -> Field:
    return Field(bits, 1000 * 2.0**power)


POSITION = _of_km(40, -20)
VELOCITY = _of_km(35, -30)
ACCELERATION = _of_km(15, -39)
LONG_TERM = (_of_km(5, -42), _of_km(18, -54), _of_km(18, -67), _of_km(18, -80), _of_km(18, -95))
LONG_TERM_UNITS = np.array([field.unit for field in LONG_TERM])

# The satellite's clock less the system's is -tau + gamma * age + beta * age^2.
CLOCK = {"tau": Field(32, 2.0**-38), "gamma": Field(19, 2.0**-48), "beta": Field(15, 2.0**-57)}

TB = Field(10, 90.0, signed=False)
AGE = Field(8, 6 * 3600.0, signed=False)

_ACCURACY_M = (
    *(0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9),
    *(1, 2, 2.5, 4, 5, 7, 10, 12, 14, 16, 32, 64, 128, 256, 512),
)


def accuracy_index(sigma_m: Floats) -> Floats:
    """The least index, -15 to 14, that covers a standard deviation; 15 for NaN and for more than 512 m."""
    return (np.searchsorted(_ACCURACY_M, sigma_m) - 15).astype(float)
