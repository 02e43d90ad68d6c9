"""The verbs that the flows are written in."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import date
from functools import cache
from itertools import takewhile
from typing import Any
from uuid import UUID, uuid4

import numpy as np
from prefect import get_run_logger
from prefect.task_engine import run_task_sync

from gnssclock.flows.engine.alerts import raise_store_alerts
from gnssclock.flows.engine.artifacts import link_to_dashboard, publish_artifacts
from gnssclock.flows.engine.dispatch import Dispatcher, edges_from
from gnssclock.flows.engine.plan import plan_batches
from gnssclock.flows.engine.summary import IncompleteRunError, Summary
from gnssclock.flows.engine.watch import tell_progress
from gnssclock.flows.engine.workers import compute_pool, count_workers, download_pool
from gnssclock.tasks.download import damaged_strays, fetch_auxiliary, note_absent_days, passed_over
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.job import DayResult, Job, State
from gnssclock.tasks.report import write_report
from gnssclock.tasks.step import DayStep, as_task
from gnsscore.errors import GnssClockError
from gnsscore.files import write_bytes
from gnsscore.store.layout import ISSUED, Step
from gnsscore.store.memory import changed_since
from gnsscore.store.scores import summarize_scores
from gnsscore.store.status import is_damaged
from gnsscore.time import day_of, day_range


class Pipeline:
    """One flow run's work on the days `first` to `last`, and the `summary` of it."""

    def __init__(self, job: Job, first: date, last: date) -> None:
        self.job, self.summary = job, Summary(first, last, job.fetched, notes=list(job.notes))
        self._last_runs: set[UUID] = set()
        link_to_dashboard(job)

    def process(self, steps: Sequence[DayStep], *, due_from: date = date.max) -> None:
        """Take the days through the steps. A missing product is a problem from the day `due_from` on."""
        job, summary = self.job, self.summary
        for line in (*fetch_auxiliary(job), *passed_over(job.settings)):
            summary.add_note(line)
        workers = count_workers(job, (summary.last - summary.first).days + 1)
        batches = plan_batches(job, steps, summary.first, summary.last, workers)
        done, total = 0, sum(len(batch.days) for batch in batches)
        tell_progress(done, total)
        with ExitStack() as pools:
            fetchers = cache(lambda: pools.enter_context(download_pool()))
            computers = cache(lambda: pools.enter_context(compute_pool(job, workers)))
            if job.settings.dask:
                computers()  # a wrong address is told at once
            dispatcher = Dispatcher(job, fetchers, computers)
            for results in dispatcher.run(batches):
                summary.count(results)
                for result in results:
                    self._tell(result, is_due=result.day >= due_from)
                tell_progress(done := done + len(results), total)
        self._last_runs |= dispatcher.last_runs
        absent = note_absent_days(job, due_from, summary.last)
        for line in (*damaged_strays(job.settings), *absent, *self._damaged_issues()):
            summary.add_problem(line)

    def process_here(self, steps: Sequence[DayStep]) -> None:
        """The same for the fetched sources only, as one task in this process: for work of seconds."""
        days = day_range(self.summary.first, self.summary.last)

        def work(job: Job) -> list[DayResult]:
            return [done for step in steps for name in job.fetched for done in step.run_days(job, name, days)]

        results = self._run_task(steps[-1].name, ", ".join(self.job.fetched), work)
        self.summary.count(results)
        for result in results:
            self._tell(result, is_due=False)

    def issue(self, at: np.datetime64) -> None:
        """Issue a forecast from all that the store holds up to `at`, GPS time."""
        try:
            outcome = self._run_task("issue", np.datetime_as_string(at, unit="m"), issue_forecast, at=at)
        except GnssClockError as error:
            self.summary.add_problem(f"issue: {error}")
            return
        self.summary.count([DayResult("issue", ISSUED, day_of(at), outcome)])
        if outcome.state is State.FAILED:
            self.summary.add_problem(outcome.message)
        elif outcome.message:
            self.summary.add_note(outcome.message)

    def report(self, *, only_if_stale: bool = False) -> None:
        """Write the page, and show the run's figures in Prefect's UI. `only_if_stale` spares an idle run."""
        job, summary = self.job, self.summary
        summary.report, days = job.store.report_path, f"{summary.first} {summary.last}\n"
        kept = job.store.root / "cache" / "headline.txt"
        is_stale = not only_if_stale or changed_since(job.store.root, summary.report)
        if (
            not is_stale
            and not changed_since(job.store.root, kept)
            and kept.read_text("utf-8").startswith(days)
        ):
            summary.headline = kept.read_text("utf-8").removeprefix(days)
            return
        scores = summarize_scores(job.store, summary.first, summary.last)
        summary.headline = scores.headline()
        write_bytes(kept, (days + summary.headline).encode())
        if is_stale:
            self._run_task("report", f"to {summary.last}", write_report)
            publish_artifacts(job, summary, scores)

    def conclude(self, raise_alerts: Callable[[Job], None] = raise_store_alerts) -> Summary:
        """Raise the alerts. Only now does the flow fail, if any day did."""
        raise_alerts(self.job)
        get_run_logger().info("%s", self.summary)
        if self.summary.problem_count:
            raise IncompleteRunError(self.summary)
        return self.summary

    def _run_task(self, name: str, subject: object, work: Callable[..., Any], **parameters: Any) -> Any:
        """As a task that follows all those so far."""
        run, upstream = uuid4(), edges_from(self._last_runs)
        self._last_runs = {run}
        return run_task_sync(
            as_task(work, name, str(subject)),
            task_run_id=run,
            parameters={"job": self.job, **parameters},
            dependencies={"job": upstream},
        )

    def _tell(self, result: DayResult, *, is_due: bool) -> None:
        state, message = result.outcome.state, result.outcome.message
        line = f"{result.day} {result.source}, {result.step}: {message or state}"
        if state is State.FAILED or (state is State.MISSING and is_due):
            self.summary.add_problem(line)
        elif message and (state is State.MADE or (state is State.WAITING and is_due)):
            self.summary.add_note(line)

    def _damaged_issues(self) -> list[str]:
        store, summary = self.job.store, self.summary
        newest_first = store.newest_first(Step.FORECASTS, ISSUED)
        advice = "an issued forecast cannot be made again: restore it from a backup, or delete it"
        return [
            f"{store.path(key)} is damaged, and {advice}"
            for key in takewhile(lambda key: key.day >= summary.first, newest_first)
            if key.day <= summary.last and is_damaged(store, key)
        ]
