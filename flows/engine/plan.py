"""Which steps must look at which days, cut into batches that each become one Prefect task."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import groupby

from gnssclock.tasks.job import Job
from gnssclock.tasks.step import DayStep
from gnsscore.store.layout import Key, Step
from gnsscore.store.status import is_damaged
from gnsscore.time import ONE_DAY, day_range

# Each task costs the Prefect server about as much as a small day costs us, so tasks take several days.
_SHORTEST_BATCH, _LONGEST_BATCH = 3, 16

Span = tuple[date, date]


@dataclass(frozen=True)
class Batch:
    step: DayStep
    source: str
    days: tuple[date, ...]

    def days_read(self, job: Job) -> Span:
        return _widened((self.days[0], self.days[-1]), *self.step.reach(job.settings))

    def reads(self, job: Job, earlier: "Batch") -> bool:
        """Whether it takes any result of `earlier`, a batch of one of the steps that it comes after."""
        first, last = self.days_read(job)
        if earlier.days[-1] < first or last < earlier.days[0]:
            return False
        return earlier.source == self.source or self.step.across_sources


def plan_batches(job: Job, steps: Sequence[DayStep], first: date, last: date, workers: int) -> list[Batch]:
    """The work for the days `first` to `last`, by step and then by day.

    Stored days outside the range are taken along if they read a day inside it, or if they are read and are
    damaged. That is why ranges may be run in any order and give the same store.
    """
    if not (steps := [step for step in steps if step.sources(job)]):
        return []
    stored = job.store.days(Step.PARSED)
    affected = _affected_spans(job, steps, (first, last))
    read = _read_spans(job, steps, affected)
    starts = _batch_starts(first, last, _hull(list(read.values())), workers)
    batches = []
    for step in steps:
        wanted = {day for day in day_range(*affected[step.name]) if first <= day <= last or day in stored}
        beyond = stored.intersection(day_range(*read[step.name])) - wanted
        of_step = []
        for source in step.sources(job):
            damaged = {day for day in beyond if is_damaged(job.store, Key(step.writes, source, day))}
            of_step += [Batch(step, source, days) for days in _cut(sorted(wanted | damaged), starts)]
        batches += sorted(of_step, key=lambda batch: batch.days[0])
    return batches


def _affected_spans(job: Job, steps: Sequence[DayStep], asked: Span) -> dict[str, Span]:
    """For each step, the days whose results can change when the asked days do."""
    spans: dict[str, Span] = {}
    for step in steps:
        before, after = step.reach(job.settings)
        inputs = [spans[earlier.name] for earlier in step.after if earlier.name in spans]
        spans[step.name] = _hull([asked, *(_widened(span, after, before) for span in inputs)])
    return spans


def _read_spans(job: Job, steps: Sequence[DayStep], affected: dict[str, Span]) -> dict[str, Span]:
    """For each step, the days of its results that later steps will read."""
    spans = dict(affected)
    for step in reversed(steps):
        reads = _widened(spans[step.name], *step.reach(job.settings))
        spans |= {name: _hull([spans[name], reads]) for name in step.ancestors() if name in spans}
    return spans


def _widened(span: Span, before: int, after: int) -> Span:
    return span[0] - before * ONE_DAY, span[1] + after * ONE_DAY


def _hull(spans: Sequence[Span]) -> Span:
    return min(first for first, _ in spans), max(last for _, last in spans)


def _batch_starts(first: date, last: date, span: Span, workers: int) -> list[date]:
    """Every step is cut at the same days, so that a batch waits for few others.

    Batches shrink towards `last`, where the work ends, so that no worker is left alone with a long one.
    """
    starts = sorted(day_range(span[0], first)[::-_LONGEST_BATCH])
    while starts[-1] <= span[1]:
        left = (last - starts[-1]).days + 1
        share = left // (2 * workers) if workers > 1 and left > 0 else _LONGEST_BATCH
        starts.append(starts[-1] + min(max(share, _SHORTEST_BATCH), _LONGEST_BATCH) * ONE_DAY)
    return starts


def _cut(days: Sequence[date], starts: Sequence[date]) -> Iterator[tuple[date, ...]]:
    for _, batch in groupby(days, key=partial(bisect_right, starts)):
        yield tuple(batch)
