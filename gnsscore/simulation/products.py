"""What an analysis centre makes of the true clocks: its own scale, daily steps, outliers and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.simulation.chance import stream
from gnsscore.sources import Tier
from gnsscore.time import DAY_S, HOUR_S


@dataclass(frozen=True, kw_only=True)
class Faults:
    """How far the products stand from the truth, and how often a real clock misbehaves. 0 turns one off."""

    scale_offset_s: float = 25e-9  # scatter of a source's lasting offset, by constellation
    common_step_s: float = 4e-9  # scatter of each day's own offset and of its change over the day
    satellite_offset_s: float = 1e-9  # scatter of a source's lasting offset, by satellite
    satellite_step_s: float = 0.4e-9  # scatter of each satellite's own offset for a day
    measurement_s: float = 15e-12  # white noise of the final product; the rapid one has twice this
    outliers_per_day: float = 0.04  # for each satellite and source
    gaps_per_day: float = 0.03  # likewise; a gap lasts 0.5 to 6 h
    event_every_days: int = 3  # one real event in the constellation: a frequency change, a jump, a reset

    @classmethod
    def none(cls) -> "Faults":
        """Products that equal the truth. `dataclasses.replace` then turns single faults on."""
        return cls(**dict.fromkeys(cls.__dataclass_fields__, 0))


class Planted(NamedTuple):
    """Something put into a day, at a row (the first sample after it) and a satellite's column."""

    row: int
    column: int
    kind: str
    size_s: float


class Centre:
    """The maker of one product."""

    def __init__(self, tier: Tier, satellites: Sequence[str], faults: Faults, seed: int) -> None:
        self._faults = faults
        self._sigma_s = faults.measurement_s * (1 if tier is Tier.FINAL else 2)
        # Satellites of one constellation draw the same numbers from their copies of one stream.
        self._common = [stream(seed, tier, name[0]) for name in satellites]
        self._own = [stream(seed, tier, name) for name in satellites]
        self._offsets_s = [
            faults.scale_offset_s * common.normal() + faults.satellite_offset_s * own.normal()
            for common, own in zip(self._common, self._own, strict=True)
        ]

    def publish(self, truth: Floats) -> tuple[Floats, list[Planted]]:
        """The product for one day of true clocks, shaped (time, satellite), and the faults put into it."""
        faults, count = self._faults, len(truth)
        product, planted = truth + self._offsets_s, []
        share_of_day = np.arange(count) / count
        for column, (common, own) in enumerate(zip(self._common, self._own, strict=True)):
            offset_s, change_s = faults.common_step_s * common.normal(size=2)
            series = product[:, column]
            series += offset_s + change_s * share_of_day / 2 + faults.satellite_step_s * own.normal()
            series += self._sigma_s * own.standard_normal(count)
            for _ in range(own.poisson(faults.gaps_per_day)):
                row, length = own.integers(count), own.uniform(0.5, 6) * HOUR_S * count / DAY_S
                series[row : row + max(round(length), 1)] = np.nan
                planted.append(Planted(int(row), column, "gap", np.nan))
            for row in own.integers(count, size=own.poisson(faults.outliers_per_day)):
                size_s = own.choice([-1, 1]) * own.uniform(8e-9, 30e-9)
                series[row] += size_s
                if np.isfinite(series[row]):
                    planted.append(Planted(int(row), column, "outlier", size_s))
        return product, planted
