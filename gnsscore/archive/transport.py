"""What all transports have in common, and the simplest of them: a folder."""

import socket
import ssl
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote

from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.network import shown

LARGEST_DOWNLOAD = 1 << 30  # bytes; an unpacked day of 1 s clocks for 120 satellites is 0.8 GiB


@dataclass(frozen=True)
class Download:
    """`stamp` changes when the server's file does; it is empty if the server gives no way to tell."""

    address: str
    content: bytes
    stamp: str = ""

    @property
    def name(self) -> str:
        """From the address that we asked for: never from the server, a redirect or inside a zip file."""
        return shown(self.address).rpartition("/")[2].lstrip(".") or "download"


class Transport(Protocol):
    def get(self, address: str, known_stamp: str = "") -> Download | None:
        """The whole file, or None if it still has `known_stamp`. Every failure is a FetchError."""

    def close(self) -> None: ...


class Receiver:
    """Collects a transfer, and ends one that is too large or that trickles for ever."""

    def __init__(self, timeout_s: float, size: int | None) -> None:
        self.deadline, self.size = time.monotonic() + timeout_s, size
        self.content = bytearray()
        _check_size(size or 0)

    def add(self, chunk: bytes) -> None:
        self.content += chunk
        _check_size(len(self.content))
        if time.monotonic() > self.deadline:
            raise FetchError(Cause.FAILED, "the transfer is too slow: raise archive.transfer_timeout")

    def whole(self) -> bytes:
        if self.size is not None and len(self.content) < self.size:
            raise self.cut()
        return bytes(self.content)

    def cut(self) -> FetchError:
        total = "" if self.size is None else f" of {self.size}"
        return FetchError(Cause.DAMAGED, f"the transfer was cut after {len(self.content)}{total} bytes", True)


def _check_size(size: int) -> None:
    if size > LARGEST_DOWNLOAD:
        raise FetchError(Cause.DAMAGED, f"larger than {LARGEST_DOWNLOAD >> 20} MiB, which no product is")


def connection_failure(error: BaseException) -> FetchError:
    """Words for a failure of the network, from the first link in its chain that explains it."""
    link: BaseException | None = error
    while link:
        match link:
            case ssl.SSLCertVerificationError():
                reason = "its certificate is not trusted: if it is your own, set archive.ca_file"
                return FetchError(Cause.UNREACHABLE, reason)
            case socket.gaierror():
                return FetchError(Cause.UNREACHABLE, "its name does not resolve")
            case TimeoutError():
                return FetchError(Cause.UNREACHABLE, "no answer in time", True)
            case ssl.SSLError():
                return FetchError(Cause.UNREACHABLE, "TLS failed", True)
            case OSError(strerror=str(reason)):
                return FetchError(Cause.UNREACHABLE, reason.lower(), True)
        link = link.__cause__ or link.__context__
    return FetchError(Cause.UNREACHABLE, "the connection broke", True)


class FolderTransport:
    """Files on this machine, by path or by file:// address."""

    def get(self, address: str, known_stamp: str = "") -> Download | None:
        local = unquote(address.removeprefix("file://")) if address.startswith("file://") else address
        path = Path(local).expanduser()
        try:
            status = path.stat()
            stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
            if stamp == known_stamp:
                return None
            _check_size(status.st_size)
            return Download(address, path.read_bytes(), stamp)
        except (FileNotFoundError, NotADirectoryError):
            raise FetchError(Cause.ABSENT, "no such file") from None
        except OSError as error:
            raise FetchError(Cause.UNREACHABLE, str(error.strerror).lower()) from None

    def close(self) -> None:
        pass
