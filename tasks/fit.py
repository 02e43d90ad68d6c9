"""fit: each clock's noise and parameters at the end of a day, from that day and the days before it."""

from datetime import date

from gnssclock.configs.settings import Settings
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.forecast.daily import fit_parameters
from gnsscore.store.layout import Key, Step
from gnsscore.time import ONE_DAY


def fit_day(job: Job, source: str, day: date) -> Outcome:
    if not (window := past_days(job, source, day)):
        return Outcome(State.NO_INPUT)
    settings = job.settings.forecast
    return build(
        job,
        Key(Step.MODELS, source, day),
        recipe(window, model=settings.model, **settings.options(settings.model)),
        lambda: fit_parameters(job.store.load_joined(window), settings.build(settings.model)),
    )


def past_days(job: Job, source: str, day: date) -> dict[Key, str]:
    """The window that ends with `day`; empty if that day has no observation.

    It is of parsed days, because alignment and normalization look ahead.
    """
    seal = job.store.seal(Key(Step.PARSED, source, day))
    if seal is None or seal.summary.get("samples") == 0:
        return {}
    return job.store.window(Step.PARSED, source, day - job.settings.forecast.history_days * ONE_DAY, day)


def history_reach(settings: Settings) -> tuple[int, int]:
    return settings.forecast.history_days, 0


fit = DayStep("fit", Step.MODELS, fit_day, after=(parse, calibrate), reach=history_reach)
