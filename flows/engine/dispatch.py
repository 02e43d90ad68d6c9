"""Handing batches to Prefect's task runners, each as soon as the days that it reads are done."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from queue import SimpleQueue
from typing import Any

from prefect.futures import PrefectFuture

from gnssclock.flows.engine.plan import Batch
from gnssclock.flows.engine.workers import Pool
from gnssclock.tasks.job import DayResult, Job, Outcome, State
from gnssclock.tasks.step import DayStep
from gnsscore.errors import GnssClockError
from gnsscore.store.layout import Step
from gnsscore.time import ONE_DAY


@dataclass
class _Lane:
    """One step's batches, in the order of their days."""

    step: DayStep
    pool: Pool
    waiting: deque[Batch] = field(default_factory=deque)
    running: list[Batch] = field(default_factory=list)

    @property
    def first_open_day(self) -> date:
        heads = [*self.running, self.waiting[0]] if self.waiting else self.running
        return min((batch.days[0] for batch in heads), default=date.max)


def dispatch(
    job: Job, batches: Sequence[Batch], fetchers: Pool, computers: Pool
) -> Iterator[list[DayResult]]:
    """Each batch's results as it ends. Few tasks are out at a time, so Prefect's load is bounded."""
    lanes: dict[str, _Lane] = {}
    for batch in batches:
        pool = fetchers if batch.step.writes is Step.RAW else computers
        lanes.setdefault(batch.step.name, _Lane(batch.step, pool)).waiting.append(batch)
    ended: SimpleQueue[tuple[Batch, PrefectFuture[Any]]] = SimpleQueue()
    while any(lane.waiting or lane.running for lane in lanes.values()):
        if (lane := _next_lane(job, lanes)) is None:
            batch, future = ended.get()
            lanes[batch.step.name].running.remove(batch)
            yield _results(batch, future)
        elif (batch := lane.waiting.popleft()).is_idle(job):
            yield [
                DayResult(batch.step.name, batch.source, day, Outcome(State.NO_INPUT)) for day in batch.days
            ]
        else:
            lane.running.append(batch)
            work = partial(batch.step.run_days, job, batch.source, batch.days)
            future = lane.pool.runner.submit(batch.step.task(batch.source, batch.days), {"work": work})
            future.add_done_callback(partial(_note_end, ended, batch))


def _note_end(ended: SimpleQueue[tuple[Batch, PrefectFuture[Any]]], batch: Batch, future: Any) -> None:
    ended.put((batch, future))


def _next_lane(job: Job, lanes: dict[str, _Lane]) -> _Lane | None:
    """Of the lanes that can go on, the one furthest behind, so that whole days get finished early."""

    def can_go_on(lane: _Lane) -> bool:
        busy = sum(len(other.running) for other in lanes.values() if other.pool is lane.pool)
        if not lane.waiting or busy >= lane.pool.slots:
            return False
        last_read = lane.waiting[0].days[-1] + lane.step.reach(job.settings)[1] * ONE_DAY
        return all(lanes[name].first_open_day > last_read for name in lane.step.ancestors() if name in lanes)

    return min(filter(can_go_on, lanes.values()), key=lambda lane: lane.waiting[0].days[0], default=None)


def _results(batch: Batch, future: PrefectFuture[Any]) -> list[DayResult]:
    try:
        return list(future.result())
    except BrokenExecutor as error:
        raise GnssClockError(
            f"a worker died near {batch.step.name} {batch.days[0]}, perhaps for lack of memory: "
            "run the same command again to resume, with fewer --workers"
        ) from error
