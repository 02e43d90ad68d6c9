"""Progress of long work, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LOG_EVERY_S = 15.0


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that takes (done, total). A terminal gets a bar; a log gets a line now and then."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _log_lines(console, label)
        return
    columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _log_lines(console: Console, label: str) -> Callable[[int, int], None]:
    started = shown = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal started, shown
        now = time.monotonic()
        if done == 0:  # what came before, such as starting a server, says nothing of the pace
            started = shown = now
        if 0 < done < total and now - shown >= _LOG_EVERY_S:
            shown, left_s = now, round((now - started) * (total - done) / done)
            console.out(f"{label}: {done / total:.0%}, about {left_s // 60} min {left_s % 60} s left")

    return show
