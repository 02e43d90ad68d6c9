"""A calibration as a dataset, so that the days of a store join into a history."""

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import ATTRS
from gnsscore.delays.results import COLUMNS, Calibration

_UNITS = {"m/day": "m day-1", "m/channel": "m", "MJD": "day"}  # as CF spells them


def as_dataset(calibration: Calibration) -> xr.Dataset:
    """A variable for each parameter, and one for its `_sigma`, along `signal`, `satellite` or `channel`.

    A signal is named with its system, as in "R C1C". `satellite_channel` has each satellite's channel.
    """
    table = calibration.table.assign(signal=lambda rows: (rows.system + " " + rows.signal).str.strip())
    of_satellites = table[table.satellite != ""].groupby("satellite").channel.last().astype(float)
    labels = {
        "signal": np.unique(table.signal[table.signal != ""].to_numpy(str)),
        "satellite": of_satellites.index.to_numpy(str),
        "channel": np.unique(table.channel.dropna().to_numpy(int)),
    }
    variables = {"satellite_channel": xr.Variable("satellite", of_satellites.to_numpy())}
    for parameter, rows in table.groupby("parameter", sort=False):
        axes = [axis for axis in ("signal", "satellite") if (rows[axis] != "").any()]
        axes += ["channel"] if parameter == "channel_delay" else []
        places = tuple(
            np.searchsorted(labels[axis], rows[axis].to_numpy(labels[axis].dtype)) for axis in axes
        )
        for name, column in ((parameter, rows.value), (f"{parameter}_sigma", rows.sigma)):
            values = np.full([len(labels[axis]) for axis in axes], np.nan)
            values[places] = column.to_numpy() if axes else column.iloc[0]
            unit = rows.unit.iloc[0]
            variables[name] = xr.Variable(
                axes, values, {"units": _UNITS.get(unit, unit), "unit_in_table": unit}
            )
    coords = labels | {"satellite": ("satellite", labels["satellite"], ATTRS["satellite"])}
    attrs = {
        "station": calibration.station,
        "reference": calibration.reference,
        "notes": "\n".join(calibration.notes),
    }
    return xr.Dataset(variables, coords, attrs)


def as_table(delays: xr.Dataset) -> pd.DataFrame:
    """The rows that have a number, of one day or, with a first column `day`, of a history."""
    frames = []
    for name in (str(name) for name in delays.data_vars if f"{name}_sigma" in delays):
        pair = xr.Dataset({"value": delays[name], "sigma": delays[f"{name}_sigma"]})
        if "satellite" in pair.dims:
            pair["channel"] = delays.satellite_channel
        rows = pair.expand_dims("row").to_dataframe().reset_index().dropna(subset="value")
        frames.append(rows.assign(parameter=name, unit=delays[name].attrs["unit_in_table"]))
    table = pd.concat(frames, ignore_index=True).reindex(columns=["day"] * ("day" in delays.dims) + COLUMNS)
    signals = table.signal.fillna("").astype(str)
    table = table.assign(system=signals.str[:1], signal=signals.str[2:], satellite=table.satellite.fillna(""))
    return table.astype({"channel": "Int64"})
