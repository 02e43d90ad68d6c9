"""Arguments as people type them, made into what the library works with. This is the one place for that.

`as_typed` wraps a public function, and the name of each parameter says which reader takes its value. The code
behind it knows only seconds, `datetime64`, lists and whole datasets. A reader's annotation becomes that of
the parameter, so that `help` shows what may be passed.
"""

from __future__ import annotations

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

from gnsscore.archive.centres import read_centres
from gnsscore.errors import UsageError
from gnsscore.formats import read_clocks
from gnsscore.formats.netcdf import read_netcdf
from gnsscore.satellites import CONSTELLATIONS
from gnsscore.time import SECOND, parse_day, parse_duration, parse_time, to_gps
from gnsscore.vehicles import Metadata, read_metadata

Result = TypeVar("Result")


def as_seconds(duration: float | str | timedelta) -> float:
    """From text like "6h" or any kind of timedelta. A number is seconds already."""
    match duration:
        case str():
            return parse_duration(duration)
        case timedelta():
            return duration.total_seconds()
        case np.timedelta64():
            return float(duration / SECOND)
    return duration


def as_instant(time: str | datetime | np.datetime64) -> np.datetime64:
    """In GPS time. A datetime with a zone is civil time, and is moved."""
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


def as_day(day: str | date) -> date:
    match day:
        case str():
            return parse_day(day)
        case datetime():
            return day.date()
        case np.datetime64():
            return day.astype("datetime64[D]").item()
    return day


def as_list(values: str | Iterable) -> list[Any]:
    """From one value, several in one text like "R01,R02", or any collection."""
    if isinstance(values, xr.DataArray | np.ndarray):
        return list(np.ravel(values))
    if isinstance(values, str):
        return [part.strip() for part in values.split(",") if part.strip()]
    return _listed(values)


def as_names(names: str | Iterable[str]) -> list[str]:
    return [str(name) for name in as_list(names)]


def as_systems(systems: str | Iterable[str]) -> list[str]:
    """Also from letters in a row, like "GRE". No constellation's name is made of such letters."""
    in_a_row = isinstance(systems, str) and set(systems.upper()) <= set(CONSTELLATIONS)
    return list(systems) if in_a_row else as_names(systems)


def as_durations(durations: str | Iterable[float | str | timedelta]) -> list[float]:
    return [as_seconds(duration) for duration in as_list(durations)]


def as_paths(paths: str | Path | Iterable[str | Path]) -> list[Path]:
    """With patterns like "2021/**/*.sp3" expanded. A name that exists is no pattern."""
    found = []
    for typed in _listed(paths):
        if not isinstance(typed, str | os.PathLike):
            raise UsageError(f"this {type(typed).__name__} is no path: give files, a folder or a pattern")
        path = Path(typed).expanduser()
        if path.exists() or not glob.has_magic(str(path)):
            found.append(path)
        elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207, which takes no root
            found += map(Path, matches)
        else:
            raise UsageError(f"{typed}: no file matches this pattern")
    return found


def as_clocks(clocks: xr.Dataset | xr.DataArray | str | Path, *, keep_predicted: bool = False) -> xr.Dataset:
    """From a dataset or its `clock_bias`, also with one satellite selected; or from files to read."""
    if isinstance(clocks, xr.DataArray):
        if clocks.name not in (None, "clock_bias"):
            raise UsageError(f"{clocks.name} holds no clocks: give the dataset, or its clock_bias")
        clocks = clocks.to_dataset(name="clock_bias")
    if not isinstance(clocks, xr.Dataset):
        return read_clocks(as_paths(clocks), orbits=True, keep_predicted=keep_predicted)
    if "satellite" in clocks.dims or "clock_bias" not in clocks:
        return clocks
    if "satellite" not in clocks.coords:
        raise UsageError('these clocks do not say whose they are: add assign_coords(satellite="R01")')
    times = [axis for axis in clocks.dims if clocks[axis].dtype.kind == "M"]
    return clocks.expand_dims("satellite").transpose(*times, "satellite", ...).copy(deep=True)


