"""One satellite's record over a range: every sample of a few days, and one an hour of more."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats, Mask
from gnsscore.plots.events import labelled
from gnsscore.plots.series import Series, coarsest_interval
from gnsscore.report.dashboard.absences import with_absences
from gnsscore.report.dashboard.digests import clock_tables
from gnsscore.report.dashboard.frame import Scene
from gnsscore.report.dashboard.span import Span
from gnsscore.satellites import systems_of
from gnsscore.store.overview import Rows, day_keys
from gnsscore.time import DAY_S, HOUR_S, ONE_DAY, SECOND, Times, gps_seconds, midnight

MOST_DAYS_OF_SAMPLES = 8


@dataclass(frozen=True)
class Record:
    """Of the whole days that the range touches. `vehicles` are the instants at which one took the slot."""

    series: Series
    steady: Floats  # the series after normalization
    interval_s: float
    broadcast: Mask
    events: pd.DataFrame
    vehicles: Times
    days: Rows
    known_until_s: float  # where the samples of the store's last day end, in GPS seconds

    def within(self, span: Span) -> Series:
        """The samples of `span`. Steps count from its first, so that before and after begin together."""
        times, before, _, new_arcs = self.series
        start, end = np.searchsorted(times, [span.start, span.end])
        after = self.steady[start:end]
        after = after + np.median((before[start:end] - after)[:3]) if end > start else after
        return Series(
            times[start:end],
            before[start:end],
            after,
            new_arcs[(new_arcs > start) & (new_arcs < end)] - start,
        )


def read_record(scene: Scene, satellite: str, span: Span) -> Record:
    own = satellite, satellite
    days = scene.read("days", span, satellite=own)
    if span.days <= MOST_DAYS_OF_SAMPLES and (found := _samples(scene, satellite, span)):
        samples, happened = found
        interval_s = coarsest_interval(samples.time.to_numpy())
    else:
        tables = (scene.read(name, span, satellite=own).table for name in ("hours", "events"))
        samples, happened = (rows.sort_values("time", kind="stable") for rows in tables)
        interval_s = HOUR_S
    times = samples.time.to_numpy("datetime64[ns]")

    steps = happened[happened.kind.isin(["jump", "datum"])]
    gathered = np.append(0, np.cumsum(steps.size_s.to_numpy()))
    steady = samples.clean_s.to_numpy() - gathered[np.searchsorted(steps.time.to_numpy(), times, "right")]
    vehicles = happened.time[happened.kind == "vehicle"].to_numpy("datetime64[ns]")
    if scene.metadata:  # it also knows the changes that left the slot empty for a while
        vehicles = scene.metadata.changes(satellite)
        vehicles = vehicles[(vehicles >= span.start) & (vehicles < span.end)]
    breaks = np.append(
        vehicles, happened.time[happened.kind.isin(["reset", "vehicle"])].to_numpy(vehicles.dtype)
    )
    series = Series(times, samples.phase_s.to_numpy(), steady, _new_arcs(times, breaks))
    known_until_s = scene.read("days", scene.newest(1)).table.ends_s.max()
    events = with_absences(happened, _up_to_its_return(scene, satellite, span, days.table), known_until_s)
    broadcast = samples.broadcast.to_numpy()
    return Record(series, steady, interval_s, broadcast, labelled(events), vehicles, days, known_until_s)


def _up_to_its_return(scene: Scene, satellite: str, span: Span, days: pd.DataFrame) -> pd.DataFrame:
    """The `days` of the range and, if the clock is away at its end, the day on which it is back."""
    if span.last < scene.whole.last and not days.ends_s.max() >= gps_seconds(midnight(span.last + ONE_DAY)):
        rest = Span.of_days(span.last + ONE_DAY, scene.whole.last)
        later = scene.read("days", rest, satellite=(satellite, satellite)).table
        days = pd.concat([days, later.nsmallest(1, "begins_s")])
    return days


def _samples(scene: Scene, satellite: str, span: Span) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The samples and events, from the days' own files. A damaged day is a gap."""
    samples, events = [], []
    for key in day_keys(scene.store, scene.clocks, span.first, span.last):
        if scene.store.seal(key) and satellite in (day := scene.store.load(key)).satellite:
            tables = clock_tables(
                day.isel(satellite=systems_of(day.satellite.values) == satellite[0]), hourly=False
            )
            samples.append(tables["hours"][tables["hours"].satellite == satellite])
            events.append(tables["events"][tables["events"].satellite == satellite])
    return (pd.concat(samples), pd.concat(events, ignore_index=True)) if any(map(len, samples)) else None


def _new_arcs(times: Times, breaks: Times) -> Indices:
    """After a gap of over a day nothing tells whether the clock was reset, so that begins an arc too."""
    after_gaps = np.flatnonzero(np.diff(times) > DAY_S * SECOND) + 1
    starts = np.union1d(np.searchsorted(times, breaks), after_gaps)
    return starts[(starts > 0) & (starts < len(times))]
