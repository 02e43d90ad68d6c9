"""An issued forecast as its users get it: CLK, SP3, CSV and JSON, and a few facts about it."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import GRID, unwell_satellites, without_unwell
from gnsscore.forecast.absence import absent_clocks
from gnsscore.forecast.with_orbits import with_orbits
from gnsscore.formats.products.clk_writer import clk_text
from gnsscore.formats.products.sp3_writer import sp3_text
from gnsscore.formats.tables.clock_tables import clock_frame
from gnsscore.formats.tables.csv_writer import csv_text
from gnsscore.store.issued import series_with_lead_in
from gnsscore.time import gps_seconds

_JSON_SERIES = ("clock_bias", "clock_sigma", "clock_sigma_total")


def describe(issued: xr.Dataset) -> dict[str, Any]:
    """Plain values. Times are ISO 8601 in GPS time, and None where a file of release 1 does not tell."""
    return {
        "origin": issued.forecast_origin,
        "valid_until": _stamps(issued)[-1],
        "issued_at": issued.attrs.get("issued_at"),
        "data_until": issued.attrs.get("data_until"),
        "time_scale": "GPS",
        "kind": issued.kind,
        "model": issued.attrs["model"],
        "sources": issued.based_on_sources.split(", "),
        "simulated": "simulated" in issued.attrs,
        "flagged": unwell_satellites(issued),
        "absent": list(absent_clocks(issued)),
        "absent_last_seen": absent_clocks(issued),
    }


def as_json(issued: xr.Dataset) -> bytes:
    """`describe`, the epochs, and each satellite's series in seconds."""
    facts = describe(issued)
    series = {name: issued[name].transpose(*GRID).values for name in _JSON_SERIES if name in issued}
    satellites = {
        satellite: {"flagged": satellite in facts["flagged"]}
        | {name: _numbers(values[:, column]) for name, values in series.items()}
        for column, satellite in enumerate(issued.satellite.values.tolist())
    }
    whole = facts | {"unit": "s", "time": _stamps(issued), "satellites": satellites}
    return json.dumps(whole, allow_nan=False, separators=(",", ":")).encode()


def as_csv(issued: xr.Dataset) -> bytes:
    """A row for each value, and at the end a row without one for each absent clock."""
    rows = clock_frame(issued)
    if absent := list(absent_clocks(issued)):
        empty = {"time": issued.time.values[0], "satellite": absent, "clock_flags": 0, "time_scale": "GPS"}
        rows = pd.concat([rows, pd.DataFrame(empty)], ignore_index=True)
    return "".join(csv_text(rows)).encode()


def as_clk(issued: xr.Dataset, *, leave_out_flagged: bool) -> bytes:
    return "".join(clk_text(_for_positioning(issued, leave_out_flagged))).encode()


def as_sp3(issued: xr.Dataset, orbits: xr.Dataset, step_s: float, *, leave_out_flagged: bool) -> bytes | None:
    """On the multiples of `step_s`, as far as the orbits reach. None if they cover none of the forecast."""
    clocks = _for_positioning(issued, leave_out_flagged).sel(time=slice(*orbits.orbit_time.values[[0, -1]]))
    steps = gps_seconds(clocks.time.values) / step_s
    clocks = clocks.isel(time=np.abs(steps - np.rint(steps)) * step_s < 1e-3)
    if not (clocks.time.values > np.datetime64(issued.forecast_origin)).any():
        return None
    clocks = with_orbits(clocks, orbits)
    return "".join(sp3_text(clocks)).encode() if clocks.position.notnull().any() else None


def _for_positioning(issued: xr.Dataset, leave_out_flagged: bool) -> xr.Dataset:
    """Positioning software interpolates, so it needs the epochs before the origin too."""
    comment = f"Origin {issued.forecast_origin} GPS time, {issued.kind}"
    if "simulated" in issued.attrs:
        comment += "\nSIMULATED DATA: THESE ARE NOT THE REAL CLOCKS"
    clocks = series_with_lead_in(issued).assign_attrs(comment=comment)
    return without_unwell(clocks) if leave_out_flagged else clocks


def _stamps(issued: xr.Dataset) -> list[str]:
    return np.datetime_as_string(issued.time.values, unit="s").tolist()


def _numbers(values: np.ndarray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
