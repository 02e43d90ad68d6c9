"""An NTRIP caster on loopback, with one mountpoint."""

import base64
import socket
import ssl
import threading
from contextlib import suppress
from typing import Self

from gnsscore.simulation.streaming import SimulatedStream
from gnsscore.time import SECOND, gps_now

MOUNTPOINT = "SSRC00SIM0"
_PATIENCE_S = 5.0
_LONGEST_REQUEST = 8192
_TABLE = f"STR;{MOUNTPOINT};SIMULATED by gnssclock;RTCM 3.1\r\nENDSOURCETABLE\r\n".encode()


class Caster:
    """Answers NTRIP 1 and 2 while it is open, as a context manager. `address` is what the settings take.

    With `login`, a name and a password, it lets in no one else. `tls` is a server's context.
    """

    def __init__(
        self, *, port: int = 0, login: tuple[str, str] | None = None, tls: ssl.SSLContext | None = None
    ) -> None:
        self._server = socket.create_server(("127.0.0.1", port))
        self._login, self._tls = login, tls
        self._listeners: dict[socket.socket, bool] = {}  # and whether each takes chunks
        self._lock, self._stop_playing = threading.Lock(), threading.Event()
        self.address = f"ntrip{'s' if tls else ''}://127.0.0.1:{self._server.getsockname()[1]}/{MOUNTPOINT}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_playing.set()
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.cut()

    @property
    def listeners(self) -> int:
        return len(self._listeners)

    def play(self, stream: SimulatedStream) -> None:
        """From now on, send each epoch when the wall clock reaches it, in place of any earlier stream."""
        self._stop_playing.set()
        self._stop_playing = stop = threading.Event()
        coming = [batch for batch in stream.batches if batch[0] > gps_now()]

        def send_in_time() -> None:
            for time, frames in coming:
                if stop.wait((time - gps_now()) / SECOND):
                    return
                self.send(frames)

        threading.Thread(target=send_in_time, daemon=True).start()

    def send(self, content: bytes) -> None:
        """Send any bytes to those who listen now."""
        with self._lock:
            for listener, chunked in list(self._listeners.items()) if content else ():
                try:
                    listener.sendall(b"%X\r\n%b\r\n" % (len(content), content) if chunked else content)
                except OSError:
                    del self._listeners[listener]
                    listener.close()

    def cut(self) -> None:
        """Drop every connection."""
        with self._lock:
            while self._listeners:
                self._listeners.popitem()[0].close()

    def _accept(self) -> None:
        with suppress(OSError):  # closed
            while True:
                threading.Thread(target=self._greet, args=self._server.accept()[:1], daemon=True).start()

    def _greet(self, client: socket.socket) -> None:
        with suppress(OSError):
            client.settimeout(_PATIENCE_S)
            if self._tls:
                client = self._tls.wrap_socket(client, server_side=True)
            request = b""
            while (
                b"\r\n\r\n" not in request and len(request) < _LONGEST_REQUEST and (more := client.recv(1024))
            ):
                request += more
            version_2 = b"ntrip-version: ntrip/2" in request.lower()
            if refusal := self._refusal(request, version_2):
                client.sendall(refusal)
            else:
                chunked = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"
                with self._lock:
                    client.sendall(chunked if version_2 else b"ICY 200 OK\r\n\r\n")
                    self._listeners[client] = version_2
                return
        client.close()

    def _refusal(self, request: bytes, version_2: bool) -> bytes | None:
        if not request.startswith(f"GET /{MOUNTPOINT} ".encode()):
            return b"HTTP/1.1 404 Not Found\r\n\r\n" if version_2 else b"SOURCETABLE 200 OK\r\n\r\n" + _TABLE
        if self._login and b"Basic %b\r\n" % base64.b64encode(":".join(self._login).encode()) not in request:
            return b"HTTP/1.1 401 Unauthorized\r\n\r\n"
        return None
