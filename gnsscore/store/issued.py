"""Issued forecasts: one file for each origin, never written twice.

Beside the forecast, whose `time` begins after the origin, a file holds the hours that lead up to it:

    lead_in_bias, lead_in_sigma, lead_in_flags(lead_in_time, satellite)    as clock_bias, and so on
"""

import os
import re
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import GRID, join_in_time
from gnsscore.errors import GnssClockError
from gnsscore.formats import read_clocks
from gnsscore.sources import Tier
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.raw import raw_folder, read_receipt
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY, day_of, gps_seconds

_NAME = re.compile(r"(\d{4}-\d\d-\d\d)(T\d{6})\.nc")
_LEAD_IN = {
    "time": "lead_in_time",
    "clock_bias": "lead_in_bias",
    "clock_sigma": "lead_in_sigma",
    "clock_flags": "lead_in_flags",
}

# What is kept of a stream's issues. Values are rounded in binary, which leaves zeros to compress.
_KEPT_STEP_S, _FINE_STEP_S, _FINE_SPAN_S = 900, 300, 1800
_BIAS_QUANTUM_S = 2.0**-40  # 0.9 ps
_SIGMA_BITS = 8  # 0.4 %


def issued_key(origin: np.datetime64) -> Key:
    time_of_day = str(np.datetime_as_string(origin, unit="s"))[10:].replace(":", "")
    return Key(Step.FORECASTS, ISSUED, day_of(origin), time_of_day)


def origin_of(key: Key) -> str:
    """In ISO 8601, GPS time."""
    return f"{key.day}{key.part[:3]}:{key.part[3:5]}:{key.part[5:]}"


def issued_keys(store: Store, first: date, last: date | None = None) -> list[Key]:
    """The issues of one day, or up to the day `last`, oldest first."""
    last = last or first
    start, end = str(first), str(last)
    names = [name for year in range(first.year, last.year + 1) for name in _names(store, year)]
    found = (_NAME.fullmatch(name) for name in sorted(name for name in names if start <= name[:10] <= end))
    return [Key(Step.FORECASTS, ISSUED, date.fromisoformat(name[1]), name[2]) for name in found if name]


def _names(store: Store, year: int) -> list[str]:
    """As plain text, since a year of a stream has a hundred thousand."""
    try:
        return os.listdir(store.path(Key(Step.FORECASTS, ISSUED, date(year, 1, 1))).parent)  # noqa: PTH208
    except FileNotFoundError:
        return []


def last_issued(store: Store, until: Key) -> Key | None:
    return next((key for key in store.newest_first(Step.FORECASTS, ISSUED) if key <= until), None)


def file_beside(store: Store, key: Key, ending: str) -> Path:
    return store.path(key).with_suffix(f".{ending}")


def set_lead_in_apart(made: xr.Dataset) -> xr.Dataset:
    """The epochs up to the origin, moved to an axis of their own."""
    is_past = made.time.values <= np.datetime64(made.forecast_origin)
    past = made[[name for name in _LEAD_IN if name != "time"]].isel(time=is_past).rename(_LEAD_IN)
    return made.isel(time=~is_past).assign(past.data_vars)


def series_with_lead_in(issued: xr.Dataset) -> xr.Dataset:
    """The lead-in, if it was kept, and the forecast as one plain clock dataset."""
    series = [issued[[name for name in _LEAD_IN if name in issued.data_vars]].transpose(*GRID)]
    if "lead_in_time" in issued.dims:
        past = issued[[name for name in _LEAD_IN.values() if name in issued.data_vars]]
        series.insert(0, past.rename({apart: name for name, apart in _LEAD_IN.items()}))
    return join_in_time(series)


def abridged(issued: xr.Dataset) -> xr.Dataset:
    """What is kept of an issue from a stream: every quarter of an hour, and every 5 min for half an hour."""
    time_s, origin_s = gps_seconds(issued.time.values), gps_seconds(np.datetime64(issued.forecast_origin))
    step_s = np.where(time_s <= origin_s + _FINE_SPAN_S, _FINE_STEP_S, _KEPT_STEP_S)
    is_kept = time_s % step_s == 0
    is_kept[-1] = True
    kept = issued.isel(time=is_kept).drop_dims("lead_in_time")
    rounded = {name: _rounded(str(name), kept[name]) for name in kept.data_vars if kept[name].dtype == float}
    return kept.assign(rounded).assign_attrs(abridged=1)


def _rounded(name: str, seconds: xr.DataArray) -> xr.DataArray:
    quantum = _BIAS_QUANTUM_S if name.endswith("bias") else 2.0 ** (np.frexp(seconds.values)[1] - _SIGMA_BITS)
    return seconds.copy(data=np.rint(seconds.values / quantum) * quantum)


def predicted_orbits(store: Store, day: date, preferred: str) -> xr.Dataset | None:
    """The newest orbits, predictions included, of an ultra-rapid source on `day` or the day before.

    Clocks go best with their own centre's orbits, so the sources named in `preferred` come first.
    """
    quick = [source.name for source in store.sources() if source.tier is Tier.ULTRA_RAPID]
    for name in sorted(quick, key=lambda name: name not in preferred.split(", ")):
        for one in (day, day - ONE_DAY):
            receipt = read_receipt(store, name, one)
            paths = [raw_folder(store, name, one) / file.name for file in (receipt.files if receipt else ())]
            with suppress(GnssClockError, OSError):  # pruned, or damaged, which parsing tells
                if paths and "position" in (orbits := read_clocks(paths, orbits=True, keep_predicted=True)):
                    return orbits
    return None
