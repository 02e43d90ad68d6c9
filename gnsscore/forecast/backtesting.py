"""Forecasts from past origins, beside what came."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks.alignment import AlignMethod
from gnsscore.clocks.conditioning import THRESHOLD, Conditioning
from gnsscore.dataset import Floats, observed_bias
from gnsscore.errors import DataError, UsageError
from gnsscore.forecast.ahead import check_horizons, last_observed_s, make_forecaster
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.extended import LateSource
from gnsscore.forecast.hindcasts import HORIZONS_S, hindcast
from gnsscore.forecast.history import TICK_S
from gnsscore.forecast.models import DEFAULT_MODEL
from gnsscore.forecast.models.protocol import Model
from gnsscore.robust import SIGMAS_95, shared
from gnsscore.satellites import SYSTEMS, columns_by_system, systems_of
from gnsscore.time import DAY_S, HOUR_S, format_duration, gps_seconds
from gnsscore.vehicles import Metadata


def backtest(
    clocks: xr.Dataset,
    *,
    models: Sequence[str | Model] = (DEFAULT_MODEL,),
    horizons_s: Sequence[float] = HORIZONS_S,
    every_s: float = HOUR_S,
    warmup_s: float = DAY_S,
    use_sigma: bool = False,
    late: Sequence[LateSource] = (),
    progress: Callable[[int, int], None] | None = None,
    alignment: AlignMethod = "robust",
    metadata: Metadata | None = None,
    threshold: float = THRESHOLD,
    raw: bool = False,
) -> pd.DataFrame:
    """A row for each model, origin, horizon and satellite whose target lies within the data.

    Origins are the whole multiples of `every_s` in GPS time from `warmup_s` after the first sample, and each
    forecast is the one that `forecast(at=origin)` makes. `forecast_s` and `truth_s` are biases on the input's
    own scale. `error_s` is the first less the second, less the constellation's median of that (if it has
    three satellites or more), and `sigma_s` is its standard deviation; `sigma_total_s` is that of the plain
    difference. Truth and error are NaN at gaps.
    `model_used` names the model that really ran, and `unwell` marks a clock that was misbehaving.
    """
    ahead_s = np.unique(np.asarray(horizons_s, dtype=float))
    check_horizons(ahead_s)
    conditioning = Conditioning(threshold=threshold, metadata=metadata, alignment=alignment, raw=raw)
    forecaster = make_forecaster(clocks, late, use_sigma=use_sigma, conditioning=conditioning)
    origins_s = backtest_origins(forecaster, every_s, warmup_s, ahead_s[0])
    if np.isnan(_observed_at(clocks, origins_s[:, None] + ahead_s)).all():
        raise DataError("no forecast would fall on a sample: make the horizons multiples of the sampling")
    names = [models] if isinstance(models, str) else models
    return backtest_table(hindcast(forecaster, names, origins_s, ahead_s, progress), clocks)


def backtest_table(stack: xr.Dataset, truth: xr.Dataset) -> pd.DataFrame:
    """The table of `backtest` from a stack of hindcasts and clocks that are true on their scale."""
    satellites, horizons_s = stack.satellite.values.astype(str), stack.horizon_s.values
    targets_s = gps_seconds(stack.origin.values)[:, None] + horizons_s
    observed = _observed_at(truth.reindex(satellite=satellites), targets_s)
    bias = stack.hindcast_bias.values
    error = bias - observed
    for columns in columns_by_system(satellites).values():
        error[..., columns] -= shared(error[..., columns])[..., None]
    inside = targets_s <= gps_seconds(truth.time.values[-1]) + TICK_S
    model, origin, horizon, satellite = cases = np.nonzero(np.isfinite(bias) & inside[..., None])
    return pd.DataFrame(
        {
            "model": stack.model.values.astype(object)[model],
            "satellite": satellites.astype(object)[satellite],
            "origin": stack.origin.values[origin],
            "horizon_s": horizons_s[horizon],
            "forecast_s": bias[cases],
            "sigma_s": stack.hindcast_sigma.values[cases],
            "truth_s": observed[origin, horizon, satellite],
            "error_s": error[cases],
            "model_used": stack.hindcast_model_used.values.astype(object)[model, origin, satellite],
            "unwell": stack.hindcast_unwell.values[model, origin, satellite],
            "sigma_total_s": stack.hindcast_sigma_total.values[cases],
        }
    )


def summarize_backtest(table: pd.DataFrame) -> pd.DataFrame:
    """By system, horizon and model: the forecasts scored, the median satellite's RMS, the share in 95 %."""
    scored = table.dropna(subset="error_s")
    cases = scored.assign(
        system=pd.Categorical(systems_of(scored.satellite), list(SYSTEMS)),
        square=scored.error_s**2,
        inside=scored.error_s.abs() <= SIGMAS_95 * scored.sigma_s,
    )
    keys = ["system", "horizon_s", "model"]
    summary = cases.groupby(keys, observed=True).inside.agg(forecasts="size", in_95="mean")
    rms = cases.groupby([*keys, "satellite"], observed=True).square.mean() ** 0.5
    return summary.assign(rms_s=rms.groupby(keys, observed=True).median()).reset_index()


def backtest_origins(forecaster: Forecaster, every_s: float, warmup_s: float, nearest_s: float) -> Floats:
    """Whole multiples of `every_s` after the warm-up, while the nearest horizon lies within the data."""
    if not (every_s >= 1 and warmup_s >= 0):
        raise UsageError("origins must be at least 1s apart, and the warm-up cannot be negative")
    end_s, start_s = last_observed_s(forecaster), forecaster.observed_s[0]
    first, last = np.ceil((start_s + warmup_s - TICK_S) / every_s), (end_s - nearest_s + TICK_S) // every_s
    if last < first:
        raise DataError(
            f"the data spans {(end_s - start_s) / HOUR_S:.3g} h, which leaves no origin after a warm-up of "
            f"{format_duration(warmup_s)}: give more data or a shorter warm-up"
        )
    return every_s * np.arange(first, last + 1)


def _observed_at(clocks: xr.Dataset, targets_s: Floats) -> Floats:
    time_s = gps_seconds(clocks.time.values)
    rows = np.minimum(np.searchsorted(time_s, targets_s - TICK_S), len(time_s) - 1)
    return np.where(
        (np.abs(time_s[rows] - targets_s) <= TICK_S)[..., None], observed_bias(clocks)[rows], np.nan
    )
