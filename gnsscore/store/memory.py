"""What a store remembers of the runs that filled it, so that the next one carries on alike."""

import json
import re
import shlex
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Self

from gnsscore.files import write_bytes
from gnsscore.store.layout import Step

_FILE = "memory.json"


@dataclass(frozen=True)
class Selection:
    """The constellations, and satellites besides those. With neither, it is all satellites."""

    systems: tuple[str, ...] = ()
    satellites: tuple[str, ...] = ()

    @property
    def is_all(self) -> bool:
        return not (self.systems or self.satellites)

    def __or__(self, other: Self) -> "Selection":
        if self.is_all or other.is_all:
            return Selection()
        systems = _union(self.systems, other.systems)
        added = (name for name in other.satellites if name[0] not in systems)
        return Selection(systems, _union(self.satellites, added))

    def __str__(self) -> str:
        return ", ".join([*self.systems, *self.satellites]) or "all satellites"


@dataclass(frozen=True)
class Memory:
    """`sources` were fetched from the archives. `folder` gave the days `folder_days`, first and last."""

    selection: Selection = Selection()
    sources: tuple[str, ...] = ()
    folder: str = ""
    folder_days: tuple[str, ...] = ()
    config: str = ""
    metadata: str = ""

    def folder_gave(self, first: date, last: date) -> bool:
        """Whether the folder had any of these days."""
        return (
            bool(self.folder_days) and str(first) <= self.folder_days[1] and self.folder_days[0] <= str(last)
        )


def read_memory(root: Path) -> Memory | None:
    """None for a new store, and for one whose memory is lost or was never kept."""
    try:
        record = json.loads((root / _FILE).read_bytes())
        selection = Selection(**{name: tuple(names) for name, names in record["selection"].items()})
        lists = {name: tuple(record[name]) for name in ("sources", "folder_days")}
        return Memory(**record | lists | {"selection": selection})
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        return None


def save_memory(root: Path, memory: Memory) -> None:
    if memory != read_memory(root):
        write_bytes(root / _FILE, json.dumps(asdict(memory), indent=1).encode())


def backfill_command(root: Path, first: date, last: date | None = None) -> str:
    """The command that makes these days as the store's runs made them, ready to paste anywhere."""
    memory, last = read_memory(root) or Memory(), last or first
    is_from_folder = memory.folder_gave(first, last) or not memory.sources
    options = {
        "--store": str(root),
        "--from": memory.folder if is_from_folder else "",
        "--config": memory.config,
        "--metadata": memory.metadata,
    }
    given = [word for flag, value in options.items() if value for word in (flag, value)]
    return shlex.join(["gnssclock", "backfill", str(first), str(last), *given])


def with_config(root: Path, message: str) -> str:
    """`message`, with the store's settings file added to each `gnssclock sources ...` that it suggests."""
    if "`" not in message or not (config := (read_memory(root) or Memory()).config):
        return message
    option = shlex.join(["--config", config])
    return re.sub(r"`(gnssclock sources[^`]*)`", lambda found: f"`{found[1]} {option}`", message)


def changed_since(root: Path, made: Path) -> bool:
    """Whether any result, failure or setting is newer than the file `made`, or that is absent."""
    folders = [folder for top in (*Step, "failures") for folder in (root / top).glob("*/*/")]
    config = (read_memory(root) or Memory()).config
    watched = [*folders, root / _FILE, *([Path(config)] if config else [])]  # a rename dates its folder
    try:
        return max(path.stat().st_mtime_ns for path in watched) >= made.stat().st_mtime_ns
    except FileNotFoundError:
        return True


def _union(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*first, *second]))
