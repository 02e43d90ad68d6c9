"""Writing files so that a reader sees the old one or the new one, never a part."""

import errno
import fcntl
import os
import secrets
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_SUFFIX = ".gnssclock-tmp"
_ABANDONED_S = 86400.0


@contextmanager
def replacing(path: str | Path, *, overwrite: bool = True) -> Iterator[Path]:
    """A temporary path to write to, which becomes `path` if the block ends well. Folders are made.

    Without `overwrite`, FileExistsError is raised if `path` exists by then, whoever made it.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{_machine()}-{secrets.token_hex(8)}{_SUFFIX}")
    with _locked(path.parent, fcntl.LOCK_SH):
        try:
            yield temporary
            with temporary.open("rb") as written:
                os.fsync(written.fileno())
            if overwrite:
                temporary.replace(path)
            else:
                _claim(path, temporary)
        finally:
            temporary.unlink(missing_ok=True)


def write_bytes(path: str | Path, content: bytes, *, overwrite: bool = True) -> None:
    """Put `content` at `path`, whole or not at all."""
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(content)


@contextmanager
def in_turn(lock: Path) -> Iterator[None]:
    """One process at a time enters the block. The file `lock` is made, and stays."""
    lock.parent.mkdir(parents=True, exist_ok=True)
    with lock.open("a") as held:
        with suppress(OSError):  # a file system without locks
            fcntl.flock(held, fcntl.LOCK_EX)
        yield


def clear_leftovers(root: Path) -> None:
    """Delete the temporary files of killed writers below `root`. A folder in use is left for next time.

    On NFS a folder's lock is local to each machine, so another machine's file goes only when it is a day old.
    """
    for folder in {leftover.parent for leftover in root.rglob(f".*{_SUFFIX}")}:
        with suppress(BlockingIOError, FileNotFoundError), _locked(folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
            for leftover in folder.glob(f".*{_SUFFIX}"):
                is_ours = leftover.name.startswith(f".{_machine()}-")
                if is_ours or time.time() - leftover.stat().st_mtime > _ABANDONED_S:
                    leftover.unlink(missing_ok=True)


@cache
def _machine() -> str:
    """A tag for the running kernel, which is as far as a folder's lock reaches."""
    boot = Path("/proc/sys/kernel/random/boot_id")
    return f"{zlib.crc32(boot.read_bytes() if boot.exists() else socket.gethostname().encode()):08x}"


def _claim(path: Path, temporary: Path) -> None:
    try:
        path.hardlink_to(temporary)  # unlike a rename, this fails if the name is taken
    except OSError:
        if path.exists():
            raise FileExistsError(errno.EEXIST, "File exists", str(path)) from None
        temporary.replace(path)  # a file system without links


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[None]:
    """The kernel drops this lock with its process, so none can go stale."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, mode)
        except OSError as error:
            if mode & fcntl.LOCK_NB:  # in use, or a file system without locks: either way, keep out
                raise BlockingIOError from error
        yield
    finally:
        os.close(descriptor)
