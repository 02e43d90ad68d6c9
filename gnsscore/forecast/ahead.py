"""A forecast as a clock dataset."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gnsscore.clocks.alignment import AlignMethod
from gnsscore.clocks.conditioning import THRESHOLD, Conditioning
from gnsscore.dataset import ATTRS, GRID, Floats, clock_dataset
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.forecast.absence import name_absent
from gnsscore.forecast.engine import Forecaster, Outlook
from gnsscore.forecast.extended import ExtendedForecaster, LateSource
from gnsscore.forecast.history import STALE_S, TICK_S
from gnsscore.forecast.models import DEFAULT_MODEL, make_model
from gnsscore.forecast.models.protocol import Model
from gnsscore.time import DAY_S, GPS_EPOCH, Times, as_timedelta, format_duration, gps_seconds, midnight
from gnsscore.vehicles import Metadata

_MOST_EPOCHS = 200_000
_LONGEST_HORIZON_S = 366 * DAY_S
SIGMA_MEANING = "standard deviation of the forecast's error less its constellation's median error"
MODEL_USED_ATTRS = {"long_name": "the model that really ran; a simpler one where history was short"}


def forecast(
    clocks: xr.Dataset,
    horizon_s: float = DAY_S,
    *,
    model: str | Model = DEFAULT_MODEL,
    step_s: float = 900.0,
    at: np.datetime64 | None = None,
    round_epochs: bool = False,
    use_sigma: bool = False,
    late: Sequence[LateSource] = (),
    alignment: AlignMethod = "robust",
    metadata: Metadata | None = None,
    threshold: float = THRESHOLD,
    raw: bool = False,
) -> xr.Dataset:
    """The clocks at every `step_s` after the origin, as far as `horizon_s`, on the input's own scale.

    The origin is `at` (GPS time), or else the last observed epoch, and nothing after it is used. With
    `round_epochs` the epochs are whole multiples of the step. A duration is seconds, or text like "6h".

    `clock_sigma` is the standard deviation of the error less the constellation's median error, in seconds;
    with under three satellites, of the error. `clock_sigma_total` is that of the error with nothing removed,
    which a timing user needs. `model_used` names the model that really ran.

    Gaps are allowed, predicted values are ignored, and a clock unseen for two days is left out and named in
    the attribute `absent`. Outliers, and steps beyond `threshold` standard deviations, are first taken out,
    unless `raw`. A change of vehicle in `metadata` starts a new arc. With `use_sigma`, the input's
    `clock_sigma` weighs its samples.

    `late` sources join in by the extended scheme, each sample from when it was published; a stream among
    them moves the last observed epoch on. With `alignment` "published" it is the paper's own scheme.
    """
    chosen = make_model(model)
    conditioning = Conditioning(threshold=threshold, metadata=metadata, alignment=alignment, raw=raw)
    forecaster = make_forecaster(clocks, late, use_sigma=use_sigma, conditioning=conditioning)
    origin_s = last_observed_s(forecaster) if at is None else float(gps_seconds(at))
    ahead_s = steps_ahead(origin_s, horizon_s, step_s, round_epochs=round_epochs)
    outlook = forecaster.predict(chosen, origin_s, ahead_s)
    if not outlook.model_used.any():
        last = instants(last_observed_s(forecaster))
        first = instants(forecaster.observed_s[0])
        raise DataError(
            f"no clock was observed in the {format_duration(STALE_S)} up to {stamp(instants(origin_s))}: "
            f"the data runs from {stamp(first)} to {stamp(last)}"
        )
    made = outlook_dataset(outlook, forecaster.satellites, chosen.name, origin_s, ahead_s)
    made = made.isel(satellite=outlook.model_used != "")
    return name_absent(made, [clocks]).assign_attrs(scale_attrs(clocks))


def make_forecaster(
    clocks: xr.Dataset, late: Sequence[LateSource], *, use_sigma: bool, conditioning: Conditioning
) -> Forecaster:
    if clocks.sizes["time"] > 2 and (step_s := np.median(np.diff(gps_seconds(clocks.time.values)))) >= DAY_S:
        warnings.warn(
            f"the samples are {format_duration(step_s)} apart, and the models are made for several a day: "
            "expect a simple forecast with a wide interval",
            GnssClockWarning,
            stacklevel=3,
        )
    if late:
        return ExtendedForecaster(clocks, late, use_sigma=use_sigma, conditioning=conditioning)
    return Forecaster(clocks, use_sigma=use_sigma, conditioning=conditioning)


def last_observed_s(forecaster: Forecaster) -> float:
    observed_s = forecaster.observed_s
    if not observed_s.size:
        raise DataError("there is no observed clock value to forecast from: predictions do not count")
    return float(observed_s[-1])


def steps_ahead(origin_s: float, horizon_s: float, step_s: float, *, round_epochs: bool) -> Floats:
    """Seconds from the origin to each forecast epoch. Round epochs go on until they cover the horizon."""
    check_horizons(horizon_s)
    if not 0 < step_s <= horizon_s:
        raise UsageError("the step must be above 0 and no longer than the horizon")
    if horizon_s / step_s > _MOST_EPOCHS:
        raise UsageError(f"that is over {_MOST_EPOCHS} epochs: take a longer step or a shorter horizon")
    if not round_epochs:
        return step_s * np.arange(1.0, (horizon_s + TICK_S) // step_s + 1)
    first, last = (origin_s + TICK_S) // step_s + 1, np.ceil((origin_s + horizon_s - TICK_S) / step_s)
    return step_s * np.arange(first, last + 1) - origin_s


def check_horizons(horizons_s: float | Floats) -> None:
    asked_s = np.atleast_1d(horizons_s)
    if not (asked_s.size and ((asked_s > 0) & (asked_s <= _LONGEST_HORIZON_S)).all()):
        raise UsageError(f"a horizon must be above 0 and at most {format_duration(_LONGEST_HORIZON_S)}")


def outlook_dataset(
    outlook: Outlook, satellites: np.ndarray, model: str, origin_s: float, ahead_s: Floats
) -> xr.Dataset:
    """The forecasts from one origin as a clock dataset, flagged as predicted."""
    made = clock_dataset(instants(origin_s + ahead_s), satellites, outlook.bias, outlook.sigma, outlook.flags)
    made["clock_sigma"] = made.clock_sigma.assign_attrs(comment=SIGMA_MEANING)
    made["clock_sigma_total"] = (GRID, outlook.sigma_total, ATTRS["clock_sigma_total"])
    made["model_used"] = ("satellite", outlook.model_used.astype(str), MODEL_USED_ATTRS)
    return made.assign_attrs(model=model, forecast_origin=stamp(instants(origin_s)))


def scale_attrs(clocks: xr.Dataset) -> dict[str, str]:
    """A forecast continues its input's time scale, so it names the same reference."""
    return {key: clocks.attrs[key] for key in ("reference_clock",) if key in clocks.attrs}


def instants(time_s: float | Floats) -> Times:
    """Seconds since the GPS epoch as instants, to the microsecond, which is what a float holds of them."""
    whole, part = np.divmod(time_s, 1.0)
    return midnight(GPS_EPOCH) + np.asarray(whole).astype("timedelta64[s]") + as_timedelta(np.round(part, 6))


def stamp(instant: Times) -> str:
    return str(np.datetime_as_string(instant, unit="s"))
