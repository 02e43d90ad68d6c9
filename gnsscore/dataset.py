"""The one data model: satellite clocks as an `xarray.Dataset`.

    clock_bias(time, satellite)             satellite clock less the reference, s; NaN where missing
    clock_sigma(time, satellite)            its standard deviation, s, where known
    clock_sigma_total(time, satellite)      of a forecast: the same with the common mode left in
    clock_flags(time, satellite)            bits of `Flag`
    closing_bias(midnight, satellite)       a day's own value for its 24:00, s, where the product has one
    position(orbit_time, satellite, axis)   Earth-fixed centre of mass, m, where orbits were asked for

Ground clocks share the axis `satellite`: see `satellites.system_of`.
Only `clock_bias` is always there. Every time axis is sorted `datetime64[ns]` in GPS time and may be uneven.
"""

import enum
import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gnsscore.errors import DataError
from gnsscore.satellites import GROUND, SYSTEMS, is_named, parse_clock, parse_system_or_ground, system_of
from gnsscore.time import ONE_DAY, SECOND, midnight

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

GRID = ("time", "satellite")


class Flag(enum.IntFlag):
    """What is special about a sample. The values are stored in files, so they never change."""

    PREDICTED = 1  # a forecast, ours or the producer's; never an observation
    CLOCK_EVENT = 2  # the producer marked a discontinuity
    MANOEUVRE = 4
    UNHEALTHY = 8  # the satellite said so
    OUTLIER = 16
    JUMP = 32  # the first sample after a phase step
    NEW_ARC = 64  # the first sample after a reset or a change of vehicle
    FILLED = 128  # a gap, filled by a model
    UNWELL = 256  # a forecast for a clock that has been misbehaving
    NEW_SOLUTION = 512  # the first sample of another solution within a day, so a step may precede it


TIME_ATTRS = {"standard_name": "time", "long_name": "GPS time", "time_scale": "GPS"}
ATTRS: dict[str, dict[str, Any]] = {
    "time": TIME_ATTRS,
    "satellite": {"long_name": "constellation letter and slot"},
    "clock_bias": {"long_name": "satellite clock less the reference time scale", "units": "s"},
    "clock_sigma": {"long_name": "standard deviation of the clock bias", "units": "s"},
    "clock_sigma_total": {
        "long_name": "standard deviation of forecast less truth, the common mode included",
        "units": "s",
    },
    "clock_flags": {
        "long_name": "what is special about the sample",
        "flag_masks": np.array([flag.value for flag in Flag], dtype=np.uint16),
        "flag_meanings": " ".join(name.lower() for name in Flag.__members__),
    },
}


def clock_dataset(
    times: ArrayLike,
    satellites: ArrayLike,
    bias: ArrayLike,
    sigma: ArrayLike | None = None,
    flags: ArrayLike | None = None,
    **attrs: Any,
) -> xr.Dataset:
    """Clocks from arrays shaped (time, satellite), in seconds and GPS time, with NaN at gaps."""
    columns = {"clock_bias": (bias, float), "clock_sigma": (sigma, float), "clock_flags": (flags, np.uint16)}
    return xr.Dataset(
        {
            name: (GRID, np.asarray(values, dtype=dtype), ATTRS[name])
            for name, (values, dtype) in columns.items()
            if values is not None
        },
        coords={
            "time": ("time", np.asarray(times, dtype="datetime64[ns]"), ATTRS["time"]),
            "satellite": ("satellite", np.asarray(satellites, dtype=str), ATTRS["satellite"]),
        },
        attrs={"Conventions": "CF-1.11", **attrs},
    )


def flags_of(clocks: xr.Dataset) -> NDArray[np.uint16]:
    """The flags as an array shaped (time, satellite); zeros if the dataset has none."""
    if "clock_flags" not in clocks:
        return np.zeros((clocks.sizes["time"], clocks.sizes["satellite"]), dtype=np.uint16)
    return np.nan_to_num(clocks.clock_flags.transpose(*GRID).values).astype(np.uint16, copy=False)


def observed_bias(clocks: xr.Dataset) -> Floats:
    """The bias in seconds, shaped (time, satellite), with NaN in place of predicted and filled values."""
    made_up = flags_of(clocks) & np.uint16(Flag.PREDICTED | Flag.FILLED)
    return np.where(made_up, np.nan, clocks.clock_bias.transpose(*GRID).values)


def unwell_satellites(clocks: xr.Dataset) -> list[str]:
    """The clocks whose forecast is flagged, at any epoch."""
    return clocks.satellite.values[(flags_of(clocks) & Flag.UNWELL.value).any(axis=0)].tolist()


def without_unwell(clocks: xr.Dataset) -> xr.Dataset:
    """The forecast less its flagged clocks, which the attribute `left_out` names."""
    unwell = unwell_satellites(clocks)
    return clocks.drop_sel(satellite=unwell).assign_attrs(left_out=" ".join(unwell)) if unwell else clocks


