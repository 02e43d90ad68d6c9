"""A source of clocks, and what of it could be had at an origin."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.conditioning import Conditioning
from gnsscore.clocks.detection.findings import COMMON
from gnsscore.clocks.events import Kind
from gnsscore.clocks.series import Indices
from gnsscore.dataset import Flag, Floats, Mask, flags_of
from gnsscore.errors import UsageError
from gnsscore.forecast.engine import Forecaster, Outlook
from gnsscore.forecast.history import OLD_STEP_S, STALE_S, TICK_S
from gnsscore.forecast.models.protocol import Model
from gnsscore.satellites import system_of
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, gps_seconds
from gnsscore.typed import as_clocks, as_seconds

_COVERAGE_SPAN_S = 3.0 * DAY_S


@dataclass(frozen=True, eq=False)
class LateSource:
    """Precise clocks, or a recorded stream, that join a main source late.

    Each sample can be had `latency_s` after its epoch. With a `period_s`, samples come in issues, one for
    each period of GPS time, and an issue can be had `latency_s` after its period ends.
    """

    clocks: xr.Dataset
    latency_s: float
    period_s: float = 0.0

    def __post_init__(self) -> None:
        for name, read in (("clocks", as_clocks), ("latency_s", as_seconds), ("period_s", as_seconds)):
            object.__setattr__(self, name, read(getattr(self, name)))  # it is frozen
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

    def __init__(
        self, source: Source, clocks: xr.Dataset, use_sigma: bool, conditioning: Conditioning
    ) -> None:
        self.source, self.conditioning, self._clocks = source, conditioning, clocks
        self.forecaster = Forecaster(clocks, use_sigma=use_sigma, conditioning=conditioning)
        (self.samples,), self.intervals = self.forecaster.constellations, self.forecaster.intervals
        self.system = system_of(self.samples.satellites[0])
        self._published_s = published_at(self.samples.time_s, source.latency_s, source.period_s)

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

    def predict(self, model: Model, end_s: float, origin_s: float, ahead_s: Floats) -> Outlook:
        """The forecasts at `ahead_s` after the origin from this source alone, known until `end_s`."""
        return self.forecaster.predict(model, end_s, np.maximum(origin_s - end_s + ahead_s, 0.0))

    def screened(self, rows: Indices, end_s: float) -> tuple[Floats, NDArray[np.int64]]:
        """The bias and the solution at these rising rows, by what the detector knew at `end_s`.

        Outliers are left out, and a provider's restart begins another solution. A clock's steps stay in,
        since the other sources show them too. Broadcast clocks are taken as they were sent.
        """
        time_s, bias = self.samples.time_s[rows], self.samples.bias[rows]
        if self.is_broadcast:
            return bias, np.zeros(len(rows), np.int64)
        found = self.samples.findings(time_s[0], end_s)
        found = found[(found["kind"] == Kind.OUTLIER) & (found["column"] != COMMON)]
        found = found[np.isin(found["time_s"], time_s)]
        bias[np.searchsorted(time_s, found["time_s"]), found["column"]] = np.nan
        return bias, self.samples.solutions(rows, end_s)

    def seam_steps(self, first_s: float, end_s: float) -> tuple[Floats, Floats, Floats]:
        """The epochs at which another solution began, the scale's step at each, and each clock's own."""
        rows = np.arange(*np.searchsorted(self.samples.time_s, [first_s, end_s + TICK_S]))
        time_s = self.samples.time_s[rows]
        seams_s = time_s[1:][np.diff(self.samples.solutions(rows, end_s)) != 0]
        found = self.samples.findings(time_s[0], end_s)
        found = found[np.isin(found["time_s"], seams_s) & np.isin(found["kind"], [Kind.DATUM, Kind.JUMP])]
        steps = np.zeros((len(seams_s), len(self.samples.satellites) + 1))  # COMMON is the last column
        steps[np.searchsorted(seams_s, found["time_s"]), found["column"]] = found["size"]
        return seams_s, steps[:, COMMON], steps[:, :COMMON]

    def between(self, start_s: float, end_s: float) -> xr.Dataset:
        """The clocks as they were given, both ends included."""
        rows = np.searchsorted(gps_seconds(self._clocks.time.values), [start_s - TICK_S, end_s + TICK_S])
        names = [name for name in ("clock_bias", "clock_flags") if name in self._clocks]
        return self._clocks[names].isel(time=slice(*rows))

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
        return flags_of(self.between(end_s, end_s))[0] & Flag.UNHEALTHY.value > 0
