"""How a dataset falls into days, solutions and constellations, and how it is shifted."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import GRID, Flag, Floats, flags_of
from gnsscore.errors import DataError
from gnsscore.satellites import columns_by_system
from gnsscore.time import SECOND, Times

Indices = NDArray[np.intp]


def require_samples(clocks: xr.Dataset) -> None:
    if not clocks.clock_bias.size:
        raise DataError("there are no clocks to work on: check the files and the days asked for")


def elapsed(times: Times) -> Floats:
    """Seconds since the first of `times`."""
    return (times - times[0]) / SECOND


def runs(labels: NDArray[np.generic]) -> list[slice]:
    """The stretches over which `labels` stays the same."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [slice(start, end) for start, end in pairwise(edges) if end > start]


def days_of(times: Times) -> Times:
    return times.astype("datetime64[D]")


def find_gaps(times: Times) -> tuple[Indices, NDArray[np.timedelta64]]:
    """The index of the last sample before each gap, and the sampling interval there.

    The interval is each day's own, since it may change from one file to the next. Where it is uneven, a gap
    must stand out from that too.
    """
    steps = np.diff(times)
    usual, limit = np.empty((2, len(steps)), steps.dtype)
    for day in runs(days_of(times[:-1])):
        ordered = np.sort(steps[day] if day.stop - day.start > 3 else steps)
        usual[day], long = ordered[(len(ordered) - 1) // 2], ordered[(len(ordered) - 1) * 3 // 4]
        limit[day] = 1.5 * usual[day] + 10 * (long - usual[day]) * (ordered[len(ordered) // 4] < usual[day])
    before = np.flatnonzero(steps > limit)
    return before, usual[before]


def solution_starts(clocks: xr.Dataset) -> Times:
    """The epochs within a day at which the product as a whole passes to another solution."""
    flagged = np.count_nonzero(flags_of(clocks) & np.uint16(Flag.NEW_SOLUTION), axis=1)
    present = np.count_nonzero(~np.isnan(clocks.clock_bias.transpose(*GRID).values), axis=1)
    return clocks.time.values[2 * flagged > present]


def constellations(bias: Floats, satellites: NDArray[np.str_]) -> Iterator[tuple[Indices, Indices]]:
    """The rows and columns in which each constellation has samples. Each may have its own sampling."""
    known = ~np.isnan(bias)
    for columns in columns_by_system(satellites).values():
        present = columns[known[:, columns].any(axis=0)]
        if len(present):
            yield np.flatnonzero(known[:, present].any(axis=1)), present


def shifted(clocks: xr.Dataset, offset: Floats, scale: str) -> xr.Dataset:
    """Clocks moved to the time scale named `scale` by adding `offset`, which is kept as `scale_offset`."""
    bias = clocks.clock_bias.transpose(*GRID)
    moved = clocks.assign(clock_bias=bias.copy(data=bias.values + offset)).assign_attrs(aligned_to=scale)
    earlier = clocks.scale_offset.transpose(*GRID).values if "scale_offset" in clocks else 0.0
    about = {"long_name": "what alignment added to the clock bias", "units": "s"}
    moved["scale_offset"] = (GRID, earlier + offset, about)
    return moved.assign(shifted_closing(clocks, offset))


def shifted_closing(clocks: xr.Dataset, offset: Floats) -> dict[str, xr.Variable]:
    """`closing_bias`, if there is one, moved like the last epoch of the day that it closes."""
    if "closing_bias" not in clocks:
        return {}
    last = np.maximum(np.searchsorted(clocks.time.values, clocks.midnight.values) - 1, 0)
    closing = clocks.closing_bias.variable.transpose("midnight", "satellite")
    return {"closing_bias": closing.copy(data=closing.values + offset[last])}
