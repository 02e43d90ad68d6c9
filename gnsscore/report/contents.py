"""What the report reads from a store. Only the calendar and the course of the skill grow with its age."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks import compare, list_events, restore, stability
from gnsscore.clocks.tiers import TIER_CODES
from gnsscore.dataset import join_in_time, select_satellites
from gnsscore.errors import DataError, GnssClockWarning
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.plots.gaps import missing_share, missing_shares
from gnsscore.report.newest import Newest, read_newest
from gnsscore.sources import Source, Tier
from gnsscore.store.centres import centre_history
from gnsscore.store.layout import BEST, ISSUED, Key, Step
from gnsscore.store.routine import read_routine
from gnsscore.store.scores import summarize_scores
from gnsscore.store.status import Freshness, day_standings, freshness
from gnsscore.store.store import Store
from gnsscore.time import HOUR_S, ONE_DAY, gps_seconds

_COMPARED_DAYS = 3
_MOST_SAMPLES = 600_000  # for stability and comparison; a denser series is thinned
_THINNED_S = 300
_TAUS_S = (
    *(1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800),
    *(hours * HOUR_S for hours in (1, 2, 4, 8, 12, 24, 48, 96, 192)),
)
_SHOWN = (
    *("clock_bias", "clock_flags", "clock_tier", "closing_bias"),
    *("clock_correction", "event_kind", "event_size"),
)
_NO_EVENTS = pd.DataFrame(columns=["time", "satellite", "kind", "size_s"])


@dataclass(frozen=True)
class Detail:
    """The newest days of the best series. `stability` is empty where they are too short for it."""

    name: str
    first: date
    last: date
    clocks: xr.Dataset  # normalized, if the store has come that far
    events: pd.DataFrame
    stability: pd.DataFrame

    @property
    def satellites(self) -> list[str]:
        return self.clocks.satellite.values.tolist()

    @property
    def is_normalized(self) -> bool:
        return "clock_correction" in self.clocks


@dataclass(frozen=True)
class LatestForecast:
    source: str
    clocks: xr.Dataset
    observed: Mapping[str, xr.Dataset]  # the last days of the sources whose time scales it continues


@dataclass(frozen=True)
class Comparison:
    source: str
    reference: str
    first: date
    last: date
    table: pd.DataFrame


@dataclass(frozen=True)
class Scores:
    first: date
    last: date
    recent: ScoreSummary  # of the origins from `first` to `last`
    whole: ScoreSummary


@dataclass(frozen=True)
class Contents:
    now: datetime
    sources: Sequence[Source]
    freshness: Sequence[Freshness]
    watched: Sequence[str]  # the sources that the daily run fetches
    standings: pd.DataFrame
    newest: Newest | None
    scores: Scores | None
    detail: Detail | None
    forecasts: Sequence[LatestForecast]
    gaps: Mapping[str, pd.DataFrame]  # by source, the share that is missing by satellite and day
    comparisons: Sequence[Comparison]
    centres: pd.DataFrame  # what the combinations found of them, by day
    ephemerides: xr.Dataset | None


def read_contents(
    store: Store,
    sources: Sequence[Source],
    now: datetime,
    *,
    until: date | None,
    detail_days: int,
    score_days: int,
) -> Contents:
    """Whatever is there up to the day `until`, with `sources` best first. A damaged file is passed over."""
    reader = _Reader(store, sources, until or date.max)
    centres, newest = centre_history(store, last=until), read_newest(store, until or date.max)
    return Contents(
        now,
        sources,
        freshness(store, now),
        routine.sources if (routine := read_routine(store)) else (),
        day_standings(store, last=until),
        newest,
        reader.scores(score_days),
        reader.detail(detail_days),
        list(reader.forecasts(newest)),
        dict(reader.gaps(detail_days)),
        list(reader.comparisons()),
        centres.assign(day=pd.to_datetime(centres.day)),
        reader.ephemerides(),
    )


class _Reader:
    def __init__(self, store: Store, sources: Sequence[Source], until: date) -> None:
        self.store, self.until, self.sources = store, until, sources
        self.names = [source.name for source in sources]
        self._listed: dict[tuple[Step, str], list[Key]] = {}

    def scores(self, days: int) -> Scores | None:
        stored = [key.day for name in self.store.names(Step.SCORES) for key in self._keys(Step.SCORES, name)]
        if not stored:
            return None
        last = max(stored)
        first = min(day for day in stored if (last - day).days < days)
        whole = summarize_scores(self.store, last=last)
        recent = whole if first == min(stored) else summarize_scores(self.store, first, last)
        return None if recent.empty else Scores(first, last, recent, whole)

    def detail(self, days: int) -> Detail | None:
        newest = self._newest(Step.NORMALIZED, [BEST, *self.names]) or self._newest(Step.PARSED, self.names)
        if newest is None:
            return None
        keys = self._days_up_to(newest, days)
        if (clocks := self._joined(keys)) is None:
            return None
        is_normalized = newest.step is Step.NORMALIZED
        events = list_events(clocks) if is_normalized else _NO_EVENTS
        clocks = clocks.isel(satellite=clocks.clock_bias.notnull().any("time").values)
        deviations = _stability(restore(clocks) if is_normalized else clocks)
        source = self.names[0] if len(self.names) == 1 else newest.source
        name = "the tiers joined" if source == BEST else source
        return Detail(name, min(keys).day, newest.day, clocks, events, deviations)

    def forecasts(self, issued: Newest | None) -> Iterator[LatestForecast]:
        """The newest, then any that adds a constellation. Those of broadcast clocks come last."""
        broadcast = [source.name for source in self.sources if source.tier is Tier.BROADCAST]
        newest = [Key(Step.FORECASTS, ISSUED, issued.day)] if issued else []
        newest += [key for name in self.names if (key := self._newest(Step.FORECASTS, [name]))]
        covered: set[str] = set()
        for key in sorted(newest, key=lambda key: (key.source in broadcast, date.max - key.day)):
            made = issued.issued if issued and key.source == ISSUED else self.store.load(key)
            satellites = made.satellite.values.tolist()
            if (systems := {name[0] for name in satellites}) <= covered:
                continue
            covered |= systems
            bases = made.based_on.values[0].tolist() if "based_on" in made else [key.source]
            last_days = {
                name: self._parsed(name, self._days(name, key.day)[-2:]) for name in set(bases) - {""}
            }
            observed = {name: clocks for name, clocks in last_days.items() if clocks is not None}
            yield LatestForecast(key.source, made, observed)

    def gaps(self, days: int) -> Iterator[tuple[str, pd.DataFrame]]:
        for name in self.names:
            if newest := self._newest(Step.PARSED, [name]):
                keys = self._days_up_to(newest, days)
                yield name, missing_shares({key.day: missing_share(self.store.load(key)) for key in keys})

    def comparisons(self) -> Iterator[Comparison]:
        """Each source's constellations against the best source that has them, on their last common days."""
        for place, name in enumerate(self.names):
            compared: set[str] = set()
            for reference in self.names[:place]:
                common = sorted({*self._days(name)} & {*self._days(reference)})[-_COMPARED_DAYS:]
                if (ours := self._parsed(name, common)) is None:
                    continue
                if not (systems := {each[0] for each in ours.satellite.values} - compared):
                    break
                if (theirs := self._parsed(reference, common)) is not None:
                    with suppress(DataError):  # nothing in common
                        table = compare(_thinned(select_satellites(ours, systems=systems)), _thinned(theirs))
                        compared |= {each[0] for each in table.satellite}
                        yield Comparison(name, reference, common[0], common[-1], table)

    def ephemerides(self) -> xr.Dataset | None:
        key = self._newest(Step.EPHEMERIDES, self.names)
        return self.store.load(key) if key else None

    def _keys(self, step: Step, name: str) -> list[Key]:
        if (step, name) not in self._listed:
            self._listed[step, name] = [key for key in self.store.keys(step, name) if key.day <= self.until]
        return self._listed[step, name]

    def _days(self, name: str, last: date = date.max) -> list[date]:
        return [key.day for key in self._keys(Step.PARSED, name) if key.day <= last]

    def _newest(self, step: Step, names: Sequence[str]) -> Key | None:
        """The sound file of the last day that has one; of that day's, the first name's."""
        ranked = [
            (key.day, -place, key) for place, name in enumerate(names) for key in self._keys(step, name)
        ]
        for *_, key in sorted(ranked, reverse=True):
            seal = self.store.seal(key)
            if seal and seal.summary.get("satellites") != 0:
                return key
        return None

    def _days_up_to(self, last: Key, days: int) -> list[Key]:
        return list(self.store.window(last.step, last.source, last.day - (days - 1) * ONE_DAY, last.day))

    def _parsed(self, name: str, days: Sequence[date]) -> xr.Dataset | None:
        keys = [key for day in days for key in self.store.window(Step.PARSED, name, day, day)]
        return self._joined(keys)

    def _joined(self, keys: Iterable[Key]) -> xr.Dataset | None:
        """Without the orbits and all else that the page does not show. None if there is no clock."""
        days = (self.store.load(key) for key in keys)
        parts = [day[[name for name in _SHOWN if name in day]] for day in days if day.clock_bias.count()]
        return join_in_time(parts) if parts else None


def _stability(clocks: xr.Dataset) -> pd.DataFrame:
    if "clock_tier" in clocks:  # a broadcast clock is a polynomial, and says nothing of the oscillator
        measured = clocks.clock_bias.where(clocks.clock_tier != TIER_CODES[Tier.BROADCAST])
        clocks = clocks.assign(clock_bias=measured) if measured.count() else clocks
    with warnings.catch_warnings(action="ignore", category=GnssClockWarning), suppress(DataError):
        return stability(_thinned(clocks), taus_s=_TAUS_S)
    return pd.DataFrame(columns=["satellite", "statistic"])


def _thinned(clocks: xr.Dataset) -> xr.Dataset:
    if clocks.clock_bias.size <= _MOST_SAMPLES:
        return clocks
    _, firsts = np.unique(gps_seconds(clocks.time.values) // _THINNED_S, return_index=True)
    return clocks.isel(time=firsts)
