"""Clocks in tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import GRID, flags_of
from gnsscore.errors import UnknownFormatError

UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "m": 1 / 299_792_458}
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class TableOptions:
    unit: str | None = None
    time_scale: str | None = None
    date_order: str | None = None


def clock_frame(clocks: xr.Dataset) -> pd.DataFrame:
    """A row for each value: `time` in GPS time, `satellite`, and the dataset's variables, in seconds."""
    rows, columns = np.nonzero(np.isfinite(clocks.clock_bias.transpose(*GRID).values))
    frame = {"time": clocks.time.values[rows], "satellite": clocks.satellite.values.astype(object)[columns]}
    for name in ("clock_bias", "clock_sigma"):
        if name in clocks:
            frame[name] = clocks[name].transpose(*GRID).values[rows, columns]
    if "clock_flags" in clocks:
        frame["clock_flags"] = flags_of(clocks)[rows, columns]
    return pd.DataFrame(frame, copy=False)


def read_clock_table(path: Path, content: bytes, kind: str, options: TableOptions) -> xr.Dataset:
    if kind == "netcdf":
        return xr.load_dataset(path)
    raise UnknownFormatError(path, "it is no RINEX clock, SP3 or navigation file, and no table of clocks")
