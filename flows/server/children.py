"""Child processes that cannot outlive their parent, however it ends."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

_GRACE_S = 10
_PAUSE_S = 10
_LOG_BYTES = 10 * 2**20


@contextmanager
def child(
    module: str, arguments: Sequence[str], log: Path, env: Mapping[str, str], pass_fds: Sequence[int] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module that calls `follow_parent`, until the block ends. Its output goes to `log`.

    It gets a session of its own, so that Ctrl-C reaches the parent first, which then stops all in order.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],  # -P: the user's folder stays off the path
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env={**os.environ, **env},
            pass_fds=pass_fds,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        try:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_GRACE_S)  # closes its standard input
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


class Revived:
    """A child that is started again when it has ended, but at most every ten seconds."""

    def __init__(self, start: Callable[[], AbstractContextManager[subprocess.Popen[bytes]]]) -> None:
        self._start, self._stack = start, ExitStack()
        self._begin()

    def revive(self) -> None:
        if self._process.poll() is not None and time.monotonic() > self._started_s + _PAUSE_S:
            self.close()
            self._begin()

    def close(self) -> None:
        self._stack.close()

    def _begin(self) -> None:
        self._process, self._started_s = self._stack.enter_context(self._start()), time.monotonic()


def rotate(log: Path) -> None:
    """Move a long log's text to NAME.log.1. The file itself stays, since others may be appending to it."""
    with suppress(OSError):
        if log.stat().st_size > _LOG_BYTES:
            shutil.copyfile(log, log.with_suffix(".log.1"))
            os.truncate(log, 0)


def follow_parent() -> None:
    """End this process and its children once standard input closes, as it does if the parent is killed."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait_and_end() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGTERM)
        time.sleep(_GRACE_S)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=wait_and_end, daemon=True).start()
