"""The scheme's forecasts as the store keeps them: a stack of hindcasts, with what each rests on.

based_on(origin, satellite)      the source whose time scale and constants the forecast continues
known_until(origin, satellite)   that source's last epoch that was used
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.forecast.ahead import instants, outlook_dataset, steps_ahead
from gnsscore.forecast.daily import WARMUP_S
from gnsscore.forecast.engine import Outlook
from gnsscore.forecast.extended.scheme import Basis, Scheme
from gnsscore.forecast.hindcasts import HORIZONS_S, stack_outlooks
from gnsscore.forecast.models.protocol import Model
from gnsscore.sources import Source
from gnsscore.time import as_timedelta


def issue(
    sources: Mapping[Source, xr.Dataset],
    models: Sequence[Model],
    origin_s: float,
    horizon_s: float,
    step_s: float,
) -> xr.Dataset:
    """The first model's forecast as a clock dataset, and all the models' at the horizons that are scored."""
    scheme, horizons_s = Scheme(sources), _scored_horizons(horizon_s)
    ahead_s = steps_ahead(origin_s, horizon_s, step_s, round_epochs=True)
    both, basis = scheme.predict(models[0], origin_s, np.r_[ahead_s, horizons_s])
    series, scored = both.at(slice(len(ahead_s))), both.at(slice(len(ahead_s), None))
    outlooks = {models[0].name: [scored]}
    outlooks |= {model.name: [scheme.predict(model, origin_s, horizons_s)[0]] for model in models[1:]}
    made = outlook_dataset(series, scheme.satellites, models[0].name, origin_s, ahead_s)
    made = made.merge(_stack(outlooks, [basis], scheme, np.array([origin_s]), horizons_s), join="exact")
    bases = ", ".join(sorted(set(basis.source) - {""}))
    return made.isel(satellite=both.model_used != "").assign_attrs(kind="issued", based_on_sources=bases)


def replay(
    sources: Mapping[Source, xr.Dataset],
    models: Sequence[Model],
    origins_s: Floats,
    horizon_s: float,
) -> xr.Dataset:
    """Hindcasts from what had been published at each origin."""
    scheme, horizons_s = Scheme(sources), _scored_horizons(horizon_s)
    outlooks: dict[str, list[Outlook]] = {model.name: [] for model in models}
    bases = []
    for origin_s in origins_s:
        made = [scheme.predict(model, origin_s, horizons_s) for model in models]
        bases.append(made[0][1])
        for model, (outlook, _) in zip(models, made, strict=True):
            outlooks[model.name].append(outlook)
    stack = _stack(outlooks, bases, scheme, origins_s, horizons_s)
    start = min(clocks.time.values[0] for clocks in sources.values())
    settled = stack.origin >= start + as_timedelta(WARMUP_S)
    values = ("hindcast_bias", "hindcast_sigma", "hindcast_sigma_total")
    stack = stack.assign({name: stack[name].where(settled) for name in values})
    return stack.assign_attrs(kind="hindcast", model=models[0].name)


def _scored_horizons(horizon_s: float) -> Floats:
    return np.array([ahead_s for ahead_s in HORIZONS_S if ahead_s < horizon_s] + [horizon_s])


def _stack(
    outlooks: Mapping[str, Sequence[Outlook]],
    bases: Sequence[Basis],
    scheme: Scheme,
    origins_s: Floats,
    horizons_s: Floats,
) -> xr.Dataset:
    known_s, dims = np.array([basis.known_s for basis in bases]), ("origin", "satellite")
    known = np.where(np.isnan(known_s), np.datetime64("NaT", "ns"), instants(np.nan_to_num(known_s)))
    names = np.array([basis.source for basis in bases]).astype(str)
    return stack_outlooks(outlooks, scheme.satellites, origins_s, horizons_s).assign(
        based_on=(dims, names, {"long_name": "the source whose scale the forecast continues"}),
        known_until=(dims, known, {"long_name": "its last epoch that was used", "time_scale": "GPS"}),
    )
