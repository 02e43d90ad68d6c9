"""The verbs that the flows are written in."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import TypeVar

import numpy as np
from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE

from gnssclock.flows.engine.alerts import raise_store_alerts
from gnssclock.flows.engine.artifacts import publish_artifacts
from gnssclock.flows.engine.dispatch import dispatch
from gnssclock.flows.engine.plan import plan_batches
from gnssclock.flows.engine.summary import IncompleteRunError, Summary
from gnssclock.flows.engine.watch import tell_progress
from gnssclock.flows.engine.workers import compute_pool, count_workers, download_pool
from gnssclock.tasks.download import damaged_strays, fetch_auxiliary, passed_over
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.job import DayResult, Job, State
from gnssclock.tasks.report import write_report
from gnssclock.tasks.step import DayStep
from gnsscore.errors import GnssClockError
from gnsscore.store.layout import ISSUED, Step
from gnsscore.store.raw import Arrival, Receipt, read_receipt, save_receipt
from gnsscore.store.scores import summarize_scores
from gnsscore.store.status import is_damaged
from gnsscore.time import day_of, day_range

T = TypeVar("T")


def process_days(
    job: Job, steps: Sequence[DayStep], first: date, last: date, due_from: date = date.max
) -> Summary:
    """Take the days through the steps. A product that is missing is a problem from the day `due_from` on."""
    summary = Summary(first, last, job.fetched)
    for line in (*fetch_auxiliary(job), *passed_over(job.settings)):
        summary.add_note(line)
    for line in damaged_strays(job.settings):
        summary.add_problem(line)
    workers = count_workers(job, (last - first).days + 1)
    batches = plan_batches(job, steps, first, last, workers)
    done, total = 0, sum(len(batch.days) for batch in batches)
    tell_progress(done, total)
    with download_pool() as fetchers, compute_pool(job, workers) as computers:
        for results in dispatch(job, batches, fetchers, computers):
            summary.count(results)
            for result in results:
                _tell(summary, result, due_from)
            tell_progress(done := done + len(results), total)
    _tell_days_without_source(job, summary, due_from)
    _tell_damaged_issues(job, summary)
    return summary


def issue_at(job: Job, at: np.datetime64, summary: Summary) -> None:
    """Issue a forecast from all that the store holds up to `at`, GPS time."""
    try:
        outcome = _as_task(
            "issue", f"issue {np.datetime_as_string(at, unit='m')}", lambda: issue_forecast(job, at)
        )
    except GnssClockError as error:
        summary.add_problem(f"issue: {error}")
        return
    summary.count([DayResult("issue", ISSUED, day_of(at), outcome)])
    if outcome.message:
        (summary.add_problem if outcome.state is State.FAILED else summary.add_note)(outcome.message)


def conclude(job: Job, summary: Summary) -> Summary:
    """Write the report, the artifacts and the alerts. Only then does the flow fail, if any day did."""
    summary.report = _as_task("report", "report", lambda: write_report(job))
    scores = summarize_scores(job.store, summary.first, summary.last)
    summary.headline = scores.headline()
    publish_artifacts(job, summary, scores)
    raise_store_alerts(job)
    get_run_logger().info("%s", summary)
    if summary.problem_count:
        raise IncompleteRunError(summary)
    return summary


def _as_task(name: str, run_name: str, work: Callable[[], T]) -> T:
    return Task(lambda: work(), name=name, task_run_name=run_name, tags=[name], cache_policy=NO_CACHE)()


def _tell(summary: Summary, result: DayResult, due_from: date) -> None:
    state, is_due = result.outcome.state, result.day >= due_from
    line = f"{result.day} {result.source}, {result.step}: {result.outcome.message or state}"
    if state is State.FAILED or (state is State.MISSING and is_due):
        summary.add_problem(line)
    elif result.outcome.message and (state is State.MADE or (state is State.WAITING and is_due)):
        summary.add_note(line)


def _tell_days_without_source(job: Job, summary: Summary, due_from: date) -> None:
    """A source of a folder is not missed beyond its own days, but a day that none of them has is."""
    for day in day_range(due_from, summary.last) if job.settings.folder and job.fetched else ():
        if not any(read_receipt(job.store, name, day) for name in job.fetched):
            reason = f"{job.settings.folder} holds no product for this day"
            summary.add_problem(f"{day}: missing: {reason}")
            save_receipt(job.store, job.fetched[0], day, Receipt(Arrival.MISSING, reason))


def _tell_damaged_issues(job: Job, summary: Summary) -> None:
    for key in job.store.keys(Step.FORECASTS, ISSUED):
        if summary.first <= key.day <= summary.last and is_damaged(job.store, key):
            advice = "an issued forecast cannot be made again: restore it from a backup, or delete it"
            summary.add_problem(f"{job.store.path(key)} is damaged, and {advice}")
