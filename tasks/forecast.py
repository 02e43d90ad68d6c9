"""forecast: a day's hindcasts, from its last epoch and from a few origins within it."""

from datetime import date
from typing import Any

import xarray as xr

from gnssclock.tasks.fit import Past, fit, history_reach
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.normalize import normalize
from gnssclock.tasks.step import DayStep, build
from gnsscore.dataset import Flag, flags_of
from gnsscore.forecast.absence import absent_clocks
from gnsscore.forecast.daily import hindcast_day
from gnsscore.store.layout import Key, Step


def forecast_day(job: Job, source: str, day: date) -> Outcome:
    settings = job.settings.forecast
    past, fitted = Past.of(job, source, day, settings.scored), job.store.window(Step.MODELS, source, day, day)
    if not (past and fitted):
        return Outcome(State.NO_INPUT)

    def make() -> xr.Dataset:
        return hindcast_day(
            past.forecaster(),
            job.store.load(Key(Step.MODELS, source, day)),
            [settings.build(name) for name in settings.scored],
            horizon_s=settings.horizon_s,
            step_s=settings.step_s,
            every_s=settings.every_s,
        )

    made_from = past.recipe(fitted, forecast=settings)
    return build(job, Key(Step.FORECASTS, source, day), made_from, make, summarize_forecast)


def summarize_forecast(made: xr.Dataset) -> dict[str, Any]:
    unwell = (flags_of(made) & Flag.UNWELL.value).any(axis=0)
    return {
        "satellites": int(made.clock_bias.notnull().any("time").sum()),
        "unwell": made.satellite.values[unwell].tolist(),
        "absent": absent_clocks(made),
    }


forecast = DayStep("forecast", Step.FORECASTS, forecast_day, after=(normalize, fit), reach=history_reach)
