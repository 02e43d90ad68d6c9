"""The clocks that a forecast lacks. Its attribute `absent` names each, with its last observed epoch."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from gnsscore.dataset import observed_bias


def name_absent(made: xr.Dataset, sources: Iterable[xr.Dataset]) -> xr.Dataset:
    """The forecast, naming the clocks that `sources` observed up to its origin and that it has no value for.

    The attribute reads "R16 2021-12-12T19:20:00, R20 ...", in GPS time, and is left out if there are none.
    """
    origin, last = np.datetime64(made.attrs["forecast_origin"]), dict[str, str]()
    present = made.satellite.values[np.isfinite(made.clock_bias.values).any(axis=0)]
    for clocks in sources:
        lacking = clocks.isel(satellite=~np.isin(clocks.satellite.values, present))
        times = lacking.time.values
        seen = np.isfinite(observed_bias(lacking)) & (times <= origin)[:, None]
        for name, rows in zip(map(str, lacking.satellite.values), seen.T, strict=True):
            if rows.any():
                last[name] = max(last.get(name, ""), str(np.datetime_as_string(times[rows][-1], "s")))
    if not last:
        return made
    return made.assign_attrs(absent=", ".join(f"{name} {last[name]}" for name in sorted(last)))


def absent_clocks(made: xr.Dataset) -> dict[str, str]:
    """The last observed epoch of each clock that has no forecast, as text in GPS time."""
    entries = (entry.rpartition(" ") for entry in made.attrs.get("absent", "").split(", ") if entry)
    return {name: last for name, _, last in entries}
