"""One constellation's observations as arrays, with what the product and the metadata declare of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.series import Indices
from gnsscore.clocks.tiers import TIER_CODES
from gnsscore.dataset import GRID, Flag, Mask, flags_of
from gnsscore.satellites import columns_by_system
from gnsscore.sources import Tier
from gnsscore.time import DAY_S, Times, gps_seconds

if TYPE_CHECKING:
    from gnsscore.vehicles import Metadata


class Samples:
    """The epochs that hold an observation. Arrays are (epoch, satellite), or by epoch.

    rows        where each epoch lies in the dataset
    time_s      seconds since the GPS epoch
    bias        s; NaN at gaps, and in place of predicted, filled and replaced values
    sigma       s: each sample's measurement noise with `use_sigma`, and else 0
    broadcast   whether a sample comes from a navigation message
    solution    rises at midnight, and wherever else the product passes to another solution
    steps       how many phase steps the product has declared of each clock so far
    arc         rises at a declared reset, and with each change of vehicle
    """

    def __init__(
        self, clocks: xr.Dataset, *, use_sigma: bool = False, metadata: "Metadata | None" = None
    ) -> None:
        flags, bias = flags_of(clocks), clocks.clock_bias.transpose(*GRID).values
        raised = np.bitwise_or.reduce(flags, axis=None)

        def flagged(wanted: Flag) -> Mask | None:
            """None for a flag that no sample has, which is the rule, and saves a pass over them all."""
            return flags & np.uint16(wanted) > 0 if raised & wanted.value else None

        seen = np.isfinite(bias)
        if (unusable := flagged(Flag.PREDICTED | Flag.FILLED | Flag.OUTLIER)) is not None:
            seen &= ~unusable
        self.rows = rows = np.flatnonzero(seen.any(axis=1))
        self.satellites, times = clocks.satellite.values.astype(str), clocks.time.values[rows]
        self.time_s, self.bias = gps_seconds(times), np.ascontiguousarray(bias[rows], dtype=float)
        self.bias[~seen[rows]] = np.nan
        self.sigma = np.broadcast_to(0.0, self.bias.shape)
        if use_sigma and "clock_sigma" in clocks:
            self.sigma = np.nan_to_num(clocks.clock_sigma.transpose(*GRID).values[rows])
        self.broadcast = np.broadcast_to(clocks.attrs.get("clock_origin") == "broadcast", self.bias.shape)
        if "clock_tier" in clocks:
            self.broadcast = clocks.clock_tier.transpose(*GRID).values[rows] == TIER_CODES[Tier.BROADCAST]

        stepped, by_most = flagged(Flag.CLOCK_EVENT | Flag.JUMP), np.zeros(len(bias), dtype=bool)
        if (renewed := flagged(Flag.NEW_SOLUTION)) is not None:
            by_most = 2 * renewed.sum(axis=1) > seen.sum(axis=1)
            alone = renewed & ~by_most[:, None]
            stepped = alone if stepped is None else stepped | alone
        self.solution = np.cumsum(by_most)[rows] + (self.time_s // DAY_S).astype(np.int64)
        self.steps = self._running_count(stepped)
        self.arc = self._running_count(flagged(Flag.NEW_ARC))
        if (vehicles := vehicle_numbers(times, self.satellites, metadata))[-1:].any():
            self.arc = self.arc + vehicles

    def _running_count(self, events: Mask | None) -> NDArray[np.int32]:
        """Most data has no events, and then needs no memory for them."""
        if events is not None and events.any():
            return np.cumsum(events, axis=0, dtype=np.int32)[self.rows]
        return np.broadcast_to(np.int32(0), self.bias.shape)


def by_constellation(clocks: xr.Dataset) -> Iterator[tuple[Indices, xr.Dataset]]:
    """Each constellation's columns and clocks. Each has a time scale of its own, and is judged apart."""
    for columns in columns_by_system(clocks.satellite.values).values():
        together = columns[-1] - columns[0] < len(columns)  # a slice copies nothing
        yield columns, clocks.isel(satellite=slice(columns[0], columns[-1] + 1) if together else columns)


def vehicle_numbers(times: Times, satellites: np.ndarray, metadata: "Metadata | None") -> NDArray[np.int32]:
    """How often each slot has changed its vehicle since the first epoch, shaped (time, satellite)."""
    if metadata is None or not len(times) or not metadata.changes_between(times[0], times[-1]):
        return np.broadcast_to(np.int32(0), (len(times), len(satellites)))
    counts = np.column_stack([np.searchsorted(metadata.changes(name), times, "right") for name in satellites])
    return (counts - counts[0]).astype(np.int32)
