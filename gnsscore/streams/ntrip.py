"""One connection to a stream. HTTP libraries cannot make it: NTRIP 1 answers "ICY 200 OK"."""

import base64
import re
import socket
import ssl
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from io import BufferedReader

from gnsscore.errors import GnssClockError
from gnsscore.formats.corrections.frames import LONGEST_FRAME, find_frames
from gnsscore.streams.stream import Access, Address, Fault, Stream, StreamError
from gnsscore.time import format_duration

_READ_BYTES = 1 << 16
_LONGEST_LINE, _MOST_HEADERS = 4096, 100
_MOST_PENDING = 4 * LONGEST_FRAME


class Connection:
    """Listens to one of a stream's addresses. `hang_up` may be called from another thread."""

    def __init__(self, stream: Stream, address: Address, access: Access) -> None:
        self._stream, self._address, self._access = stream, address, access
        self._socket: socket.socket | None = None
        self._sent_login = self._hung_up = False

    def frames(self) -> Generator[bytes]:
        """The bytes as they come, from the first whole frame on, in pieces that end with a whole frame.

        It ends only with a StreamError. Of a long run of bytes that are no frames, only the end is kept.
        """
        pending, started, last_frame_s = b"", False, time.monotonic()
        with closing(self._received()) as pieces:
            for piece in pieces:
                pending = pending[-_MOST_PENDING:] + piece
                found = find_frames(pending)
                if len(found.starts):
                    yield pending[0 if started else found.starts[0] : found.ends[-1]]
                    pending, started, last_frame_s = pending[found.ends[-1] :], True, time.monotonic()
                elif time.monotonic() - last_frame_s > self._stream.silence_s:
                    raise StreamError(Fault.GARBAGE, f"{self._address} sends bytes that are no frames")
        raise StreamError(Fault.CUT, f"{self._address.server} closed the connection")

    def hang_up(self) -> None:
        self._hung_up = True
        if self._socket:
            with suppress(OSError):
                socket.socket.shutdown(
                    self._socket, socket.SHUT_RDWR
                )  # beneath TLS, which another thread reads

    def _received(self) -> Generator[bytes]:
        request = self._request()
        try:
            with self._connect() as self._socket, self._socket.makefile("rb") as reply:
                if self._hung_up:
                    return
                self._socket.settimeout(self._stream.silence_s)
                self._socket.sendall(request)
                if request and self._is_chunked(reply):
                    yield from _unchunked(reply)
                else:
                    yield from iter(lambda: reply.read1(_READ_BYTES), b"")
        except TimeoutError:
            silence = format_duration(self._stream.silence_s)
            raise StreamError(Fault.SILENT, f"{self._address} sent nothing for {silence}") from None
        except OSError as error:
            raise StreamError(Fault.CUT, f"{self._address.server}: {_said(error)}") from None

    def _connect(self) -> socket.socket:
        host, port = self._address.host, self._address.port
        try:
            context = self._access.tls() if self._address.scheme == "ntrips" else None
            plain = socket.create_connection((host, port), self._access.connect_timeout_s)
            return context.wrap_socket(plain, server_hostname=host) if context else plain
        except (OSError, GnssClockError) as error:
            raise StreamError(Fault.DEAD_HOST, f"{self._address.server}: {_said(error)}") from None

    def _request(self) -> bytes:
        if self._address.scheme == "tcp":
            return b""
        is_second = self._stream.ntrip_version == 2
        lines = [f"GET /{self._address.mountpoint} HTTP/1.{int(is_second)}", f"Host: {self._address.server}"]
        lines += [
            "User-Agent: NTRIP gnssclock",
            *["Ntrip-Version: Ntrip/2.0"] * is_second,
            "Connection: close",
        ]
        try:
            login = self._access.login(self._address.host)
        except GnssClockError as error:
            raise StreamError(Fault.LOGIN, str(error)) from None
        if login:
            self._sent_login = True
            lines.append(f"Authorization: Basic {base64.b64encode(':'.join(login).encode()).decode()}")
        return "\r\n".join([*lines, "", ""]).encode()

    def _is_chunked(self, reply: BufferedReader) -> bool:
        """Read the caster's answer up to the data, or raise its refusal."""
        if not (start := reply.read(4)):
            raise StreamError(Fault.CUT, f"{self._address.server} closed the connection without an answer")
        if start == b"ICY ":  # a blank line may follow, or not
            return False
        status = start + reply.readline(_LONGEST_LINE)
        found = re.match(rb"HTTP/1\.\d (\d{3})", status)
        code = int(found[1]) if found else None
        headers = _headers(reply) if code == 200 else b""
        if code in (401, 403) or status.startswith(b"ERROR - Bad Password"):
            verdict = "does not take the login" if self._sent_login else "wants a login"
            entry = f"'machine {self._address.host} login NAME password WORD'"
            raise StreamError(Fault.LOGIN, f"{self._address} {verdict}: check {entry} in ~/.netrc")
        if code == 404 or status.startswith(b"SOURCETABLE") or b"sourcetable" in headers:
            offer = f"{self._address.server} does not offer {self._address.mountpoint}"
            raise StreamError(Fault.NO_MOUNTPOINT, f"{offer}: check its spelling, and its case")
        if code != 200 or b"text/html" in headers:
            answer = f"with status {code}" if code not in (None, 200) else "as no NTRIP caster does"
            raise StreamError(Fault.REFUSED, f"{self._address.server} answers {answer}")
        return bool(re.search(rb"transfer-encoding: *chunked", headers))


def _headers(reply: BufferedReader) -> bytes:
    lines: list[bytes] = []
    while len(lines) < _MOST_HEADERS and (line := reply.readline(_LONGEST_LINE)).strip():
        lines.append(line.lower())
    return b"".join(lines)


def _unchunked(reply: BufferedReader) -> Iterator[bytes]:
    """Chunks take no heed of frames. What is no chunk ends the connection: no later one can be found."""
    while size := re.match(rb"([0-9a-fA-F]{1,8}) *[;\r\n]", reply.readline(_LONGEST_LINE)):
        if not (left := int(size[1], 16)):
            return
        while left and (piece := reply.read1(min(left, _READ_BYTES))):
            left -= len(piece)
            yield piece
        reply.readline(2)


def _said(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return "its certificate is not trusted: name its authority in archive.ca_file"
        case ssl.SSLError():
            return "TLS failed: if the port is a plain one, begin the address with ntrip://"
        case socket.gaierror():
            return "no host has this name"
        case TimeoutError():
            return "no answer"
        case OSError(strerror=str(reason)):
            return reason.lower()
    return str(error)
