"""What a run did, in a size that does not grow with its range."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from gnssclock.tasks.job import DayResult, State
from gnsscore.errors import GnssClockError

_KEPT = 200
_SHOWN = 20


@dataclass
class Summary:
    """`counts` holds the number of days by step and state; `problems` the first of those that went wrong."""

    first: date
    last: date
    sources: tuple[str, ...] = ()
    counts: Counter[tuple[str, State]] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    problem_count: int = 0
    notes: list[str] = field(default_factory=list)
    made: deque[DayResult] = field(default_factory=lambda: deque(maxlen=_KEPT))
    headline: str = ""
    report: Path | None = None

    def count(self, results: Iterable[DayResult]) -> None:
        for result in results:
            self.counts[result.step, result.outcome.state] += 1
            if result.outcome.state is State.MADE:
                self.made.append(result)

    def add_problem(self, line: str) -> None:
        self.problem_count += 1
        if len(self.problems) < _KEPT:
            self.problems.append(line)

    def add_note(self, line: str) -> None:
        if len(self.notes) < _KEPT:
            self.notes.append(line)

    def total(self, state: State) -> int:
        return sum(count for (_, counted), count in self.counts.items() if counted is state)

    def __str__(self) -> str:
        made = [f"{step} {count}" for (step, state), count in self.counts.items() if state is State.MADE]
        lines = [
            f"{self.first} to {self.last}: {', '.join(self.sources) or 'no source'}",
            f"Days done: {', '.join(made) or 'none'}; {self.total(State.CURRENT)} results were up to date.",
            *_shortened(self.notes, len(self.notes)),
            self.headline,
            f"Report: {self.report}" if self.report else "",
        ]
        return "\n".join(filter(None, lines))


class IncompleteRunError(GnssClockError):
    """Some days failed or are missing. All the others were done, and `summary` tells of both."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return "\n".join(_shortened(sorted(self.summary.problems), self.summary.problem_count))


def _shortened(lines: list[str], total: int) -> list[str]:
    more = [f"... and {total - _SHOWN} more, which the store's status lists"] if total > _SHOWN else []
    return lines[:_SHOWN] + more
