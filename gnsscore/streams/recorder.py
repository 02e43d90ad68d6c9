"""Listening to a stream for good, whatever the caster and the network do."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from typing import NamedTuple

from gnsscore.streams.ntrip import Connection
from gnsscore.streams.stream import Access, Address, Fault, Stream, StreamError

_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 60.0
_LONGEST_PAUSE_AFTER_LOGIN_S = 300.0  # casters shut out those who keep trying a wrong password

_log = logging.getLogger("gnssclock")


class Sink(NamedTuple):
    """Where the frames go, and why there are none: an empty reason says that they flow again."""

    keep: Callable[[bytes], None]
    note_fault: Callable[[str], None]


class Recorder:
    """Records one of a stream's addresses."""

    def __init__(self, stream: Stream, address: Address, access: Access, sink: Sink) -> None:
        self._name, self._address, self._sink = stream.source.name, address, sink
        self._connection = Connection(stream, address, access)
        self._stopped = threading.Event()
        self._fault: str | None = None

    def run(self) -> None:
        """Until `stop`. The pause between tries doubles while they bring nothing."""
        pause_s = _FIRST_PAUSE_S
        while True:
            longest_s = _LONGEST_PAUSE_S
            try:
                with closing(self._connection.frames()) as pieces:
                    for piece in pieces:
                        self._sink.keep(piece)
                        self._tell("")
                        pause_s = _FIRST_PAUSE_S
            except StreamError as error:
                longest_s = _LONGEST_PAUSE_AFTER_LOGIN_S if error.fault is Fault.LOGIN else longest_s
                self._tell(str(error))
            except OSError as error:  # a full disk may be cleared
                self._tell(f"cannot write {error.filename or 'to the store'}: {error.strerror}")
            if self._stopped.wait(pause_s):
                return
            pause_s = min(2 * pause_s, longest_s)

    def stop(self) -> None:
        self._stopped.set()
        self._connection.hang_up()

    def _tell(self, fault: str) -> None:
        """Each change is told once."""
        if fault == self._fault or self._stopped.is_set():
            return
        self._fault = fault
        if fault:
            _log.warning("%s: %s; trying again", self._name, fault)
        else:
            _log.info("%s: recording %s", self._name, self._address)
        self._sink.note_fault(fault)


def run_recorders(recorders: list[Recorder], stop: threading.Event) -> None:
    """Run them side by side until `stop` is set, or this thread is interrupted."""
    with ThreadPoolExecutor(len(recorders), "recorder") as pool:
        running = [pool.submit(recorder.run) for recorder in recorders]
        try:
            while not stop.is_set() and not wait(running, 0.2, FIRST_COMPLETED).done:
                pass
        finally:
            for recorder in recorders:
                recorder.stop()
    for each in running:
        each.result()
