"""The scheme's forecasts as the store keeps them: a stack of hindcasts, with what each rests on.

based_on(origin, satellite)      the source whose time scale and constants the forecast continues
known_until(origin, satellite)   that source's last epoch that was used
newest_sample(origin, satellite) the clock's last sample in any source, which gives the age of the data
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, Conditioning
from gnsscore.dataset import Floats, Mask, observed_bias
from gnsscore.forecast.absence import name_absent
from gnsscore.forecast.ahead import instants, outlook_dataset, stamp, steps_ahead
from gnsscore.forecast.daily import WARMUP_S
from gnsscore.forecast.engine import Outlook
from gnsscore.forecast.extended.scheme import Basis, Scheme
from gnsscore.forecast.hindcasts import HORIZONS_S, stack_outlooks
from gnsscore.forecast.history import OLD_STEP_S, TICK_S
from gnsscore.forecast.models.protocol import Model
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, HOUR_S, Times, as_timedelta, gps_seconds

_STREAM_STEP_S, _STREAM_SPAN_S = 30.0, 2.0 * HOUR_S
_STREAM_ISSUE_S = 300.0  # the usual interval between forecasts from a stream


def issue(
    sources: Mapping[Source, xr.Dataset],
    models: Sequence[Model],
    origin_s: float,
    horizon_s: float,
    step_s: float,
    *,
    lead_in_s: float = 0.0,
    conditioning: Conditioning = DEFAULT_CONDITIONING,
) -> xr.Dataset:
    """The first model's forecast as a clock dataset, and all the models' at the horizons that are scored.

    With a stream among the sources, the epochs of the first 2 h are 30 s apart. With `lead_in_s` they begin
    that long before the origin: what the base observed, then what a stream did, and else predicted values.
    """
    scheme, streamed = Scheme(sources, conditioning=conditioning), _has_stream(sources)
    horizons_s = _scored_horizons(horizon_s, _STREAM_ISSUE_S * np.arange(1, 4) if streamed else [])
    ahead_s = _epochs(origin_s, horizon_s, step_s, lead_in_s, streamed)
    both, basis = scheme.predict(models[0], origin_s, np.r_[ahead_s, horizons_s])
    series, scored = both.at(slice(len(ahead_s))), both.at(slice(len(ahead_s), None))
    outlooks = {models[0].name: [scored]}
    outlooks |= {model.name: [scheme.predict(model, origin_s, horizons_s)[0]] for model in models[1:]}
    made = outlook_dataset(series, scheme.satellites, models[0].name, origin_s, ahead_s)
    _put_in_streamed(made, sources, origin_s)
    _put_in_observed(made, sources, basis)
    made = made.merge(_stack(outlooks, [basis], scheme, np.array([origin_s]), horizons_s), join="exact")
    made = name_absent(made.isel(satellite=both.model_used != ""), sources.values())
    if made.sizes["satellite"]:
        made.attrs["data_until"] = stamp(made.newest_sample.values.max())
    return made.assign_attrs(kind="issued", based_on_sources=", ".join(sorted(set(basis.source) - {""})))


def replay(
    sources: Mapping[Source, xr.Dataset],
    models: Sequence[Model],
    origins_s: Floats,
    horizon_s: float,
    *,
    conditioning: Conditioning = DEFAULT_CONDITIONING,
) -> xr.Dataset:
    """Hindcasts from what had been published at each origin.

    `in_use_s` says how long each would have stayed the newest, and the horizons cover that time closely.
    """
    in_use_s = _STREAM_ISSUE_S if _has_stream(sources) else np.diff(origins_s).max(initial=0.0) or DAY_S
    moments_s = np.r_[np.arange(OLD_STEP_S, in_use_s, OLD_STEP_S), in_use_s]
    scheme, horizons_s = Scheme(sources, conditioning=conditioning), _scored_horizons(horizon_s, moments_s)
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
    return stack.assign_attrs(kind="hindcast", model=models[0].name, in_use_s=in_use_s)


def _has_stream(sources: Mapping[Source, xr.Dataset]) -> bool:
    return any(source.tier is Tier.REAL_TIME for source in sources)


def _scored_horizons(horizon_s: float, moments_s: ArrayLike) -> Floats:
    horizons_s = np.union1d(HORIZONS_S, moments_s)
    return np.r_[horizons_s[horizons_s < horizon_s], horizon_s]


def _epochs(origin_s: float, horizon_s: float, step_s: float, lead_in_s: float, streamed: bool) -> Floats:
    """Seconds from the origin to each epoch of an issue."""
    parts = [steps_ahead(origin_s, horizon_s, step_s, round_epochs=True)]
    if streamed and step_s > _STREAM_STEP_S:
        parts.append(steps_ahead(origin_s, min(horizon_s, _STREAM_SPAN_S), _STREAM_STEP_S, round_epochs=True))
    for every_s in (step_s, _STREAM_ISSUE_S if streamed else step_s) if lead_in_s else ():
        first_s = (origin_s - lead_in_s) // step_s * step_s
        parts.append(np.r_[np.arange(np.ceil(first_s / every_s) * every_s, origin_s, every_s) - origin_s, 0])
    return np.unique(np.concatenate(parts))


def _put_in_observed(made: xr.Dataset, sources: Mapping[Source, xr.Dataset], basis: Basis) -> None:
    """Up to its last known epoch, a clock has the values of the source that it is based on."""
    times = made.time.values
    for source, clocks in sources.items():
        known = (basis.source == source.name) & (gps_seconds(times)[:, None] <= basis.known_s + TICK_S)
        if known.any():
            _replace(made, known, np.where(basis.lent, np.nan, _observed_at(clocks, times, made)))


def _put_in_streamed(made: xr.Dataset, sources: Mapping[Source, xr.Dataset], origin_s: float) -> None:
    """A stream's samples up to the origin, each clock's moved so that its last lies on the forecast."""
    time_s, ahead = gps_seconds(made.time.values), made.clock_bias.values.copy()
    for clocks in (clocks for source, clocks in sources.items() if source.tier is Tier.REAL_TIME):
        sampled_s = gps_seconds(clocks.time.values)
        rows = (sampled_s >= time_s[0]) & (sampled_s <= origin_s + TICK_S)
        recent, offsets = (
            _observed_at(clocks, clocks.time.values[rows], made),
            np.full(ahead.shape[1], np.nan),
        )
        for column in np.flatnonzero(np.isfinite(recent).any(axis=0)):
            last = np.flatnonzero(np.isfinite(recent[:, column]))[-1]
            offsets[column] = (
                np.interp(sampled_s[rows][last], time_s, ahead[:, column]) - recent[last, column]
            )
        moved = _observed_at(clocks, made.time.values, made) + offsets
        _replace(made, np.isfinite(moved) & (time_s[:, None] <= origin_s + TICK_S), moved)


def _observed_at(clocks: xr.Dataset, times: Times, made: xr.Dataset) -> Floats:
    grid = {"time": times, "satellite": made.satellite.values}
    return observed_bias(clocks.reindex(grid, fill_value={"clock_flags": 0}))


def _replace(made: xr.Dataset, cells: Mask, observed: Floats) -> None:
    made.clock_bias.values[cells] = observed[cells]
    made.clock_sigma.values[cells] = made.clock_sigma_total.values[cells] = np.nan
    made.clock_flags.values[cells] = 0


def _instants_or_none(time_s: Sequence[Floats]) -> Times:
    return np.where(np.isnan(time_s), np.datetime64("NaT", "ns"), instants(np.nan_to_num(time_s)))


def _stack(
    outlooks: Mapping[str, Sequence[Outlook]],
    bases: Sequence[Basis],
    scheme: Scheme,
    origins_s: Floats,
    horizons_s: Floats,
) -> xr.Dataset:
    dims = "origin", "satellite"
    known = _instants_or_none([basis.known_s for basis in bases])
    newest = _instants_or_none([basis.newest_s for basis in bases])
    names = np.array([basis.source for basis in bases]).astype(str)
    return stack_outlooks(outlooks, scheme.satellites, origins_s, horizons_s).assign(
        based_on=(dims, names, {"long_name": "the source whose scale the forecast continues"}),
        known_until=(dims, known, {"long_name": "its last epoch that was used", "time_scale": "GPS"}),
        newest_sample=(dims, newest, {"long_name": "the last sample of any source", "time_scale": "GPS"}),
    )
