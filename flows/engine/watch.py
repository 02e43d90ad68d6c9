"""Who is told of a flow's progress. A flow's parameters are stored as JSON, so a callback cannot be one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[int, int], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Flows that are called within the block tell `watcher` (done, total)."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def tell_progress(done: int, total: int) -> None:
    if watcher := _watcher.get():
        watcher(done, total)
