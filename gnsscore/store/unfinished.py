"""The ranges whose run began and did not end. A run that dies cannot say so, so it says so beforehand."""

import fcntl
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from gnsscore.time import ONE_DAY

# The mark is an empty file, for which even a full disk has room. Its run keeps a lock on it.
_NAME = re.compile(r"unfinished_(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)_\w+")


@contextmanager
def marked_unfinished(root: Path, first: date, last: date) -> Iterator[None]:
    """The mark stays unless the block ends well. Then these days also leave the marks of dead runs."""
    mark = _new_mark(root, first, last)
    with mark.open("wb") as held:
        with suppress(OSError):  # a file system without locks
            fcntl.flock(held, fcntl.LOCK_EX)
        yield
        mark.unlink(missing_ok=True)
    for dead, start, end in list(_dead_marks(root)):
        if start <= last and first <= end:
            for span in ((start, first - ONE_DAY), (last + ONE_DAY, end)):
                if span[0] <= span[1]:
                    _new_mark(root, *span).touch()
            dead.unlink(missing_ok=True)


def unfinished_ranges(root: Path) -> list[tuple[date, date]]:
    """The first and last days of the runs that died or were interrupted, and that none has made up for."""
    return sorted({(first, last) for _, first, last in _dead_marks(root)})


def running_ranges(root: Path) -> list[tuple[date, date]]:
    """The first and last days of the runs that are under way."""
    return sorted({(first, last) for mark, first, last in _marks(root) if _is_held(mark)})


def _new_mark(root: Path, first: date, last: date) -> Path:
    return root / f"unfinished_{first}_{last}_{secrets.token_hex(4)}"


def _dead_marks(root: Path) -> Iterator[tuple[Path, date, date]]:
    return (found for found in _marks(root) if not _is_held(found[0]))


def _marks(root: Path) -> Iterator[tuple[Path, date, date]]:
    for mark in root.glob("unfinished_*"):
        if named := _NAME.fullmatch(mark.name):
            yield mark, date.fromisoformat(named[1]), date.fromisoformat(named[2])


def _is_held(mark: Path) -> bool:
    try:
        with mark.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | FileNotFoundError)
    return False
