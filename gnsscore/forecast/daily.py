"""What the store keeps for each day: the fitted parameters, and the hindcasts."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gnsscore.dataset import ATTRS
from gnsscore.forecast.absence import name_absent
from gnsscore.forecast.ahead import (
    instants,
    last_observed_s,
    outlook_dataset,
    scale_attrs,
    stamp,
    steps_ahead,
)
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.hindcasts import HORIZONS_S, hindcast
from gnsscore.forecast.models.protocol import Model
from gnsscore.time import DAY_S, HOUR_S

WARMUP_S = 6 * HOUR_S  # scores from less history would judge the start of the data, not the model


def fit_parameters(forecaster: Forecaster, model: Model) -> xr.Dataset:
    """The model's parameters at the last observed epoch, one variable each, by satellite."""
    origin_s = last_observed_s(forecaster)
    fitted = forecaster.fit(model, origin_s)
    return xr.Dataset(
        {name: ("satellite", values, _unit_of(name)) for name, values in fitted.items()},
        coords={"satellite": ("satellite", forecaster.satellites, ATTRS["satellite"])},
        attrs={"model": model.name, "forecast_origin": stamp(instants(origin_s))},
    )


def hindcast_day(
    forecaster: Forecaster,
    parameters: xr.Dataset,
    models: Sequence[Model],
    *,
    horizon_s: float,
    step_s: float,
    every_s: float,
) -> xr.Dataset:
    """The first model's forecast from the last observed epoch, and a stack of all from that day's origins.

    `parameters` are what `fit_parameters` gave for the same forecaster and that model.
    """
    origin_s = last_observed_s(forecaster)
    ahead_s = steps_ahead(origin_s, horizon_s, step_s, round_epochs=True)
    fitted = {
        str(name): one.values for name, one in parameters.reindex(satellite=forecaster.satellites).items()
    }
    outlook = forecaster.predict(models[0], origin_s, ahead_s, fitted)
    latest = outlook_dataset(outlook, forecaster.satellites, models[0].name, origin_s, ahead_s)

    origins_s = origin_s // DAY_S * DAY_S + np.arange(0.0, DAY_S, every_s)
    usable = (origins_s >= forecaster.observed_s[0] + WARMUP_S) & (origins_s <= origin_s)
    horizons_s = np.array([ahead for ahead in HORIZONS_S if ahead < horizon_s] + [horizon_s])
    stack = hindcast(forecaster, models, origins_s[usable], horizons_s)
    blank = {"hindcast_model_used": "", "hindcast_unwell": False}
    day = latest.merge(
        stack.reindex(origin=instants(origins_s), fill_value=blank), join="exact", compat="equals"
    )
    return name_absent(day, [forecaster.clocks]).assign_attrs(scale_attrs(forecaster.clocks), kind="hindcast")


def _unit_of(name: str) -> dict[str, str]:
    """From a name that ends like `_s2`, `_per_s` or `_s_per_s2`. CF has no notation for a root."""
    found = re.search(r"(?:_(s\d?))?(?:_per_s(\d?))?$", name)
    if not found or not found[0] or "_root_" in name:
        return {}
    per = None if found[2] is None else f"s-{found[2] or 1}"
    return {"units": " ".join(filter(None, [found[1], per]))}
