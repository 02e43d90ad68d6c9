"""The products that forecasts are held against, and the constants that lie between them."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Flag, Floats, flags_of, observed_bias
from gnsscore.errors import UsageError
from gnsscore.forecast.history import TICK_S
from gnsscore.robust import LEAST_ENSEMBLE, median, shared
from gnsscore.satellites import columns_by_system
from gnsscore.sources import Source, Tier, best_first
from gnsscore.time import DAY_S, gps_seconds


def truths_for(name: str, sources: Sequence[Source], only: Sequence[str] = ()) -> list[Source]:
    """What the forecasts of source `name` may be scored against, best first; `only` narrows it.

    Within a tier the order is that of `only`. Without it the tier's combination leads, then comes the source
    itself, and then the others in the order of `sources`. Measurements are truth only for themselves, and
    only as a last resort; broadcast clocks and streams never are.
    """
    check_truths(sources, only)
    if only:
        return best_first(one for named in dict.fromkeys(only) for one in sources if one.name == named)
    usable = [one for one in sources if one.tier.is_precise or (one.name, one.tier) == (name, Tier.MEASURED)]
    return best_first(sorted(usable, key=lambda one: (one.name != f"combined-{one.tier}", one.name != name)))


def check_truths(sources: Sequence[Source], only: Sequence[str]) -> None:
    """Refuse a name in `only` that is no precise source."""
    precise = dict.fromkeys(one.name for one in sources if one.tier.is_precise)
    if unknown := [one for one in only if one not in precise]:
        raise UsageError(f"scoring.truth: {unknown[0]!r} is no precise source here: use {', '.join(precise)}")


def without_common(errors: Floats, satellites: Iterable[str]) -> Floats:
    """Less each constellation's median along the last axis, where it has three satellites or more."""
    errors = errors.copy()
    for columns in columns_by_system(satellites).values():
        errors[..., columns] -= shared(errors[..., columns])[..., None]
    return errors


class Products:
    """The observed clocks of several sources, for one list of satellites. Times are GPS seconds.

    `load` gives a source's clocks, or None. It is called once a source, and only for those needed.
    """

    def __init__(
        self,
        satellites: Sequence[str],
        load: Callable[[str], xr.Dataset | None],
        sources: Sequence[Source] = (),
    ) -> None:
        self.satellites, self.sources, self._load = list(satellites), sources, load
        self.systems = list(columns_by_system(satellites).values())
        self._clocks: dict[str, xr.Dataset | None] = {}
        self._arrays: dict[str, tuple[Floats, Floats]] = {}
        self._constants: dict[tuple[str, str, float], Floats] = {}

    def clocks(self, name: str) -> xr.Dataset | None:
        if name not in self._clocks:
            clocks = self._load(name)
            if clocks is not None and clocks.satellite.values.tolist() != self.satellites:
                clocks = clocks.reindex(satellite=self.satellites, fill_value={"clock_flags": 0})
            self._clocks[name] = clocks
        return self._clocks[name]

    def at(self, name: str, times_s: Floats) -> Floats:
        """The source's values at exactly these times, with a last axis of satellites; NaN at gaps."""
        time_s, bias = self._observed(name)
        rows = np.searchsorted(time_s, times_s - TICK_S)
        return np.where((np.abs(time_s[rows] - times_s) <= TICK_S)[..., None], bias[rows], np.nan)

    def best_at(self, truths: Sequence[Source], times_s: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """For each time and constellation, the values of the first of `truths` to have it, and which."""
        values = np.full((*times_s.shape, len(self.satellites)), np.nan)
        chosen = np.full(values.shape, -1)
        for number, truth in enumerate(truths):
            if (chosen >= 0).all():
                break
            found = self.at(truth.name, times_s)
            for columns in self.systems:
                enough = np.isfinite(found[..., columns]).sum(axis=-1) >= min(LEAST_ENSEMBLE, len(columns))
                taken = (chosen[..., columns] < 0) & enough[..., None]
                values[..., columns] = np.where(taken, found[..., columns], values[..., columns])
                chosen[..., columns] = np.where(taken, number, chosen[..., columns])
        return values, chosen

    def constants(self, name: str, truth: str, until_s: float) -> Floats:
        """Each satellite's constant in source less truth, as the samples up to `until_s` show it.

        A product takes new constants each day, so only that day counts. Of broadcast clocks, 24 h do.
        """
        if name == truth:
            return np.zeros(len(self.satellites))
        if (name, truth, until_s) not in self._constants:
            is_broadcast = any(one.name == name and one.tier is Tier.BROADCAST for one in self.sources)
            since_s = until_s - DAY_S if is_broadcast else until_s // DAY_S * DAY_S
            time_s, bias = self._observed(name)
            rows = slice(*np.searchsorted(time_s, [since_s - TICK_S, until_s + TICK_S]))
            self._constants[name, truth, until_s] = self.usual(bias[rows] - self.at(truth, time_s[rows]))
        return self._constants[name, truth, until_s]

    def usual(self, apart: Floats) -> Floats:
        """Each satellite's median of differences (time, satellite), without what its constellation shares."""
        apart = apart.copy()
        for columns in self.systems:
            part = apart[:, columns]
            if len(columns) >= LEAST_ENSEMBLE:
                first_guess = median(part - median(part, axis=1)[:, None], axis=0)
                apart[:, columns] = part - median(part - first_guess, axis=1)[:, None]
        return median(apart, axis=0)

    def _observed(self, name: str) -> tuple[Floats, Floats]:
        """Times and values, with a last row at infinity for searches to end in."""
        if name not in self._arrays:
            time_s, bias = np.array([np.inf]), np.full((1, len(self.satellites)), np.nan)
            if (clocks := self.clocks(name)) is not None:
                healthy = np.where(flags_of(clocks) & Flag.UNHEALTHY.value, np.nan, observed_bias(clocks))
                time_s, bias = np.r_[gps_seconds(clocks.time.values), time_s], np.vstack([healthy, bias])
            self._arrays[name] = time_s, bias
        return self._arrays[name]
