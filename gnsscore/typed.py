"""Arguments as people type them, made into what the library works with. This is the one place for that.

A public function is wrapped by `as_typed`, and the name of each parameter says how its value is read.
The code behind it knows only seconds, `datetime64`, lists and whole datasets.
"""

import functools
import glob
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore import formats
from gnsscore.archive import centres
from gnsscore.errors import UsageError
from gnsscore.time import SECOND, parse_day, parse_duration, parse_time, to_gps
from gnsscore.vehicles import read_metadata

Result = TypeVar("Result")


def as_seconds(duration: Any) -> Any:
    """From text like "6h" or any kind of timedelta. A number is seconds already."""
    match duration:
        case str():
            return parse_duration(duration)
        case timedelta():
            return duration.total_seconds()
        case np.timedelta64():
            return float(duration / SECOND)
    return duration


def as_instant(time: Any) -> Any:
    """From text, a date or a datetime, in GPS time. A datetime with a zone is civil time, and is moved."""
    match time:
        case str():
            return parse_time(time)
        case datetime() if (offset := time.utcoffset()) is not None:
            return to_gps(np.datetime64(time.replace(tzinfo=None) - offset), "UTC").flat[0]
        case date():
            return np.datetime64(time, "ns")
        case xr.DataArray():
            return time.values[()]
    return time


def as_day(day: Any) -> Any:
    match day:
        case str():
            return parse_day(day)
        case datetime():
            return day.date()
        case np.datetime64():
            return day.astype("datetime64[D]").item()
    return day


def as_list(values: Any) -> list[Any]:
    """One value, several in one text like "R01,R02", or any collection."""
    if isinstance(values, xr.DataArray):
        values = values.values
    if isinstance(values, np.ndarray):
        return list(values.ravel())
    if isinstance(values, str):
        return [part.strip() for part in values.split(",") if part.strip()]
    return list(values) if _is_collection(values) else [values]


def as_paths(paths: Any) -> list[Any]:
    """One path or many, with patterns like "2021/**/*.sp3" expanded. A name that exists is no pattern."""
    found = []
    for typed in paths if _is_collection(paths) else [paths]:
        if not _is_path(typed):
            raise UsageError(f"this {type(typed).__name__} is no path: give files, a folder or a pattern")
        path = Path(typed).expanduser()
        if path.exists() or not glob.has_magic(str(path)):
            found.append(typed)
        elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207, which takes no root
            found += matches
        else:
            raise UsageError(f"{typed}: no file matches this pattern")
    return found


def as_clocks(clocks: Any, *, keep_predicted: bool = False) -> xr.Dataset:
    """From a dataset, its `clock_bias` alone, either with one satellite selected, or paths to read."""
    if isinstance(clocks, xr.DataArray):
        if clocks.name not in (None, "clock_bias"):
            raise UsageError(f"{clocks.name} holds no clocks: give the dataset, or its clock_bias")
        clocks = clocks.to_dataset(name="clock_bias")
    if isinstance(clocks, xr.Dataset):
        return _with_satellite_axis(clocks)
    return formats.read_clocks(as_paths(clocks), orbits=True, keep_predicted=keep_predicted)


def _with_satellite_axis(clocks: xr.Dataset) -> xr.Dataset:
    if "satellite" in clocks.dims:
        return clocks
    if "satellite" not in clocks.coords:
        raise UsageError('these clocks do not say whose they are: add assign_coords(satellite="R01")')
    times = [axis for axis in clocks.dims if clocks[axis].dtype.kind == "M"]
    return clocks.expand_dims("satellite").transpose(*times, "satellite", ...).copy(deep=True)


def _as_centres(products: Any) -> Mapping[Any, xr.Dataset]:
    if isinstance(products, Mapping) and not isinstance(products, xr.Dataset):
        return {source: as_clocks(clocks) for source, clocks in products.items()}
    paths = list(products) if _is_collection(products) else [products]
    if not all(map(_is_path, paths)):
        raise UsageError('give the files of the centres, or clocks by name, like {"COD": ..., "ESA": ...}')
    return centres.read_centres(as_paths(paths))


def _is_collection(value: Any) -> bool:
    """A dataset or a table is none, though one can iterate over its names."""
    return isinstance(value, Iterable) and not isinstance(value, str | xr.Dataset | pd.DataFrame)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("clocks", "reference", "normalized"), as_clocks),
    **dict.fromkeys(("centres", "aligned"), _as_centres),
    **dict.fromkeys(("satellites", "systems", "signals", "models", "late"), as_list),
    **dict.fromkeys(("horizons_s", "taus_s"), lambda values: [as_seconds(one) for one in as_list(values)]),
    **dict.fromkeys(("at", "origin", "start"), as_instant),
    **dict.fromkeys(("day", "first", "last"), as_day),
    "paths": as_paths,
    "metadata": lambda metadata: read_metadata(metadata) if _is_path(metadata) else metadata,
}
_SINGULARS = {"satellite": "satellites", "system": "systems", "model": "models"}


def as_typed(function: Callable[..., Result]) -> Callable[..., Result]:
    """The function, taking what people type. `horizon_s` may be called `horizon`, and `systems` `system`."""
    signature = inspect.signature(function)
    spellings = _SINGULARS | {name.removesuffix("_s"): name for name in signature.parameters}
    aliases = {
        alias: name
        for alias, name in spellings.items()
        if name in signature.parameters and alias not in signature.parameters
    }

    @functools.wraps(function)
    def typed(*arguments: Any, **options: Any) -> Result:
        for alias in aliases.keys() & options.keys():
            if aliases[alias] in options:
                raise UsageError(f"{alias} and {aliases[alias]} are the same argument: give one of them")
            options[aliases[alias]] = options.pop(alias)
        try:
            call = signature.bind(*arguments, **options)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        for name, value in call.arguments.items():
            if name == "clocks":
                value = as_clocks(value, keep_predicted=options.get("keep_predicted", False))
            elif value is not None and name in _READERS:
                value = _READERS[name](value)
            elif name.endswith("_s"):
                value = as_seconds(value)
            call.arguments[name] = value
        return function(*call.args, **call.kwargs)

    return typed


def offer_as_typed(namespace: dict[str, Any], functions: Iterable[Any]) -> None:
    """Put each function, `as_typed`, under its own name in a module's `globals()`."""
    for function in filter(inspect.isfunction, functions):
        typed = namespace[function.__name__] = as_typed(function)
        typed.__module__ = namespace["__name__"]  # where pickle looks for it


# The readers and the writer stand below this module, so `gnsscore` takes them from here.
offer_as_typed(globals(), [formats.read_clocks, formats.write_clocks, centres.read_centres])
