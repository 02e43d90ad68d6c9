"""What the daily job did last, so that it can fill the days that it missed and tell a late source."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from gnsscore.files import write_bytes
from gnsscore.store.store import Store


@dataclass(frozen=True)
class Routine:
    day: date
    sources: tuple[str, ...]


def read_routine(store: Store) -> Routine | None:
    """None if the daily job has never run to its end on this store."""
    try:
        record = json.loads(_path(store).read_bytes())
        return Routine(date.fromisoformat(record["day"]), tuple(record["sources"]))
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def save_routine(store: Store, routine: Routine) -> None:
    """Late runs start in any order, so an earlier day never replaces a later one."""
    before = read_routine(store)
    if before is None or (before.day <= routine.day and before != routine):
        write_bytes(_path(store), json.dumps({"day": str(routine.day), "sources": routine.sources}).encode())


def _path(store: Store) -> Path:
    return store.root / "routine.json"
