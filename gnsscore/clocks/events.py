"""The record of what normalization found: kept on the dataset's grid, and listed as a table."""

import enum
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.series import days_of, find_gaps
from gnsscore.dataset import GRID, Floats, observed_bias
from gnsscore.errors import DataError
from gnsscore.time import SECOND


class Kind(enum.IntEnum):
    """What happened just before a sample, or to it. The values are stored in files, so they never change."""

    NONE = 0
    OUTLIER = 1  # replaced
    JUMP = 2  # a phase step, taken out
    DATUM = 3  # a step of the product, at midnight or of all clocks, within this one's noise; taken out
    FREQUENCY = 4  # left in, like the two below
    RESET = 5
    VEHICLE = 6
    STOP = 7  # the first missing sample of a clock that stays away


KINDS = (*(kind.name.lower() for kind in Kind if kind not in (Kind.NONE, Kind.STOP)), "gap", "stop")
KIND_ATTRS = {
    "flag_values": np.array(list(Kind), dtype=np.uint8),
    "flag_meanings": " ".join(kind.name.lower() for kind in Kind),
}


class Events(NamedTuple):
    """At most one event for each sample. Sizes are seconds, but s/s for a change of frequency."""

    kinds: NDArray[np.uint8]
    sizes: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Events":
        return cls(np.zeros(shape, np.uint8), np.zeros(shape))

    @classmethod
    def of(cls, normalized: xr.Dataset) -> "Events":
        if "event_kind" not in normalized:
            raise DataError("these clocks hold no record of events: normalize them first")
        kinds, sizes = (normalized[name].transpose(*GRID).values for name in ("event_kind", "event_size"))
        return cls(np.nan_to_num(kinds).astype(np.uint8, copy=False), np.nan_to_num(sizes))

    def are(self, *kinds: Kind) -> NDArray[np.bool_]:
        return np.logical_or.reduce([self.kinds == kind.value for kind in kinds])

    def sizes_of(self, *kinds: Kind) -> Floats:
        return np.where(self.are(*kinds), self.sizes, 0.0)

    def variables(self) -> dict[str, xr.Variable]:
        about_kinds = {"long_name": "event at the sample, or since the one before"} | KIND_ATTRS
        about_sizes = {"long_name": "size of the event; s/s for a change of frequency", "units": "s"}
        return {
            "event_kind": xr.Variable(GRID, self.kinds, about_kinds),
            "event_size": xr.Variable(GRID, self.sizes, about_sizes),
        }


def list_events(normalized: xr.Dataset) -> pd.DataFrame:
    """The events of normalized clocks as `time, satellite, kind, size_s`, in order of time.

    outlier     a sample that was replaced; the size is how far it stood above its neighbours
    jump        a phase step that was taken out, after less before, at the first sample after it
    datum       likewise, a step of the product that this clock's own noise would have hidden
    frequency   a lasting change of rate, in s/s; left in
    reset       a step too large to be an artefact; left in
    vehicle     another satellite in the slot; left in
    stop        a clock that stays away while the others go on, at its first missing sample; the size is
                how long it has stayed away, as far as these clocks tell
    gap         other missing samples between two observed ones, at the first of them; the size is their span
    """
    events, times, satellites = Events.of(normalized), normalized.time.values, normalized.satellite.values
    rows, columns = np.nonzero(events.kinds)
    names = np.array([kind.name.lower() for kind in Kind])[events.kinds[rows, columns]]
    sizes, observed = events.sizes[rows, columns], ~np.isnan(observed_bias(normalized).T)
    for stop in np.flatnonzero(names == "stop"):
        later = times[rows[stop] :][observed[columns[stop], rows[stop] :]]
        sizes[stop] = ((later[0] if len(later) else times[-1]) - times[rows[stop]]) / SECOND
    parts = [(times[rows], satellites[columns], names, sizes)]
    for column, (satellite, present) in enumerate(zip(satellites, observed, strict=True)):
        seen = times[present]
        before, intervals = find_gaps(seen)
        stops = times[rows[(columns == column) & (names == "stop")]]
        untold = ~np.isin(before + 1, np.searchsorted(seen, stops))
        before, intervals = before[untold], intervals[untold]
        starts = seen[before] + intervals
        lengths = seen[before + 1] - starts
        parts.append((starts, np.full(len(starts), satellite), np.full(len(starts), "gap"), lengths / SECOND))
    fields = map(np.concatenate, zip(*parts, strict=True))
    table = pd.DataFrame(dict(zip(("time", "satellite", "kind", "size_s"), fields, strict=True)))
    return table.sort_values(["time", "satellite"], kind="stable", ignore_index=True)


def count_events(normalized: xr.Dataset) -> dict[str, int]:
    """How many of each kind befell the clocks, leaving out the steps that every midnight brings."""
    kinds, times = Events.of(normalized).kinds, normalized.time.values
    at_midnight = (times == days_of(times))[:, None] & (kinds == Kind.JUMP)
    counts = np.bincount(kinds[~at_midnight], minlength=len(Kind))
    told = [kind for kind in Kind if counts[kind] and kind not in (Kind.NONE, Kind.DATUM)]
    return {kind.name.lower(): int(counts[kind]) for kind in told}
