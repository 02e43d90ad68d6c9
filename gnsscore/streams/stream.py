"""Where a stream is to be had, and what can go wrong there."""

import enum
import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from gnsscore.errors import GnssClockError, UsageError
from gnsscore.formats.corrections.names import Role
from gnsscore.sources import Source

_PORTS = {"ntrip": 2101, "ntrips": 443, "tcp": None}


@dataclass(frozen=True)
class Address:
    """A caster's mountpoint, over TLS if the scheme is ntrips; or with tcp, a port that just sends."""

    scheme: str
    host: str
    port: int
    mountpoint: str

    @property
    def server(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.server}/{self.mountpoint}".rstrip("/")


def parse_address(text: str) -> Address:
    """No message repeats the text, since a wrong one may hold a password."""
    if "@" in text:
        raise UsageError("an address must not hold a login: put it in ~/.netrc, where it stays secret")
    form = "write it like ntrip://HOST:2101/MOUNTPOINT, ntrips://HOST/MOUNTPOINT or tcp://HOST:PORT"
    try:
        url = urlsplit(text.strip())
        host, port, mountpoint = url.hostname or "", url.port or _PORTS[url.scheme], url.path.strip("/")
        host = host.encode("idna").decode()
    except (ValueError, KeyError):
        raise UsageError(f"this is no address of a stream: {form}") from None
    named = re.fullmatch("" if url.scheme == "tcp" else r"[!-~]+", mountpoint)
    if url.scheme not in _PORTS or not (re.fullmatch(r"[!-~]+", host) and port and named) or url.query:
        raise UsageError(f"this is no address of a stream: {form}")
    return Address(url.scheme, host, port, mountpoint)


@dataclass(frozen=True)
class Stream:
    """A source that is recorded. It has no address for ephemerides if they come with the corrections.

    A connection that brings no frame for `silence_s` is made anew, and after `stopped_after_s` without one
    the stream counts as stopped.
    """

    source: Source
    addresses: dict[Role, Address]
    ntrip_version: int = 2
    silence_s: float = 60.0
    stopped_after_s: float = 600.0
    about: str = ""


@dataclass(frozen=True)
class Access:
    """How to reach hosts. `login` gives a host's name and password when they are sent; they are not kept."""

    login: Callable[[str], tuple[str, str] | None]
    tls: Callable[[], ssl.SSLContext]
    connect_timeout_s: float


class Fault(enum.StrEnum):
    DEAD_HOST = "host unreachable"
    LOGIN = "login refused"
    NO_MOUNTPOINT = "no such mountpoint"
    REFUSED = "refused"
    CUT = "connection lost"
    SILENT = "silent"
    GARBAGE = "no RTCM 3"
    NO_CONTENT = "wrong content"


class StreamError(GnssClockError):
    """`reason` never holds a secret, nor any text that the server chose."""

    def __init__(self, fault: Fault, reason: str) -> None:
        super().__init__(fault, reason)
        self.fault, self.reason = fault, reason

    def __str__(self) -> str:
        return f"{self.fault}: {self.reason}"
