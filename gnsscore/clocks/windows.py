"""Cutting a series into the bounded windows that detection works on, one for each day and constellation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gnsscore.clocks.detection import Window
from gnsscore.clocks.series import Indices, Mask, constellations, days_of, elapsed
from gnsscore.clocks.tiers import TIER_CODES
from gnsscore.dataset import GRID, Flag, Floats, flags_of, observed_bias
from gnsscore.sources import Tier
from gnsscore.time import HOUR_S, SECOND, Times

if TYPE_CHECKING:
    from gnsscore.vehicles import Metadata

_DAY = np.timedelta64(1, "D")
_MARGIN = 3 * HOUR_S * SECOND
_MARGIN_EPOCHS = 288  # sparse series get a longer margin, up to the whole neighbouring day


def windows(
    clocks: xr.Dataset, day: np.datetime64, metadata: "Metadata | None"
) -> Iterator[tuple[Window, Indices, Indices]]:
    """Each constellation's window around `day`, with the rows and columns of `clocks` that its day fills.

    Nothing is read beyond the day before and the day after.
    """
    first, end = np.searchsorted(clocks.time.values, np.array([day - _DAY, day + 2 * _DAY], "datetime64[ns]"))
    near = clocks.isel(time=slice(first, end))
    bias, flags, broadcast = observed_bias(near), flags_of(near), _is_broadcast(near)
    for present, columns in constellations(bias, near.satellite.values):
        rows = _with_margins(near.time.values, ~np.isnan(bias[:, columns]), present, day)
        times, cells = near.time.values[rows], np.ix_(rows, columns)
        inside = slice(*np.searchsorted(days_of(times), [day, day + _DAY]))
        if inside.stop > inside.start:
            midnights = np.append(False, np.diff(days_of(times)).astype(bool))
            window = Window(
                seconds=elapsed(times),
                bias=bias[cells],
                day=inside,
                seams=midnights[:, None] | (flags[cells] & np.uint16(Flag.NEW_SOLUTION) > 0),
                measured_steps=_measured_steps(near, times, bias[cells], columns),
                vehicles=vehicle_numbers(times, near.satellite.values[columns], metadata),
                broadcast=broadcast[cells],
            )
            yield window, first + rows[inside], columns


def _with_margins(times: Times, known: Mask, rows: Indices, day: np.datetime64) -> Indices:
    start, end = np.searchsorted(times[rows], np.array([day, day + _DAY], times.dtype))
    early, late = np.searchsorted(times[rows], [day - _MARGIN, day + _DAY + _MARGIN])
    kept = rows[max(min(early, start - _MARGIN_EPOCHS), 0) : max(late, end + _MARGIN_EPOCHS)]
    if not len(kept) or kept[0] == rows[0]:
        return kept
    # A satellite that was away during the margin is tied to where it was last seen.
    before = known[: kept[0]][::-1]
    away = before.any(axis=0) & ~known[kept[0] : rows[start - 1] + 1].any(axis=0)
    return np.union1d(kept, kept[0] - 1 - before[:, away].argmax(axis=0))


def _is_broadcast(clocks: xr.Dataset) -> Mask:
    if "clock_tier" in clocks:
        return clocks.clock_tier.transpose(*GRID).values == TIER_CODES[Tier.BROADCAST]
    shape = clocks.sizes["time"], clocks.sizes["satellite"]
    return np.full(shape, clocks.attrs.get("clock_origin") == "broadcast")


def _measured_steps(clocks: xr.Dataset, times: Times, bias: Floats, columns: Indices) -> Floats:
    steps = np.full(bias.shape, np.nan)
    if "closing_bias" in clocks:
        _, rows, closed = np.intersect1d(times[1:], clocks.midnight.values, return_indices=True)
        closing = clocks.closing_bias.transpose("midnight", "satellite").values
        steps[rows + 1] = bias[rows + 1] - closing[np.ix_(closed, columns)]
    return steps


def vehicle_numbers(times: Times, satellites: np.ndarray, metadata: "Metadata | None") -> Indices:
    """How many vehicles each slot has had by each epoch, shaped (time, satellite)."""
    if metadata is None:
        return np.broadcast_to(np.intp(0), (len(times), len(satellites)))
    return np.column_stack([np.searchsorted(metadata.changes(name), times, "right") for name in satellites])
