"""A source of clocks, and what of it could be had at an origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, Floats, flags_of
from gnsscore.errors import UsageError
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.history import OLD_STEP_S, STALE_S, TICK_S, Constellation, Mask
from gnsscore.forecast.intervals import Intervals
from gnsscore.satellites import system_of
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, gps_seconds

_COVERAGE_SPAN_S = 3.0 * DAY_S


@dataclass(frozen=True, eq=False)
class LateSource:
    """Precise clocks that join a main source late.

    Each sample can be had `latency_s` after its epoch. With a `period_s`, samples come in issues, one for
    each period of GPS time, and an issue can be had `latency_s` after its period ends.
    """

    clocks: xr.Dataset
    latency_s: float
    period_s: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.latency_s < np.inf and 0 <= self.period_s < np.inf):
            raise UsageError("a latency or a period cannot be negative or endless")


def published_at(time_s: Floats, latency_s: float, period_s: float) -> Floats:
    """When the samples of these epochs appear; all in seconds since the GPS epoch."""
    return latency_s + ((time_s // period_s + 1) * period_s if period_s else time_s)


def last_published(source: Source, origin_s: float) -> float:
    """The latest instant whose sample, if there is one, has appeared at the origin."""
    ready_s = origin_s - source.latency_s
    return ready_s // source.period_s * source.period_s - 10 * TICK_S if source.period_s else ready_s


class Feed:
    """One source's clocks of one constellation. Times are seconds since the GPS epoch."""

    def __init__(self, source: Source, clocks: xr.Dataset, *, use_sigma: bool = False) -> None:
        self.source, self._clocks, self._use_sigma = source, clocks, use_sigma
        self.samples = Constellation(clocks, use_sigma=use_sigma)
        self.system = system_of(self.samples.satellites[0])
        self.intervals = Intervals([self.samples], clocks.attrs)
        self._published_s = published_at(self.samples.time_s, source.latency_s, source.period_s)

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self._clocks, use_sigma=self._use_sigma)

    @property
    def is_broadcast(self) -> bool:
        return self.source.tier is Tier.BROADCAST

    @property
    def is_stream(self) -> bool:
        return self.source.tier is Tier.REAL_TIME

    def known_until(self, origin_s: float) -> float | None:
        """The last epoch that had been published at the origin."""
        count = np.searchsorted(self._published_s, origin_s + TICK_S)
        return float(self.samples.time_s[count - 1]) if count else None

    def coverage(self, end_s: float) -> int:
        """The quarters of an hour with a sample, summed over the clocks, in the three days up to `end_s`."""
        rows = slice(*np.searchsorted(self.samples.time_s, [end_s - _COVERAGE_SPAN_S, end_s + TICK_S]))
        starts = np.flatnonzero(np.diff(self.samples.time_s[rows] // OLD_STEP_S, prepend=-1))
        return int(np.logical_or.reduceat(np.isfinite(self.samples.bias[rows]), starts).sum())

    def newest_samples(self, end_s: float) -> Floats:
        """Each clock's last epoch up to `end_s`; NaN for those without one in the two days before."""
        rows = slice(*np.searchsorted(self.samples.time_s, [end_s - STALE_S, end_s + TICK_S]))
        seen = np.isfinite(self.samples.bias[rows])
        return np.where(seen.any(axis=0), self.samples.time_s[rows][::-1][seen[::-1].argmax(axis=0)], np.nan)

    def says_unhealthy(self, end_s: float) -> Mask:
        """The clocks that are flagged so at the epoch `end_s`."""
        row = np.searchsorted(gps_seconds(self._clocks.time.values), end_s - TICK_S)
        return flags_of(self._clocks.isel(time=[row]))[0] & Flag.UNHEALTHY.value > 0
