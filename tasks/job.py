"""What every task is given, and what it gives back."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any

from gnssclock.configs.settings import Settings
from gnsscore.clocks.combination.sources import combined_sources
from gnsscore.sources import Source, best_first
from gnsscore.store.store import Store

_workers_store = lru_cache(maxsize=1)(Store)


@dataclass(frozen=True)
class Job:
    """One run's settings and store.

    `sources` are all that the store knows, best first; `fetched` names those that this run downloads.
    `now` is the run's wall-clock time, UTC. It decides what is due, and what is a hindcast.
    In a rehearsal a step makes and writes nothing, and answers `State.DUE` where it has work to do.
    """

    settings: Settings
    store: Store
    sources: tuple[Source, ...]
    fetched: tuple[str, ...] = ()
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    is_rehearsal: bool = False
    replaces_selection: bool = False  # so stored days may lose satellites
    notes: tuple[str, ...] = ()  # what the user should know of how the settings were taken

    @classmethod
    def reading(cls, settings: Settings) -> "Job":
        """A job on a store that exists, which fetches nothing."""
        return cls.fetching(settings, Store.open(settings.store), ())

    @classmethod
    def fetching(cls, settings: Settings, store: Store, fetched: Sequence[Source]) -> "Job":
        """Within a tier its combination is first, then those of the setting `sources`, then by name."""
        known = {
            source.name: source for source in (*store.sources(), *settings.calibration.sources, *fetched)
        }
        names = dict.fromkeys([*(name for name in settings.sources if name in known), *sorted(known)])
        combined = combined_sources(
            known.values(), settings.combination.tiers, settings.combination.leave_out
        )
        ranked = best_first([*combined, *(known[name] for name in names)])
        return cls(settings, store, tuple(ranked), tuple(source.name for source in fetched))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The tasks that reach a worker share one store, and so the files that it has read."""
        vars(self).update(state, store=_workers_store(state["store"].root))

    def source(self, name: str) -> Source:
        return next(source for source in self.sources if source.name == name)


class State(enum.StrEnum):
    MADE = "made"
    CURRENT = "up to date"
    NO_INPUT = "no input"  # nothing to do, and no fault of this step's
    WAITING = "waiting"  # not yet published
    MISSING = "missing"  # should have been there
    FAILED = "failed"
    DUE = "due"  # only in a rehearsal


@dataclass(frozen=True)
class Outcome:
    """How a step went for one source and day. `summary` holds a few JSON values, such as counts."""

    state: State
    message: str = ""
    summary: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class DayResult:
    step: str
    source: str
    day: date
    outcome: Outcome