def as_result(result: xr.Dataset | str | Path) -> xr.Dataset:
    """As `as_clocks`, but a netCDF file keeps all that `normalize` or `forecast` put beside the clocks."""
    if (
        isinstance(result, str | Path)
        and (path := Path(result).expanduser()).match("*.nc")
        and path.is_file()
    ):
        whole = read_netcdf(path)
        result = whole if "clock_bias" in whole else path
    return as_clocks(result, keep_predicted=True)


def as_centres(centres: Mapping[Any, xr.Dataset] | str | Path | Iterable[str | Path]) -> Mapping:
    if isinstance(centres, Mapping) and not isinstance(centres, xr.Dataset):
        return {source: as_clocks(clocks) for source, clocks in centres.items()}
    paths = _listed(centres)
    if any(isinstance(one, xr.Dataset) for one in paths):
        raise UsageError('give the files of the centres, or clocks by name, like {"COD": ..., "ESA": ...}')
    return read_centres(as_paths(paths))


def as_metadata(metadata: Metadata | str | Path) -> Metadata:
    return read_metadata(metadata) if isinstance(metadata, str | Path) else metadata


def _listed(values: Any) -> list[Any]:
    """A text, a dataset or a table is one value, though one can iterate over it."""
    if values is None:
        return []
    is_one = isinstance(values, str | xr.Dataset | pd.DataFrame) or not isinstance(values, Iterable)
    return [values] if is_one else list(values)


# By the parameter's name. Any other that ends in `_s` is a duration.
_READERS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("clocks", "reference"), as_clocks),
    **dict.fromkeys(("satellites", "signals"), as_names),
    **dict.fromkeys(("horizons_s", "taus_s"), as_durations),
    **dict.fromkeys(("at", "origin", "start"), as_instant),
    **dict.fromkeys(("day", "first", "last"), as_day),
    "normalized": as_result,
    "models": as_list,
    "systems": as_systems,
    "late": _listed,
    "paths": as_paths,
    "centres": as_centres,
    "metadata": as_metadata,
}
_SINGULARS = {"satellites": "satellite", "systems": "system", "models": "model"}


def as_typed(function: Callable[..., Result], home: str | None = None) -> Callable[..., Result]:
    """The function, taking what people type. `horizon_s` may be called `horizon`, and `systems` `system`.

    `home` is the module that offers it, if that is not the one that defines it: pickle looks for it there.
    """
    signature = inspect.signature(function)
    names = signature.parameters
    readers = {
        name: _READERS.get(name, as_seconds) for name in names if name in _READERS or name[-2:] == "_s"
    }
    aliases = {
        alias: name for name in names if (alias := _SINGULARS.get(name, name.removesuffix("_s"))) not in names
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
            if isinstance(value, xr.Dataset) and str(call.arguments.get("path")).endswith(".nc"):
                continue  # netCDF holds any dataset as it is
            if name == "clocks":
                call.arguments[name] = as_clocks(value, keep_predicted=options.get("keep_predicted", False))
            elif name in readers and value is not names[name].default:
                call.arguments[name] = readers[name](value)
        return function(*call.args, **call.kwargs)

    shown = [_widened(names[name], readers[name]) if name in readers else names[name] for name in names]
    vars(typed)["__signature__"] = signature.replace(parameters=shown)
    typed.__module__ = home or function.__module__
    return typed


def _widened(parameter: inspect.Parameter, reader: Callable[..., Any]) -> inspect.Parameter:
    takes = next(iter(reader.__annotations__.values()))
    if takes == "Any":
        return parameter
    return parameter.replace(annotation=f"{takes} | None" if parameter.default is None else takes)


def offer_as_typed(package: dict[str, Any]) -> None:
    """Wrap each function in a package's `__all__`. `package` is its `globals()`."""
    for name in package["__all__"]:
        if inspect.isfunction(package[name]):
            package[name] = as_typed(package[name], package["__name__"])
