"""How to behave towards hosts: limits, logins, proxies and certificates."""

import io
import netrc
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TextIO
from urllib.parse import SplitResult, urlsplit

from gnsscore.archive.failures import Cause, FetchError

PORTS = {"https": 443, "http": 80, "ftp": 21, "ftps": 21}


@dataclass(frozen=True)
class Host:
    """What is special about a host.

    `checksums` names files beside a download that may hold its digest; {name} stands for its name.
    A host with a `login_host` serves only those with an entry for that host in .netrc, or with a token
    in the environment variable `token_variable`.
    """

    connections: int | None = None
    checksums: tuple[str, ...] = ()
    login_host: str = ""
    token_variable: str = ""


@dataclass(frozen=True)
class Network:
    """Limits for all transfers. Secrets are looked up when they are sent, and are kept nowhere."""

    connect_timeout_s: float = 5.0
    stall_timeout_s: float = 30.0
    transfer_timeout_s: float = 3600.0
    attempts: int = 3
    backoff_s: float = 1.0
    longest_wait_s: float = 120.0
    connections: int = 2
    ca_file: Path | None = None
    hosts: Mapping[str, Host] = field(default_factory=dict)

    def host(self, url: SplitResult) -> Host:
        return self.hosts.get(endpoint(url)) or self.hosts.get(url.hostname or "") or Host()

    def token(self, url: SplitResult) -> str:
        return os.environ.get(self.host(url).token_variable, "").strip()

    def lacks_account(self, url: SplitResult) -> bool:
        login_host = self.host(url).login_host
        return bool(login_host) and not self.token(url) and not password_for(login_host)

    def login_advice(self, url: SplitResult) -> str:
        host = self.host(url)
        token = f", or a valid token in {host.token_variable}" if host.token_variable else ""
        return f"put 'machine {host.login_host or url.hostname} login NAME password WORD' in ~/.netrc{token}"

    def tls(self, scheme: str) -> ssl.SSLContext:
        """Trusts the system's authorities (or SSL_CERT_FILE), Mozilla's, and those in `ca_file`."""
        return _tls(self.ca_file, scheme, os.environ.get("SSL_CERT_FILE"))


@lru_cache(maxsize=8)
def _tls(ca_file: Path | None, *_: str | None) -> ssl.SSLContext:
    """Loading the authorities is slow. Each scheme has its own context, since HTTPS sets ALPN on it."""
    import httpx

    try:
        context = httpx.create_ssl_context()
        context.load_default_certs()
        if ca_file:
            context.load_verify_locations(ca_file)
    except OSError:
        reason = f"{ca_file or 'SSL_CERT_FILE'} is not a file of certificates in PEM form"
        raise FetchError(Cause.UNREACHABLE, reason) from None
    return context


def is_remote(address: str) -> bool:
    return address.partition("://")[0].lower() in PORTS


def endpoint(url: SplitResult) -> str:
    """Host and port, which is what limits and outages are counted by."""
    return f"{url.hostname}:{url.port or PORTS[url.scheme]}"


def site_of(address: str) -> str:
    """The server of an address, or the folder of a path."""
    return urlsplit(address).netloc if is_remote(address) else address.rpartition("/")[0]


def shown(address: str) -> str:
    """An address as it may be stored and printed: a query can hold a key."""
    return address.partition("?")[0] if is_remote(address) else address


class _Netrc(netrc.netrc):
    def _parse(self, file: str, text: TextIO, is_default: bool) -> None:
        """Windows editors begin a file with a byte-order mark, which the standard parser takes for a word."""
        super()._parse(file, io.StringIO(text.read().lstrip("\ufeff")), is_default)  # type: ignore[misc]


def password_for(hostname: str) -> tuple[str, str] | None:
    """Login and password from .netrc. Its `default` entry is no host's own, and is never sent."""
    path = Path(os.environ.get("NETRC") or Path.home() / ".netrc").expanduser()
    try:
        entry = _Netrc(str(path)).hosts.get(hostname)
    except FileNotFoundError:
        return None
    except (netrc.NetrcParseError, OSError, UnicodeError):  # their messages quote the file
        reason = f"{path} cannot be read: each entry is 'machine HOST login NAME password WORD'"
        raise FetchError(Cause.LOGIN, reason) from None
    return (entry[0], entry[2] or "") if entry else None


def proxy_for(url: SplitResult) -> SplitResult | None:
    """The proxy that the environment sets for an address. FTPS never has one, and FTP only an HTTP one."""
    from urllib.request import getproxies, proxy_bypass

    proxies = getproxies()
    proxy = proxies.get(url.scheme) or (proxies.get("all") if url.scheme.startswith("http") else None)
    if not proxy or url.scheme == "ftps" or proxy_bypass(url.netloc):
        return None
    return urlsplit(proxy if "://" in proxy else f"http://{proxy}")
