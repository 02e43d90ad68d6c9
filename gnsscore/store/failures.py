"""Why a step failed for a day, kept until it succeeds."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

from gnsscore.files import write_bytes
from gnsscore.store.layout import Key, Step
from gnsscore.store.store import Store


def record_failure(store: Store, key: Key, message: str) -> None:
    with suppress(OSError):  # the disk may be the reason; the run's summary tells it as well
        write_bytes(_path(store, key), message.encode(errors="replace"))


def clear_failure(store: Store, key: Key) -> None:
    _path(store, key).unlink(missing_ok=True)


def read_failure(store: Store, key: Key) -> str | None:
    try:
        return _path(store, key).read_text("utf-8", errors="replace")
    except FileNotFoundError:
        return None


def failed_keys(store: Store) -> Iterator[Key]:
    for step in Step:
        for path in (store.root / "failures" / step).glob("*/????-??-??.txt"):
            yield Key(step, path.parent.name, date.fromisoformat(path.stem))


def _path(store: Store, key: Key) -> Path:
    return store.root / "failures" / f"{key}.txt"