def satellites_named(clocks: xr.Dataset, attribute: str) -> list[str]:
    """The satellites that an attribute such as `absent` names; none if it is not there."""
    return re.findall(r"\b[A-Z]\d\d\b", str(clocks.attrs.get(attribute, "")))


def sampling_interval(times: ArrayLike) -> float:
    """The usual step between epochs in seconds: the lower median, so that gaps do not count."""
    steps = np.diff(np.asarray(times, dtype="datetime64[ns]")) / SECOND
    if steps.size == 0:
        raise DataError("a single epoch has no sampling interval: give a longer series")
    return float(np.quantile(steps, 0.5, method="lower"))


def select_satellites(
    clocks: xr.Dataset, satellites: Iterable[str] = (), systems: Iterable[str] = ()
) -> xr.Dataset:
    """The named clocks, and besides them all those of the named systems; everything if neither is given."""
    names = {parse_clock(name) for name in satellites}
    letters = {parse_system_or_ground(name) for name in systems}
    if not names and not letters:
        return clocks
    present = clocks.satellite.values
    wanted = np.array([system_of(name) in letters or is_named(name, names) for name in present], dtype=bool)
    if not wanted.any():
        chosen = names | {SYSTEMS[letter] if letter == GROUND else letter for letter in letters}
        raise DataError(f"the data has no {', '.join(sorted(chosen))}; it has {' '.join(present)}")
    return clocks.isel(satellite=wanted)


def select_days(clocks: xr.Dataset, first: date, last: date) -> xr.Dataset:
    """The epochs of the days `first` to `last`. The closing 24:00 stays for orbits and `closing_bias`."""
    start, end = midnight(first), midnight(last + ONE_DAY)
    inside = {
        "time": lambda times: (times >= start) & (times < end),
        "orbit_time": lambda times: (times >= start) & (times <= end),
        "midnight": lambda times: (times > start) & (times <= end),
    }
    return clocks.isel(
        {axis: test(clocks[axis].values) for axis, test in inside.items() if axis in clocks.dims}
    )


def join_in_time(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Consecutive datasets as one, over all their satellites. Where two share an epoch, the later wins.

    Variables that lie along no time axis are left out, and attributes are kept where all parts agree.
    """
    if len(parts) == 1:
        return parts[0]
    satellites = np.unique(np.concatenate([part.satellite.values for part in parts])).astype(str)
    coords: dict[Any, Any] = {"satellite": ("satellite", satellites, ATTRS["satellite"])}
    joined: dict[Any, xr.Variable] = {}
    for axis in dict.fromkeys(dim for part in parts for dim in part.dims if part[dim].dtype.kind == "M"):
        holders = [part for part in parts if axis in part.dims]
        times = np.unique(np.concatenate([part[axis].values for part in holders]))
        coords[axis] = (axis, times, holders[0][axis].attrs)
        for part in holders:
            places = {
                axis: np.searchsorted(times, part[axis].values),
                "satellite": np.searchsorted(satellites, part.satellite.values.astype(str)),
            }
            for name, variable in part.data_vars.variables.items():
                if axis in variable.dims and name not in joined:
                    joined[name] = _blank(variable, {axis: len(times), "satellite": len(satellites)})
                    coords |= {
                        d: part[d].variable for d in variable.dims if d in part.coords and d not in places
                    }
                if axis in variable.dims:
                    _place(variable, joined[name], places)
    agreed = {
        key: value
        for key, value in parts[0].attrs.items()
        if all(np.array_equal(part.attrs.get(key, ()), value) for part in parts)
    }
    return xr.Dataset(joined, coords, agreed)


def _blank(like: xr.Variable, sizes: dict[Any, int]) -> xr.Variable:
    shape = [sizes.get(dim, size) for dim, size in like.sizes.items()]
    missing = {"f": np.nan, "M": "NaT", "U": "", "O": ""}.get(like.dtype.kind, 0)
    return xr.Variable(like.dims, np.full(shape, missing, dtype=like.dtype), like.attrs)


def _place(part: xr.Variable, whole: xr.Variable, places: dict[Any, NDArray[np.intp]]) -> None:
    rows = [places.get(dim, np.arange(size)) for dim, size in whole.sizes.items()]
    in_one_block = all(len(along) and (np.diff(along) == 1).all() for along in rows)  # the usual, quick case
    index = tuple(slice(along[0], along[-1] + 1) for along in rows) if in_one_block else np.ix_(*rows)
    whole.values[index] = part.transpose(*whole.dims).values
    if "flag_values" in part.attrs:  # each day lists only the codes that it uses
        meanings = dict(sorted({*_flag_meanings(whole), *_flag_meanings(part)}))
        codes = np.array(list(meanings), dtype=whole.dtype)
        whole.attrs |= {"flag_values": codes, "flag_meanings": " ".join(meanings.values())}


def _flag_meanings(variable: xr.Variable) -> Iterable[tuple[int, str]]:
    codes = np.atleast_1d(variable.attrs["flag_values"]).tolist()
    return zip(codes, variable.attrs["flag_meanings"].split(), strict=True)
