"""Handing batches to Prefect's task runners, each as soon as the days that it reads are done."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from datetime import date
from queue import SimpleQueue
from typing import Any
from uuid import UUID

from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.futures import PrefectFuture

from gnssclock.flows.engine.plan import Batch
from gnssclock.flows.engine.workers import Pool
from gnssclock.tasks.job import DayResult, Job
from gnssclock.tasks.step import DayStep
from gnsscore.errors import GnssClockError
from gnsscore.store.layout import Step


@dataclass
class _Lane:
    """One step's batches, in the order of their days."""

    step: DayStep
    waiting: deque[Batch] = field(default_factory=deque)
    running: list[Batch] = field(default_factory=list)
    task_runs: dict[UUID, Batch] = field(default_factory=dict)

    @property
    def first_open_day(self) -> date:
        heads = [*self.running, self.waiting[0]] if self.waiting else self.running
        return min((batch.days[0] for batch in heads), default=date.max)

    @property
    def fetches(self) -> bool:
        return self.step.writes is Step.RAW


class Dispatcher:
    """Few tasks are out at a time, and days that are up to date get none, so Prefect's load is bounded.

    `fetchers` and `computers` give the two pools, which they start when first asked.
    """

    def __init__(self, job: Job, fetchers: Callable[[], Pool], computers: Callable[[], Pool]) -> None:
        self._job, self._fetchers, self._computers = job, fetchers, computers
        self._lanes: dict[str, _Lane] = {}
        self._ended: SimpleQueue[tuple[Batch, PrefectFuture[Any]]] = SimpleQueue()
        self.last_runs: set[UUID] = set()  # the task runs that no other has followed

    def run(self, batches: Sequence[Batch]) -> Iterator[list[DayResult]]:
        """Each batch's results, as it ends."""
        for batch in batches:
            self._lanes.setdefault(batch.step.name, _Lane(batch.step)).waiting.append(batch)
        while any(lane.waiting or lane.running for lane in self._lanes.values()):
            if (lane := self._next_lane()) is None:
                yield self._await_one()
                continue
            batch = lane.waiting.popleft()
            if settled := batch.step.settled(self._job, batch.source, batch.days):
                yield settled
            else:
                self._submit(lane, batch)

    def _next_lane(self) -> _Lane | None:
        """Of the lanes that can go on, the one furthest behind, so that whole days get finished early."""
        ready = filter(self._can_go_on, self._lanes.values())
        return min(ready, key=lambda lane: lane.waiting[0].days[0], default=None)

    def _can_go_on(self, lane: _Lane) -> bool:
        busy = sum(len(other.running) for other in self._lanes.values() if other.fetches == lane.fetches)
        if not lane.waiting or (busy and busy >= self._pool(lane).slots):
            return False
        _, last_read = lane.waiting[0].days_read(self._job)
        earlier = (self._lanes[name] for name in lane.step.ancestors() if name in self._lanes)
        return all(other.first_open_day > last_read for other in earlier)

    def _pool(self, lane: _Lane) -> Pool:
        return self._fetchers() if lane.fetches else self._computers()

    def _submit(self, lane: _Lane, batch: Batch) -> None:
        upstream = {
            run
            for step in batch.step.after
            if step.name in self._lanes
            for run, earlier in self._lanes[step.name].task_runs.items()
            if batch.reads(self._job, earlier)
        }
        future = self._pool(lane).runner.submit(
            batch.step.task(batch.source, batch.days),
            {"job": self._job, "source": batch.source, "days": batch.days},
            dependencies={"days": edges_from(upstream)},
        )
        lane.running.append(batch)
        lane.task_runs[future.task_run_id] = batch
        self.last_runs = (self.last_runs - upstream) | {future.task_run_id}
        future.add_done_callback(lambda done: self._ended.put((batch, done)))

    def _await_one(self) -> list[DayResult]:
        batch, future = self._ended.get()
        self._lanes[batch.step.name].running.remove(batch)
        try:
            return list(future.result())
        except BrokenExecutor as error:
            raise GnssClockError(
                f"a worker died near {batch.step.name} {batch.days[0]}, perhaps for lack of memory: "
                "run the same command again to resume, with fewer --workers"
            ) from error


def edges_from(task_runs: Iterable[UUID]) -> set[RunInput]:
    """Data goes from task to task through the store, so Prefect must be told the edges of its graph."""
    return {TaskRunResult(id=run) for run in task_runs}
