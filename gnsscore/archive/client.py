"""One address at a time: the host's limits, retries with back-off, and checksums."""

import hashlib
import random
import re
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Self, TypeVar
from urllib.parse import urlsplit

from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.network import Network, endpoint, is_remote, proxy_for, shown
from gnsscore.archive.traffic import Traffic
from gnsscore.archive.transport import Download, FolderTransport, Transport
from gnsscore.formats.parsing import identify

T = TypeVar("T")

_ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256", 128: "sha512"}  # by the digest's length
_LOGIN_WORDS = re.compile(rb"password|\blog[ -]?(in|on)\b|\bsign[ -]?in\b|earthdata|oauth", re.IGNORECASE)
_ABSENCE_TITLE = re.compile(rb"<(title|h1)>[^<]*(404|not found)", re.IGNORECASE)


class Client:
    """Talks to one host at a time, and holds one of that host's connections until it turns to another."""

    def __init__(self, network: Network, traffic: Traffic) -> None:
        self.network, self.traffic = network, traffic
        self._open = ExitStack()
        self._current: tuple[str, Transport] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up()

    def fetch(self, address: str, judge: Callable[[Download], T], known_stamp: str = "") -> T | None:
        """What `judge` makes of the file, or None if it still has `known_stamp`.

        A passing failure is tried again, also one that `judge` raises. The last one is raised.
        """
        if not is_remote(address):
            download = FolderTransport().get(address, known_stamp)
            return judge(download) if download else None
        url = urlsplit(address)
        if self.network.lacks_account(url):
            raise FetchError(Cause.NO_ACCOUNT, self.network.login_advice(url))
        return self._persist(address, lambda download: judge(self._verified(download)), known_stamp)

    def _persist(self, address: str, take: Callable[[Download], T], known_stamp: str = "") -> T | None:
        host, attempt = endpoint(urlsplit(address)), 1
        while True:
            transport = self._transport(address)
            self._respect_rest(host)
            try:
                download = transport.get(address, known_stamp)
                self.traffic.note_answer(host)
                return take(download) if download else None
            except FetchError as failure:
                is_last = attempt >= self.network.attempts or not failure.passing
                self._note(host, failure, is_last)
                if is_last:
                    raise
                if not failure.wait_s:
                    backoff_s = self.network.backoff_s * 2 ** (attempt - 1) * random.uniform(1, 1.5)
                    time.sleep(min(backoff_s, self.network.longest_wait_s))
            attempt += 1

    def _note(self, host: str, failure: FetchError, is_last: bool) -> None:
        """The others hear of it before they can take this connection's place."""
        if failure.wait_s:
            self.traffic.rest(host, failure.wait_s, failure)
        elif failure.cause not in (Cause.UNREACHABLE, Cause.BUSY):
            self.traffic.note_answer(host)
        elif is_last:
            self.traffic.note_silence(host, failure)
        if failure.cause is not Cause.ABSENT:
            self._hang_up()

    def _respect_rest(self, host: str) -> None:
        """Sit out a short pause that the host asked any worker for; give up on a long one or an outage."""
        if rest := self.traffic.resting(host):
            if rest.cause is not Cause.BUSY:
                raise rest
            if rest.wait_s > self.network.longest_wait_s:
                raise FetchError(Cause.BUSY, f"{rest}, and it asks for a pause of {rest.wait_s:.0f} s")
            time.sleep(rest.wait_s)

    def _transport(self, address: str) -> Transport:
        url = urlsplit(address)
        site = f"{url.scheme}://{url.netloc}"
        if self._current and self._current[0] == site:
            return self._current[1]
        self._hang_up()
        limit = self.network.host(url).connections or self.network.connections
        self._open.enter_context(self.traffic.connection(endpoint(url), limit))
        transport: Transport
        if url.scheme.startswith("ftp") and not proxy_for(url):
            from gnsscore.archive.ftp import FtpTransport

            transport = FtpTransport(self.network)
        else:
            from gnsscore.archive.http import HttpTransport

            transport = HttpTransport(self.network)
        self._current = site, self._open.enter_context(closing(transport))
        return transport

    def _hang_up(self) -> None:
        self._current = None
        self._open.close()

    def _verified(self, download: Download) -> Download:
        url = urlsplit(download.address)
        if identify(top := download.content[: 1 << 16]) == "html":
            if _LOGIN_WORDS.search(top) and not _ABSENCE_TITLE.search(top):
                raise FetchError(Cause.LOGIN, f"a login page came instead: {self.network.login_advice(url)}")
            raise FetchError(Cause.ABSENT, "a web page came instead")
        folder, _, name = shown(download.address).rpartition("/")
        for listing in self.network.host(url).checksums:
            digests = self._digests(f"{folder}/{listing.replace('{name}', name)}", name, "{name}" in listing)
            if any(_digest_like(digest, download.content) == digest for digest in digests):
                break
            if digests:
                raise FetchError(Cause.DAMAGED, f"its checksum differs from the one in {listing}", True)
        return download

    def _digests(self, address: str, name: str, is_own: bool) -> list[str]:
        """What a listing gives for a file. If that cannot be had, the file is judged by its contents."""
        try:
            listing = self._persist(address, lambda download: download)
        except FetchError:
            return []
        lines = listing.content.decode("latin-1").splitlines() if listing else []
        rows = (re.split(r"[\s;,*/()]+", line) for line in lines)
        words = (word.lower() for row in rows if is_own or name in row for word in row)
        return [word for word in words if len(word) in _ALGORITHMS and re.fullmatch("[0-9a-f]+", word)]


def _digest_like(digest: str, content: bytes) -> str:
    return hashlib.new(_ALGORITHMS[len(digest)], content, usedforsecurity=False).hexdigest()
