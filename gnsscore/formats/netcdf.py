"""netCDF-4 files that follow the CF conventions and open in plain xarray."""

import errno
import math
import shutil
import threading
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK, NetCDF4DataStore

from gnsscore.errors import FormatError
from gnsscore.files import replacing

# HDF5 crashes the process when two threads enter it, even on different files.
_HDF5 = threading.Lock()
_WORTH_COMPRESSING = 4096  # values; below this the chunk index outweighs the gain
_WORTH_A_CHUNK = 256  # values of one satellite


def read_netcdf(path: str | Path, *, max_bytes: int | None = None) -> xr.Dataset:
    """The whole file, with times as `datetime64[ns]`. Arrays past `max_bytes` are refused unread."""
    try:
        with _HDF5:
            if max_bytes is not None:
                _refuse_oversize(path, max_bytes)
            dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (FileNotFoundError, PermissionError, FormatError):
        raise
    except (
        OSError,
        RuntimeError,
        ValueError,
        OverflowError,
        AttributeError,
        LookupError,
        TypeError,
    ) as error:
        reason = getattr(error, "strerror", None) or error
        raise FormatError(path, f"not a readable netCDF file ({reason})") from error
    for variable in dataset.variables.values():
        variable.encoding = _integer_encoding(variable)
    labels = {name: axis.astype(str) for name, axis in dataset.coords.items() if axis.dtype == object}
    return dataset.assign_coords(labels) if labels else dataset


def _refuse_oversize(path: str | Path, max_bytes: int) -> None:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        size = sum(8 * math.prod(variable.shape) for variable in file.variables.values())
    if size > max_bytes:
        raise FormatError(
            path, f"its arrays hold {size >> 20:,} MiB, past the limit of {max_bytes >> 20:,} MiB"
        )


def write_netcdf(dataset: xr.Dataset, path: str | Path) -> None:
    """Write the file whole or not at all."""
    with replacing(path) as temporary:
        dump_netcdf(dataset, temporary)


def dump_netcdf(dataset: xr.Dataset, path: Path, *, compact: bool = False) -> None:
    """Write straight to `path`, compressed without loss and chunked by satellite.

    A `compact` file is smaller, for a short dataset that is only ever read whole: a chunk for each variable.
    """
    encoding = {
        name: _encoding(variable, name in dataset.dims) for name, variable in dataset.variables.items()
    }
    if compact:
        encoding |= {name: _one_chunk(variable) for name, variable in dataset.data_vars.variables.items()}
    try:
        # On a Dask worker, `to_netcdf` would take a lock at the scheduler for each variable, and leak it.
        with _HDF5, NetCDF4DataStore.open(str(path), "w", lock=NETCDF4_PYTHON_LOCK) as file:
            dataset.assign_attrs(Conventions="CF-1.11").dump_to_store(file, encoding=encoding)
    except (OSError, RuntimeError) as error:
        # HDF5 reports a full disk as "HDF error" or as "Permission denied".
        if shutil.disk_usage(path.parent).free < dataset.nbytes + 2**16:
            raise OSError(errno.ENOSPC, "No space left on device", str(path.parent)) from error
        raise OSError(errno.EIO, f"could not write a netCDF file ({error})", str(path.parent)) from error


def _encoding(variable: xr.Variable, is_axis: bool) -> dict[str, Any]:
    if is_axis:
        return {"_FillValue": None} if variable.dtype.kind == "f" else {}
    if variable.dtype.kind not in "fiub" or variable.size < _WORTH_COMPRESSING:
        return _integer_encoding(variable)
    satellites = variable.sizes.get("satellite", 1)
    together = -(-_WORTH_A_CHUNK * satellites // variable.size) if "time" not in variable.dims else 1
    chunks = [min(together, size) if dim == "satellite" else size for dim, size in variable.sizes.items()]
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks} | _integer_encoding(variable)


def _one_chunk(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind in "UO":
        return {"dtype": "S1"}
    if variable.nbytes < _WORTH_COMPRESSING:
        return {}
    return {"zlib": True, "complevel": 6, "shuffle": True, "chunksizes": variable.shape}


def _integer_encoding(variable: xr.Variable) -> dict[str, Any]:
    """Counts with gaps are floats in memory, and stay integers in the file. A series is never rounded."""
    given = variable.encoding
    is_count = np.dtype(given.get("dtype", float)).kind == "i" and not {"scale_factor", "add_offset"} & {
        *given
    }
    if is_count and "_FillValue" in given and variable.dtype.kind == "f" and "time" not in variable.dims:
        return {"dtype": given["dtype"], "_FillValue": given["_FillValue"]}
    return {}
