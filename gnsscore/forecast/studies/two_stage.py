"""The tables of the two-stage paper: missing samples, and the errors of fit and forecast by satellite."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import Floats, observed_bias, sampling_interval
from gnsscore.errors import DataError
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.history import TICK_S
from gnsscore.forecast.models import make_model
from gnsscore.forecast.scoring.truth import without_common
from gnsscore.satellites import systems_of
from gnsscore.time import DAY_S, HOUR_S, gps_seconds

_WINDOW_S = 6.0 * HOUR_S
_HORIZONS_S = (0.5 * HOUR_S, 1.0 * HOUR_S, 2.0 * HOUR_S)
_LEVELS = (0.67, 0.95)
_MODELS = ("linear", "two-stage", "two-stage-end")


def two_stage_study(
    clocks: xr.Dataset, *, progress: Callable[[int, int], None] | None = None
) -> dict[str, pd.DataFrame]:
    """The tables `missing`, `fit`, `forecast` and `ratio`.

    Lines are fitted to windows of 6 h that do not overlap. `fit` is about their residuals, and `forecast`
    about the errors at every sample up to each horizon. Both give the largest, mean and least absolute error
    among those within a `level`, less the constellation's median error. `ratio` is the mean error at 0.95
    over that of `linear`, and the number of satellites on which it is `better`.
    No window or forecast spans a midnight, where daily products step.
    """
    time_s, bias = gps_seconds(clocks.time.values), observed_bias(clocks)
    origins_s = _WINDOW_S * np.arange(np.ceil(time_s[0] / _WINDOW_S) + 1, np.ceil(time_s[-1] / _WINDOW_S))
    origins_s = origins_s[origins_s % DAY_S != 0]
    forecaster, models = Forecaster(clocks), [make_model(name) for name in _MODELS]
    satellites = forecaster.satellites
    residuals, errors = [], defaultdict(list)
    for done, origin_s in enumerate(origins_s, start=1):
        bounds_s = origin_s + np.array([-_WINDOW_S - TICK_S, TICK_S, _HORIZONS_S[-1] + TICK_S])
        start, middle, end = np.searchsorted(time_s, bounds_s)
        since_s, is_past = time_s[start:end] - origin_s, np.arange(start, end) < middle
        for model in models:
            outlook = forecaster.predict(model, origin_s, since_s)
            line = np.where(outlook.model_used == model.name, outlook.bias, np.nan)
            misses = without_common(line - bias[start:end], satellites)
            if model is models[0]:
                residuals.append(misses[is_past])
            for horizon_s in _HORIZONS_S:
                errors[model.name, horizon_s].append(misses[~is_past & (since_s <= horizon_s + TICK_S)])
        if progress:
            progress(done, len(origins_s))
    if not any(np.isfinite(part).any() for parts in errors.values() for part in parts):
        raise DataError(
            "the study needs 6 h of a day, from 00:00, 06:00 or 12:00, and samples in the 2 h after"
        )

    forecast = pd.concat(
        {key: _by_level(np.vstack(parts), satellites) for key, parts in errors.items()},
        names=["model", "horizon_s"],
    ).reset_index(["model", "horizon_s"])
    return {
        "missing": _missing(clocks, bias),
        "fit": _by_level(np.vstack(residuals), satellites),
        "forecast": forecast.reset_index(drop=True),
        "ratio": _ratios(forecast),
    }


def _missing(clocks: xr.Dataset, bias: Floats) -> pd.DataFrame:
    """Of the epochs from the first to the last, at the usual sampling."""
    times = clocks.time.values
    expected = max(round(np.ptp(gps_seconds(times)) / sampling_interval(times)) + 1, len(times))
    missing = expected - np.isfinite(bias).sum(axis=0)
    return pd.DataFrame(
        {
            "satellite": clocks.satellite.values,
            "epochs": expected,
            "missing": missing,
            "share": missing / expected,
        }
    )


def _by_level(errors: Floats, satellites: np.ndarray) -> pd.DataFrame:
    rows = []
    for satellite, column in zip(satellites.tolist(), np.abs(errors).T, strict=True):
        sizes = np.sort(column[np.isfinite(column)])
        for level in _LEVELS if sizes.size else ():
            within = sizes[: int(np.ceil(level * len(sizes)))]
            rows.append((satellite, level, len(sizes), within[-1], within.mean(), within[0]))
    return pd.DataFrame(rows, columns=["satellite", "level", "samples", "largest_s", "mean_s", "least_s"])


def _ratios(forecast: pd.DataFrame) -> pd.DataFrame:
    rows = forecast[forecast.level == _LEVELS[-1]]
    means = rows.pivot(index=["horizon_s", "satellite"], columns="model", values="mean_s")
    ratios = (
        means.drop(columns="linear").div(means.linear, axis=0).stack().dropna().rename("ratio").reset_index()
    )
    groups = (
        ratios.assign(system=systems_of(ratios.satellite)).groupby(["system", "model", "horizon_s"]).ratio
    )
    return groups.agg(ratio="median", satellites="size", better=lambda ratio: (ratio < 1).sum()).reset_index()
