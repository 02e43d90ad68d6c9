"""The shape that all day steps share: skip what is up to date, and let a bad day fail alone."""

import errno
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, TypeVar

import xarray as xr
from prefect import Task
from prefect.cache_policies import NO_CACHE

from gnssclock.configs.schema.section import Section
from gnssclock.configs.settings import Settings
from gnssclock.tasks.job import DayResult, Job, Outcome, State
from gnsscore.errors import GnssClockError
from gnsscore.store.failures import clear_failure, read_failure, record_failure
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe

T = TypeVar("T")

_log = logging.getLogger("gnssclock")


def every_source(job: Job) -> list[str]:
    return [source.name for source in job.sources]


def same_day(settings: Settings) -> tuple[int, int]:
    return 0, 0


@dataclass(frozen=True)
class DayStep:
    """A step that makes one file for each source and day.

    `run_day` does the work. It reads what the steps in `after` wrote, from as many days before and after
    its own as `reach` says, and of its own source alone unless `across_sources`. `sources` names those that
    it runs for: none, if the settings switch it off.
    """

    name: str
    writes: Step
    run_day: Callable[[Job, str, date], Outcome]
    after: tuple["DayStep", ...] = ()
    reach: Callable[[Settings], tuple[int, int]] = same_day
    sources: Callable[[Job], list[str]] = every_source
    across_sources: bool = False

    def __call__(self, job: Job, source: str, days: Sequence[date]) -> list[DayResult]:
        """Run the step for some days as one Prefect task."""
        return self.task(source, days)(job, source, days)

    def ancestors(self) -> set[str]:
        """The names of all steps that come before this one."""
        return {name for step in self.after for name in (step.name, *step.ancestors())}

    def task(self, source: str, days: Sequence[date]) -> Task[..., list[DayResult]]:
        span = f"{days[0]}" if len(days) == 1 else f"{days[0]} to {days[-1]}"
        return as_task(self.run_days, self.name, f"{source} {span}", source)

    def run_days(self, job: Job, source: str, days: Sequence[date]) -> list[DayResult]:
        return [DayResult(self.name, source, day, self._attempt(job, source, day)) for day in days]

    def settled(self, job: Job, source: str, days: Sequence[date]) -> list[DayResult] | None:
        """The days' results if there is nothing to do for any of them, and else None."""
        results = []
        for day in days:
            if (outcome := self.rehearse(job, source, day)).state is State.DUE:
                return None
            results.append(DayResult(self.name, source, day, outcome))
        return results

    def rehearse(self, job: Job, source: str, day: date) -> Outcome:
        """How the day stands, with nothing made or written. A fault is left for the real attempt to tell."""
        if read_failure(job.store, Key(self.writes, source, day)) is not None:
            return Outcome(State.DUE)
        try:
            outcome = self.run_day(replace(job, is_rehearsal=True), source, day)
        except Exception:
            return Outcome(State.DUE)
        return Outcome(State.DUE) if outcome.state is State.FAILED else outcome

    def _attempt(self, job: Job, source: str, day: date) -> Outcome:
        key = Key(self.writes, source, day)
        try:
            outcome = self.run_day(job, source, day)
        except GnssClockError as error:
            outcome = Outcome(State.FAILED, str(error))
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise  # no other day would fare better
            _log.exception("%s failed", key)
            outcome = Outcome(State.FAILED, f"{type(error).__name__}: {error}")
        if outcome.state is State.FAILED:
            record_failure(job.store, key, outcome.message)
        else:
            clear_failure(job.store, key)
        return outcome


def as_task(work: Callable[..., T], name: str, subject: str, *tags: str) -> Task[..., T]:
    """A Prefect task whose run is called "`name` `subject`"."""
    return Task(
        work,
        name=name,
        task_run_name=f"{name} {subject}",
        tags=[name, *tags],
        cache_policy=NO_CACHE,  # the store knows what is done
        persist_result=False,
    )


def recipe(inputs: Mapping[Any, str], **settings: Any) -> Recipe:
    """From hashes by key, as `Store.window` gives them, and the sections or values that bear on the step."""
    plain = {
        name: value.model_dump(mode="json") if isinstance(value, Section) else value
        for name, value in settings.items()
    }
    return Recipe({str(name): digest for name, digest in inputs.items()}, plain)


def build(
    job: Job,
    key: Key,
    made_from: Recipe,
    make: Callable[[], xr.Dataset],
    summarize: Callable[[xr.Dataset], Mapping[str, Any]] | None = None,
) -> Outcome:
    """Make and store a dataset, unless a sound one from the same recipe is there."""
    existed = job.store.path(key).exists()  # asked first, since another run may write it meanwhile
    seal = job.store.seal(key)
    if seal and seal.recipe == made_from.digest:
        return Outcome(State.CURRENT, summary=seal.summary)
    if job.is_rehearsal:
        return Outcome(State.DUE)
    note = "rebuilt: the stored file was damaged" if existed and seal is None else ""
    dataset = make()
    summary = summarize(dataset) if summarize else {}
    job.store.save(key, dataset, made_from, summary)
    return Outcome(State.MADE, note, summary)
