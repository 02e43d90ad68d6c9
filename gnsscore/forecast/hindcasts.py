"""Forecasts from many origins and models, as one stack. The store keeps it in this layout.

hindcast_bias(model, origin, horizon_s, satellite)    s, on the input's own scale; NaN where none was made
hindcast_sigma(model, origin, horizon_s, satellite)   s, of the error less the median error
hindcast_sigma_total(the same)                        s, of the whole error; older stacks lack it
hindcast_model_used(model, origin, satellite)         the model that really ran; empty where none did
hindcast_unwell(model, origin, satellite)             whether the clock was misbehaving
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from gnsscore.dataset import ATTRS, Floats
from gnsscore.errors import UsageError
from gnsscore.forecast.ahead import MODEL_USED_ATTRS, SIGMA_MEANING, instants
from gnsscore.forecast.engine import Forecaster, Outlook
from gnsscore.forecast.models import make_model
from gnsscore.forecast.models.protocol import Model
from gnsscore.time import HOUR_S

HORIZONS_S = tuple(HOUR_S * hours for hours in (0.5, 1.0, 2.0, 3.0, 6.0, 12.0, 24.0))
STACK = ("model", "origin", "horizon_s", "satellite")
_BY_ORIGIN = ("model", "origin", "satellite")


def hindcast(
    forecaster: Forecaster,
    models: Sequence[str | Model],
    origins_s: Floats,
    horizons_s: Floats,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """The stack for origins in seconds since the GPS epoch. Each forecast sees data up to its origin."""
    chosen = {model.name: model for model in map(make_model, models)}
    if not chosen:
        raise UsageError("name at least one model")
    outlooks: dict[str, list[Outlook]] = {name: [] for name in chosen}
    for done, origin_s in enumerate(origins_s, start=1):
        for name, model in chosen.items():
            outlooks[name].append(forecaster.predict(model, origin_s, horizons_s))
        if progress:
            progress(done, len(origins_s))
    return stack_outlooks(outlooks, forecaster.satellites, origins_s, horizons_s)


def stack_outlooks(
    outlooks: Mapping[str, Sequence[Outlook]], satellites: np.ndarray, origins_s: Floats, horizons_s: Floats
) -> xr.Dataset:
    """The stack from each model's outlooks, one for each origin."""
    sizes = dict(zip(STACK, (len(outlooks), len(origins_s), len(horizons_s), len(satellites)), strict=True))

    def gathered(field: str, dims: tuple[str, ...], dtype: type, **attrs: str) -> xr.Variable:
        values = np.array([[getattr(one, field) for one in made] for made in outlooks.values()])
        return xr.Variable(dims, values.astype(dtype).reshape([sizes[dim] for dim in dims]), attrs)

    return xr.Dataset(
        {
            "hindcast_bias": gathered("bias", STACK, float, long_name="forecast clock bias", units="s"),
            "hindcast_sigma": gathered("sigma", STACK, float, long_name=SIGMA_MEANING, units="s"),
            "hindcast_sigma_total": gathered("sigma_total", STACK, float, **ATTRS["clock_sigma_total"]),
            "hindcast_model_used": gathered("model_used", _BY_ORIGIN, str, **MODEL_USED_ATTRS),
            "hindcast_unwell": gathered("unwell", _BY_ORIGIN, bool, long_name="the clock was misbehaving"),
        },
        coords={
            "model": np.array(list(outlooks), dtype=str),
            "origin": ("origin", instants(origins_s), {"long_name": "forecast origin", "time_scale": "GPS"}),
            "horizon_s": ("horizon_s", horizons_s, {"long_name": "seconds after the origin"}),
            "satellite": ("satellite", satellites, ATTRS["satellite"]),
        },
    )
