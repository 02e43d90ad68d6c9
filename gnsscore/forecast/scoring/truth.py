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
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, gps_seconds


def truths_for(name: str, sources: Sequence[Source], only: Sequence[str] = ()) -> list[Source]:
    """What the forecasts of source `name` may be scored against, best first; `only` narrows it.

    Within a tier a source is its own best truth. Measurements are truth only for themselves, and only as
    a last resort; broadcast clocks never are.
    """
    usable = [one for one in sources if one.tier.is_precise or (one.name, one.tier) == (name, Tier.MEASURED)]
    check_truths(sources, only)
    usable = [one for one in usable if one.name in only or not only]
    return sorted(usable, key=lambda one: (one.tier.rank, one.name != name, one.name))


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

    def __init__(self, satellites: Sequence[str], load: Callable[[str], xr.Dataset | None]) -> None:
        self.satellites, self._load = list(satellites), load
        self.systems = list(columns_by_system(satellites).values())
        self._clocks: dict[str, xr.Dataset | None] = {}
        self._arrays: dict[str, tuple[Floats, Floats]] = {}
        self._constants: dict[tuple[str, str, int], Floats] = {}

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

    def constants(self, name: str, truth: str, day: int) -> Floats:
        """Each satellite's median of source less truth on a day, without what its constellation shares."""
        if name == truth:
            return np.zeros(len(self.satellites))
        if (name, truth, day) not in self._constants:
            time_s, bias = self._observed(name)
            rows = slice(*np.searchsorted(time_s, np.array([day, day + 1]) * DAY_S - TICK_S))
            apart = bias[rows] - self.at(truth, time_s[rows])
            for columns in self.systems:
                part = apart[:, columns]
                if len(columns) >= LEAST_ENSEMBLE:
                    first_guess = median(part - median(part, axis=1)[:, None], axis=0)
                    apart[:, columns] = part - median(part - first_guess, axis=1)[:, None]
            self._constants[name, truth, day] = median(apart, axis=0)
        return self._constants[name, truth, day]

    def _observed(self, name: str) -> tuple[Floats, Floats]:
        """Times and values, with a last row at infinity for searches to end in."""
        if name not in self._arrays:
            time_s, bias = np.array([np.inf]), np.full((1, len(self.satellites)), np.nan)
            if (clocks := self.clocks(name)) is not None:
                healthy = np.where(flags_of(clocks) & Flag.UNHEALTHY.value, np.nan, observed_bias(clocks))
                time_s, bias = np.r_[gps_seconds(clocks.time.values), time_s], np.vstack([healthy, bias])
            self._arrays[name] = time_s, bias
        return self._arrays[name]
