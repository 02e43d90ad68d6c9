"""Stored days in the formats that other programs read."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

import xarray as xr

from gnsscore.dataset import select_days
from gnsscore.delays.history import as_table
from gnsscore.errors import DataError, UsageError
from gnsscore.formats import write_clocks, write_ephemerides, write_table
from gnsscore.formats.netcdf import write_netcdf
from gnsscore.store.layout import Step
from gnsscore.store.reading import open_clocks, select_keys
from gnsscore.store.store import Store

FORMATS = ("nc", "csv", "parquet", "clk", "sp3")


def export_range(store: Path, path: Path, first: date | None, last: date | None, **choice: Any) -> None:
    """One file, in the format that its ending names. `choice` is as for `open_clocks`."""
    _write(open_clocks(store, first, last, **choice), path, choice["step"])


def export_split(
    store: Path,
    folder: Path,
    ending: str,
    first: date | None,
    last: date | None,
    *,
    progress: Callable[[int, int], None],
    **choice: Any,
) -> int:
    """Write `folder`/DAY/SATELLITE.`ending` for each satellite that has values, and count the files."""
    keys = select_keys(Store.open(store), choice["step"], choice["source"], first, last)
    choice["source"] = keys[0].source
    days, count = sorted({key.day for key in keys}), 0
    # Whole steps add up from the first day on, so only they need the range in memory at once.
    chained = open_clocks(store, first, last, **choice) if choice["whole_steps"] else None
    absent = None
    for done, day in enumerate(days, 1):
        try:
            dataset = select_days(chained, day, day) if chained else open_clocks(store, day, day, **choice)
        except DataError as error:  # the chosen satellites may be absent on some days
            absent = error
            continue
        for column, satellite in enumerate(dataset.satellite.values):
            one = dataset.isel(satellite=[column])
            if "clock_bias" not in one or one.clock_bias.notnull().any():
                _write(one, folder / str(day) / f"{satellite}.{ending}", choice["step"])
                count += 1
        progress(done, len(days))
    if absent and not count:
        raise absent
    return count


def _write(dataset: xr.Dataset, path: Path, step: str) -> None:
    if "clock_bias" in dataset:
        write_clocks(dataset, path)
    elif path.suffix.lower() == ".nc":
        write_netcdf(dataset, path)
    elif step == Step.EPHEMERIDES:
        write_ephemerides(dataset, path)
    elif step == Step.DELAYS:
        write_table(as_table(dataset), path)
    else:
        raise UsageError(f"these {step} are no series of clocks, so {path.name} cannot hold them: use .nc")
