"""An alt-azimuth dish: the offset between its axes, and its expansion with warmth (Nothnagel 2009)."""

import math
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.errors import UsageError

_FOCUS_FACTORS = {"primary": 0.9, "secondary": 1.8}


@dataclass(frozen=True, kw_only=True)
class Dish:
    """A dish's dimensions in metres. With none given it has no thermal term.

    The range from the reference point, where the fixed axis meets the plane of the moving one, is
    shortened by `axis_offset_m` times the cosine of the elevation. A positive offset puts the elevation
    axis on the satellite's side; None has it estimated. Expansions are per kelvin. The foundation and
    the antenna follow the air after their lags, for which the IERS advises 6 h and 2 h.
    """

    axis_offset_m: float | None = None
    foundation_m: float = 0.0
    pillar_m: float = 0.0
    vertex_m: float = 0.0  # from the elevation axis
    subreflector_m: float = 0.0  # or the primary focus, from the vertex
    focus: Literal["primary", "secondary"] = "primary"
    foundation_expansion: float = 1.0e-5
    antenna_expansion: float = 1.2e-5
    reference_temperature_c: float = 10.0
    foundation_lag_s: float = 0.0
    antenna_lag_s: float = 0.0

    def __post_init__(self) -> None:
        if self.focus not in _FOCUS_FACTORS:
            raise UsageError(f"{self.focus!r} is no focus of a dish: use primary or secondary")
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), float) and not math.isfinite(value):
                raise UsageError(f"the dish's {field.name} is {value}: give a number")

    def thermal_approach(self, elevation: Floats, foundation_c: Floats, antenna_c: Floats) -> Floats:
        """Metres by which warmth brings the focus nearer to a satellite at `elevation` (radians)."""
        sine, cosine = np.sin(elevation), np.cos(elevation)
        antenna_m = self.pillar_m * sine + (self.axis_offset_m or 0.0) * cosine
        antenna_m += self.vertex_m - _FOCUS_FACTORS[self.focus] * self.subreflector_m
        foundation = self.foundation_expansion * (foundation_c - self.reference_temperature_c)
        antenna = self.antenna_expansion * (antenna_c - self.reference_temperature_c)
        return foundation * self.foundation_m * sine + antenna * antenna_m
