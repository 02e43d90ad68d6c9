"""Daily products made into one continuous series, with a record of every change."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import xarray as xr

from gnsscore.clocks import published
from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, THRESHOLD, Conditioning, NormalizeMethod
from gnsscore.clocks.detection.hindsight import events_of_day
from gnsscore.clocks.events import Events, Kind
from gnsscore.clocks.filling import fill_gaps
from gnsscore.clocks.samples import vehicle_numbers
from gnsscore.clocks.series import days_of, elapsed, require_samples, runs, shifted_closing
from gnsscore.dataset import ATTRS, GRID, Flag, Floats, flags_of, join_in_time, observed_bias, select_days
from gnsscore.errors import DataError, UsageError
from gnsscore.time import DAY_S, ONE_DAY

if TYPE_CHECKING:
    from gnsscore.vehicles import Metadata

Steps = Literal["ramp", "whole"]

WINDOW_DAYS = {"adaptive": (2, 1), "published": (3, 3)}  # before and after a day, that bear on it

_STEPS = (Kind.JUMP, Kind.DATUM)
_FLAGS = {
    Flag.OUTLIER: (Kind.OUTLIER,),
    Flag.JUMP: (Kind.JUMP,),
    Flag.NEW_ARC: (Kind.FREQUENCY, Kind.RESET, Kind.VEHICLE),
}
_RECORD = ("clock_correction", "event_kind", "event_size")


def normalize(
    clocks: xr.Dataset,
    *,
    method: NormalizeMethod = "adaptive",
    steps: Steps = "ramp",
    origin: np.datetime64 | None = None,
    metadata: "Metadata | None" = None,
    threshold: float = THRESHOLD,
    fill_s: float = 0.0,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """Clocks without outliers and phase steps. Resets and changes of frequency or vehicle are left in.

    "adaptive" takes a step of `threshold` times a clock's own noise for an event; "published" is the paper's
    method, with its fixed 0.55 ns and its Kalman filter. With `steps="ramp"` a step's correction fades to
    nothing, in a day or by the paper's rule, so the series stays near the product. With "whole" it stays,
    so the frequency is untouched. Gaps of up to `fill_s` seconds are filled and flagged; others remain.

    Given an `origin` in GPS time, nothing after it is used or returned, steps are taken out whole, and it is
    the past that moves, so the last values stay on the input's scale.

    `clock_correction` holds what was added, in seconds. See `list_events`, `restore` and `chain_steps`.
    """
    conditioning = Conditioning(method, threshold, metadata)
    if steps not in get_args(Steps):
        raise UsageError(f"normalize does not know {steps!r}: use {' or '.join(get_args(Steps))}")
    if origin is not None:
        clocks, steps = _until(clocks, origin), "whole"
    require_samples(clocks)
    clocks = restore(clocks) if set(_RECORD) <= set(clocks) else clocks
    if method == "published":
        events, correction = _published(clocks, metadata, ramp=steps == "ramp")
    else:
        events = _detect(clocks, np.unique(days_of(clocks.time.values)), conditioning, progress)
        correction = _ramps(elapsed(clocks.time.values), events) if steps == "ramp" else _whole(events)
    if origin is not None:
        correction += events.sizes.sum(axis=0, where=events.are(*_STEPS))
    normalized = _corrected(clocks, events, correction).assign_attrs(normalization=method, steps=steps)
    return fill_gaps(normalized, fill_s) if fill_s else normalized


def normalize_day(
    clocks: xr.Dataset,
    day: date,
    conditioning: Conditioning = DEFAULT_CONDITIONING,
    *,
    fill_s: float = 0.0,
    recall: Callable[[date, Callable[[], xr.Dataset]], xr.Dataset] = lambda _day, find: find(),
) -> xr.Dataset:
    """One day of `normalize` with ramps, from the days within WINDOW_DAYS of it.

    Days made one by one join without steps, so a series of any length needs the memory of a few days.
    Each needs its own events and those of the day before, which `recall` may remember from the last call.
    """
    method, metadata = conditioning.method, conditioning.metadata
    if method == "published":
        return select_days(normalize(clocks, method=method, metadata=metadata, fill_s=fill_s), day, day)
    found = [recall(one, partial(_events_of_day, clocks, one, conditioning)) for one in (day - ONE_DAY, day)]
    clocks = select_days(clocks, day - ONE_DAY, day)
    require_samples(clocks)
    events = Events.of(join_in_time(found).reindex(satellite=clocks.satellite, fill_value=0))
    normalized = _corrected(clocks, events, _ramps(elapsed(clocks.time.values), events))
    normalized = fill_gaps(normalized, fill_s) if fill_s else normalized
    return select_days(normalized, day, day).assign_attrs(normalization=method, steps="ramp")


def _events_of_day(clocks: xr.Dataset, day: date, conditioning: Conditioning) -> xr.Dataset:
    rows, found = events_of_day(clocks, np.datetime64(day), conditioning)
    return xr.Dataset(found.variables(), {"time": clocks.time[rows], "satellite": clocks.satellite})


def chain_steps(normalized: xr.Dataset) -> xr.Dataset:
    """Normalized clocks, such as stored days joined in time, with their steps taken out whole.

    The ramps are undone, and the first samples lie on the input's scale. Filled samples become gaps again.
    """
    events = Events.of(normalized.isel(time=~_added_epochs(normalized)))
    attrs = normalized.attrs | {"steps": "whole"}
    return _corrected(restore(normalized), events, _whole(events)).assign_attrs(attrs)


def restore(normalized: xr.Dataset) -> xr.Dataset:
    """The clocks as they were before `normalize`, without the filled samples and the record of events."""
    if not set(_RECORD) <= set(normalized):
        raise DataError("these clocks hold no corrections to undo: give the output of normalize, as .nc")
    normalized = normalized.isel(time=~_added_epochs(normalized)).transpose(*GRID, ...)
    flags, correction = flags_of(normalized), normalized.clock_correction.values
    bias = np.where(flags & np.uint16(Flag.FILLED), np.nan, normalized.clock_bias.values - correction)
    ours = np.uint16(Flag.OUTLIER | Flag.JUMP | Flag.NEW_ARC | Flag.FILLED)
    restored = normalized.drop_vars(_RECORD).assign(
        clock_bias=(GRID, bias, ATTRS["clock_bias"]), clock_flags=(GRID, flags & ~ours, ATTRS["clock_flags"])
    )
    restored.update(_closing_moved(normalized, -1))
    restored.attrs = {
        key: value for key, value in restored.attrs.items() if key not in ("normalization", "steps")
    }
    return restored


def _added_epochs(normalized: xr.Dataset) -> np.ndarray:
    """Epochs that hold filled samples and nothing else."""
    filled = flags_of(normalized) & np.uint16(Flag.FILLED) > 0
    return filled.any(axis=1) & (filled | np.isnan(normalized.clock_bias.transpose(*GRID).values)).all(axis=1)


def _until(clocks: xr.Dataset, origin: np.datetime64) -> xr.Dataset:
    axes = [axis for axis in ("time", "midnight", "orbit_time") if axis in clocks.dims]
    known = clocks.isel({axis: slice(np.searchsorted(clocks[axis].values, origin, "right")) for axis in axes})
    if not known.sizes["time"]:
        raise DataError(
            f"there are no clocks up to {np.datetime_as_string(origin, 's')}: give a later origin"
        )
    return known


def _detect(
    clocks: xr.Dataset,
    days: np.ndarray,
    conditioning: Conditioning,
    progress: Callable[[int, int], None] | None = None,
) -> Events:
    events = Events.none((clocks.sizes["time"], clocks.sizes["satellite"]))
    for done, day in enumerate(days, start=1):
        rows, found = events_of_day(clocks, day, conditioning)
        events.kinds[rows], events.sizes[rows] = found
        if progress:
            progress(done, len(days))
    return events


def _ramps(seconds: Floats, events: Events) -> Floats:
    """Ramps of a fixed day may overlap. Cut short at the next jump, they could be as steep as the step."""
    correction = -events.sizes_of(Kind.OUTLIER)
    for row, column in zip(*np.nonzero(events.are(*_STEPS)), strict=True):
        end = np.searchsorted(seconds, seconds[row] + DAY_S)
        correction[row:end, column] -= events.sizes[row, column] * (
            1 - (seconds[row:end] - seconds[row]) / DAY_S
        )
    return correction


def _whole(events: Events) -> Floats:
    correction = events.sizes_of(*_STEPS)
    np.cumsum(correction, axis=0, out=correction)
    np.add(correction, events.sizes, out=correction, where=events.are(Kind.OUTLIER))
    return np.negative(correction, out=correction)


def _published(clocks: xr.Dataset, metadata: "Metadata | None", ramp: bool) -> tuple[Events, Floats]:
    bias, times = observed_bias(clocks), clocks.time.values
    events, correction, seconds = Events.none(bias.shape), np.zeros(bias.shape), elapsed(times)
    vehicles = vehicle_numbers(times, clocks.satellite.values, metadata)
    for column, series in enumerate(bias.T):
        present = np.flatnonzero(~np.isnan(series))
        for run in runs(vehicles[present, column]):
            rows = present[run]
            found, correction[rows, column] = _four_steps(seconds[rows], series[rows], ramp)
            if run.start:
                found.kinds[0], found.sizes[0] = (
                    Kind.VEHICLE,
                    series[rows[0]] - series[present[run.start - 1]],
                )
            events.kinds[rows, column], events.sizes[rows, column] = found
    return events, correction


def _four_steps(seconds: Floats, bias: Floats, ramp: bool) -> tuple[Events, Floats]:
    mended = published.replace_outliers(seconds, bias)
    trend, starts = published.fit_trend(seconds, mended)
    detrended, jumps = mended - trend, np.zeros(len(bias))
    for piece in runs(np.searchsorted(starts, np.arange(len(bias)), side="right")):
        ramps, jumps[piece] = published.ramp_jumps(seconds[piece], detrended[piece])
        detrended[piece] += ramps if ramp else -np.cumsum(jumps[piece])
        detrended[piece] = published.smooth(seconds[piece], detrended[piece])
    kinds = np.select([jumps != 0, mended != bias], [Kind.JUMP, Kind.OUTLIER], Kind.NONE).astype(np.uint8)
    events = Events(kinds, np.where(jumps != 0, jumps, bias - mended))
    events.kinds[starts], events.sizes[starts] = Kind.RESET, bias[starts] - bias[starts - 1]
    return events, trend + detrended - bias


def _corrected(clocks: xr.Dataset, events: Events, correction: Floats) -> xr.Dataset:
    flags = flags_of(clocks).copy()
    for flag, kinds in _FLAGS.items():
        flags[events.are(*kinds)] |= np.uint16(flag)
    about = {"long_name": "what normalization added to the clock bias", "units": "s"}
    corrected = clocks.assign(
        clock_bias=(GRID, clocks.clock_bias.transpose(*GRID).values + correction, ATTRS["clock_bias"]),
        clock_flags=(GRID, flags, ATTRS["clock_flags"]),
        clock_correction=(GRID, correction, about),
    ).assign(events.variables())
    return corrected.assign(_closing_moved(corrected, +1))


def _closing_moved(normalized: xr.Dataset, sign: int) -> dict[str, xr.Variable]:
    """The 24:00 values follow the steps of their day, but not its outliers."""
    if "closing_bias" not in normalized:
        return {}
    steps = normalized.clock_correction.values + Events.of(normalized).sizes_of(Kind.OUTLIER)
    return shifted_closing(normalized, sign * steps)
