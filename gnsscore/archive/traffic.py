"""What the workers of one store share about each host: its connections, and whether to leave it alone.

Both live in small files, so that they hold across processes, and across machines that share the folder.
"""

import fcntl
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from gnsscore.archive.failures import Cause, FetchError
from gnsscore.files import write_bytes

_POLL_S = 0.05
_SILENCES = 3  # files in a row, so that one bad file does not cost the others their host
_OUTAGE_S = 300.0


class Traffic:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextmanager
    def connection(self, host: str, limit: int) -> Iterator[None]:
        """Wait for one of the host's `limit` places. The kernel frees a place when its process dies."""
        self.folder.mkdir(parents=True, exist_ok=True)
        while True:
            for place in range(limit):
                with self._path(host, str(place)).open("ab") as lock:
                    try:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    except BlockingIOError:
                        continue
                    except OSError:  # a file system without locks: better no limit than no downloads
                        pass
                    yield
                    return
            time.sleep(random.uniform(0, 2 * _POLL_S))

    def note_answer(self, host: str) -> None:
        self._path(host, "silences").unlink(missing_ok=True)

    def note_silence(self, host: str, failure: FetchError) -> None:
        """Count a file for which all tries failed. A few in a row, and the host is taken to be down."""
        with self._path(host, "silences").open("ab") as tally:
            tally.write(b"|")
            if tally.tell() >= _SILENCES:
                self.rest(host, _OUTAGE_S, FetchError(Cause.UNREACHABLE, failure.reason))

    def rest(self, host: str, seconds: float, failure: FetchError) -> None:
        """Keep every worker away from a host for a while, because of `failure`."""
        note = f"{time.time() + seconds}\n{failure.cause.name}\n{failure.reason}"
        write_bytes(self._path(host, "rest"), note.encode())

    def resting(self, host: str) -> FetchError | None:
        """Why a host is being left alone, with the time that remains as `wait_s`."""
        with suppress(FileNotFoundError, ValueError, KeyError):
            until, cause, reason = self._path(host, "rest").read_text(encoding="utf-8").split("\n", 2)
            if (left_s := float(until) - time.time()) > 0:
                return FetchError(Cause[cause], reason, wait_s=left_s)
        return None

    def forget_outages(self) -> None:
        """Give every host a new chance, but for one that itself asked for a pause."""
        for note in (*self.folder.glob("*.rest"), *self.folder.glob("*.silences")):
            with suppress(FileNotFoundError):
                if Cause.BUSY.name.encode() not in note.read_bytes().split(b"\n")[1:2]:
                    note.unlink()

    def _path(self, host: str, ending: str) -> Path:
        return self.folder / f"{quote(host, safe='')}.{ending}"
