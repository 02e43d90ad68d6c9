"""What a model may know at an origin. All of it comes through `Constellation.until`, so none sees ahead."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, Conditioning
from gnsscore.dataset import GRID, Flag, Floats, flags_of
from gnsscore.satellites import columns_by_system
from gnsscore.time import DAY_S, gps_seconds

Mask = NDArray[np.bool_]
T = TypeVar("T")

OLD_STEP_S = 900.0  # older samples say little that one each quarter of an hour does not
STALE_S = 2.0 * DAY_S  # a clock unseen for longer gets no forecast
TICK_S = 1e-4  # instants closer than this are one


@dataclass(frozen=True, eq=False)
class History:
    """One constellation's clocks up to and including an origin. Arrays are (epoch, satellite), in seconds."""

    origin_s: float  # since the GPS epoch
    time_s: Floats  # since the origin, so never positive; rising, and uneven
    satellites: NDArray[np.str_]
    bias: Floats  # on the input's own scale; NaN at gaps, and before a clock's last reset
    sigma: Floats  # each sample's measurement noise; 0 where it is not known
    solution: NDArray[np.int64]  # by epoch; it rises where another solution begins, as at midnight
    stepped: Mask  # the first samples after a declared phase step of one clock
    common: Floats  # by epoch: a robust estimate of the motion that all the clocks share
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def derived(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(self, *arguments)`, made once, so that `fit`, `predict` and other models can share it."""
        if (key := (make, *arguments)) not in self._derived:
            self._derived[key] = make(self, *arguments)
        return self._derived[key]

    @cached_property
    def seen(self) -> Mask:
        return np.isfinite(self.bias)

    @cached_property
    def first_s(self) -> Floats:
        """The time of each clock's first sample."""
        return self.time_s[self.seen.argmax(axis=0)]

    @cached_property
    def last_row(self) -> NDArray[np.intp]:
        return len(self.time_s) - 1 - self.seen[::-1].argmax(axis=0)

    @property
    def last_s(self) -> Floats:
        """The time of each clock's last sample."""
        return self.time_s[self.last_row]

    @property
    def last_bias(self) -> Floats:
        return self.bias[self.last_row, np.arange(len(self.satellites))]

    def at_rows(self, rows: Mask | NDArray[np.intp]) -> Self:
        """Only these epochs. A step in a dropped sample moves on to the clock's next one."""
        bias = self.bias[rows]
        return replace(
            self,
            time_s=self.time_s[rows],
            bias=bias,
            sigma=self.sigma[rows],
            solution=self.solution[rows],
            stepped=_first_since(np.cumsum(self.stepped, axis=0, dtype=np.int32)[rows], np.isfinite(bias)),
            common=self.common[rows],
        )


class Constellation:
    """All the samples of one constellation, from which histories are cut."""

    def __init__(
        self,
        clocks: xr.Dataset,
        *,
        use_sigma: bool = False,
        conditioning: Conditioning = DEFAULT_CONDITIONING,
    ) -> None:
        flags, bias = flags_of(clocks), clocks.clock_bias.transpose(*GRID).values
        raised = np.bitwise_or.reduce(flags, axis=None)

        def flagged(wanted: Flag) -> Mask | None:
            """None for a flag that no sample has, which is the rule, and saves a pass over them all."""
            return flags & np.uint16(wanted) > 0 if raised & wanted.value else None

        seen = np.isfinite(bias)
        if (unusable := flagged(Flag.PREDICTED | Flag.FILLED | Flag.OUTLIER)) is not None:
            seen &= ~unusable
        rows = np.flatnonzero(seen.any(axis=1))
        self.satellites = clocks.satellite.values.astype(str)
        self.time_s, self.bias = gps_seconds(clocks.time.values)[rows], bias[rows]
        self.sigma = np.broadcast_to(0.0, self.bias.shape)
        if use_sigma and "clock_sigma" in clocks:
            self.sigma = np.nan_to_num(clocks.clock_sigma.transpose(*GRID).values[rows])

        stepped, by_most = flagged(Flag.CLOCK_EVENT | Flag.JUMP), np.zeros(len(bias), dtype=bool)
        if (renewed := flagged(Flag.NEW_SOLUTION)) is not None:
            by_most = 2 * renewed.sum(axis=1) > seen.sum(axis=1)
            stepped = renewed & ~by_most[:, None] | (False if stepped is None else stepped)
        seen = seen[rows]
        self.bias[~seen] = np.nan
        self.solution = np.cumsum(by_most)[rows] + (self.time_s // DAY_S).astype(np.int64)
        self.steps = _running_count(stepped, rows, len(self.satellites))
        self.arc = _running_count(flagged(Flag.NEW_ARC), rows, len(self.satellites))
        self.old_rows = thinned_rows(np.ceil(self.time_s / OLD_STEP_S), self.solution, seen)

    def until(self, origin_s: float, history_s: float, full_rate_s: float) -> History | None:
        """The last `history_s`, thinned before the last `full_rate_s`; None if no clock was seen lately."""
        starts_s = origin_s - np.array([history_s, min(history_s, max(full_rate_s, OLD_STEP_S)), STALE_S])
        first, full, fresh = np.searchsorted(self.time_s, starts_s - TICK_S)
        end = np.searchsorted(self.time_s, origin_s + TICK_S)
        rows = np.r_[first + np.flatnonzero(self.old_rows[first:full]), full:end]
        bias = np.where(self.arc[rows] == self.arc[end - 1 : end], self.bias[rows], np.nan)
        columns = np.flatnonzero(np.isfinite(bias[rows >= fresh]).any(axis=0))
        if not columns.size:
            return None
        bias = bias[:, columns]
        return History(
            origin_s=origin_s,
            time_s=np.minimum(self.time_s[rows] - origin_s, 0.0),
            satellites=self.satellites[columns],
            bias=bias,
            sigma=self.sigma[rows][:, columns],
            solution=self.solution[rows],
            stepped=_first_since(self.steps[rows][:, columns], np.isfinite(bias)),
            common=np.zeros(len(rows)),
        )


def split_constellations(
    clocks: xr.Dataset, *, use_sigma: bool = False, conditioning: Conditioning = DEFAULT_CONDITIONING
) -> list[Constellation]:
    """Each has a time scale of its own, so each is forecast apart from the others."""
    groups = columns_by_system(clocks.satellite.values).values()
    return [
        Constellation(clocks.isel(satellite=_view(columns)), use_sigma=use_sigma, conditioning=conditioning)
        for columns in groups
    ]


def _view(columns: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A slice where one will do, since it copies nothing."""
    return slice(columns[0], columns[-1] + 1) if columns[-1] - columns[0] < len(columns) else columns


def thinned_rows(bins: Floats, solution: NDArray[np.int64], seen: Mask) -> Mask:
    """The epochs that hold some clock's last sample in a bin, and the first and last of each solution."""
    kept = np.zeros(len(bins), dtype=bool)
    if not kept.size:
        return kept
    opens = np.r_[True, np.diff(solution) != 0]
    starts = np.flatnonzero(opens | np.r_[True, np.diff(bins) != 0])
    # The clocks without a gap all choose alike, so one stands for them.
    gappy = np.flatnonzero(~seen.all(axis=0))
    seen = seen[:, np.union1d(gappy, [seen.all(axis=0).argmax()])]
    last = np.maximum.reduceat(np.where(seen, np.arange(len(bins), dtype=np.int32)[:, None], -1), starts)
    kept[last[last >= 0]] = True
    return kept | opens


def previous_rows(seen: Mask) -> NDArray[np.intp]:
    """For every epoch and clock, the row of its last sample before that epoch, or -1."""
    rows = np.repeat(np.arange(-1, len(seen) - 1)[:, None], seen.shape[1], axis=1)
    gappy = np.flatnonzero(~seen.all(axis=0))
    rows[1:, gappy] = np.maximum.accumulate(np.where(seen[:-1, gappy], rows[1:, gappy], -1), axis=0)
    return rows


def _running_count(events: Mask | None, rows: NDArray[np.intp], clocks: int) -> NDArray[np.int32]:
    """At `rows`, the events of each clock so far. Most data has none, and then needs no memory for it."""
    if events is not None and events.any():
        return np.cumsum(events, axis=0, dtype=np.int32)[rows]
    return np.broadcast_to(np.int32(0), (len(rows), clocks))


def _first_since(count: NDArray[np.integer], seen: Mask) -> Mask:
    """The samples at which a running count of events has risen since the clock's previous sample."""
    if not count.size or (count[0] == count[-1]).all():
        return np.zeros_like(seen)
    before = previous_rows(seen)
    return seen & (before >= 0) & (count > np.take_along_axis(count, before, axis=0))
