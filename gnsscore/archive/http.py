"""HTTP and HTTPS, and FTP through an HTTP proxy.

Redirects are followed here, on httpx's bare transport: so each hop gets only its own host's secrets, and
the signed addresses of a login stay out of httpx's log.
"""

import base64
import hashlib
import time
from contextlib import closing, suppress
from email.utils import parsedate_to_datetime
from urllib.parse import SplitResult, unquote, urljoin, urlsplit

import httpx

from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.network import Network, endpoint, password_for, proxy_for
from gnsscore.archive.transport import Download, Receiver, connection_failure

_MOST_REDIRECTS = 10
_HEADERS = {"User-Agent": "gnssclock", "Accept": "*/*", "Accept-Encoding": "identity"}


class HttpTransport:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.cookies = httpx.Cookies()  # an Earthdata login lives in them
        self.pools: dict[tuple[str, bool], httpx.HTTPTransport] = {}

    def get(self, address: str, known_stamp: str = "") -> Download | None:
        try:
            if known_stamp and self._current_stamp(address) == known_stamp:
                return None
            with closing(self._follow("GET", address)) as response:
                return (
                    None
                    if known_stamp and _stamp(response) == known_stamp
                    else self._receive(address, response)
                )
        except httpx.ProxyError:
            raise FetchError(Cause.UNREACHABLE, "the proxy refused: check HTTPS_PROXY") from None
        except httpx.TransportError as error:
            raise connection_failure(error) from None
        except (httpx.InvalidURL, ValueError):
            raise FetchError(Cause.FAILED, "an address, a redirect or the proxy is malformed") from None

    def close(self) -> None:
        for pool in self.pools.values():
            pool.close()

    def _current_stamp(self, address: str) -> str:
        try:
            with closing(self._follow("HEAD", address)) as response:
                response.read()  # which keeps the connection for the next request
                return _stamp(response)
        except FetchError as failure:
            if failure.wait_s:
                raise
            return ""  # signed addresses, for one, allow only GET

    def _follow(self, method: str, address: str) -> httpx.Response:
        """The answer with status 200 at the end of all redirects, its body unread."""
        first = url = urlsplit(address)
        for _ in range(_MOST_REDIRECTS):
            response = self._send(method, url, first)
            at_login = url != first and url.hostname == self.network.host(first).login_host != first.hostname
            if response.status_code == 200 and not at_login:
                return response
            response.close()
            if not response.has_redirect_location:
                raise self._refusal(response, first if self.network.host(first).login_host else url)
            url = _redirected(url, response.headers["Location"])
        raise FetchError(Cause.LOGIN, f"redirected in circles: {self.network.login_advice(first)}")

    def _send(self, method: str, url: SplitResult, first: SplitResult) -> httpx.Response:
        timeouts = httpx.Timeout(self.network.stall_timeout_s, connect=self.network.connect_timeout_s)
        extensions: dict[str, object] = {"timeout": timeouts.as_dict()}
        headers, target, proxy = _HEADERS | self._authorization(url, first), url.geturl(), proxy_for(url)
        if proxy and url.scheme == "ftp":  # such a proxy is asked in HTTP for the whole address
            extensions["target"], headers["Host"] = target.encode(), url.netloc
            if proxy.username:
                secret = unquote(proxy.username), unquote(proxy.password or "")
                headers["Proxy-Authorization"] = _basic(*secret)
            target, proxy = f"{proxy.scheme}://{proxy.netloc.rpartition('@')[2]}", None
        request = httpx.Request(method, target, headers=headers, cookies=self.cookies, extensions=extensions)
        response = self._pool(proxy, secure=target.startswith("https")).handle_request(request)
        response.request = request
        self.cookies.extract_cookies(response)
        return response

    def _pool(self, proxy: SplitResult | None, *, secure: bool) -> httpx.HTTPTransport:
        key = (proxy.geturl() if proxy else "", secure)
        if key not in self.pools:
            trust = self.network.tls("https") if secure else False  # plain HTTP need not load the authorities
            try:
                self.pools[key] = httpx.HTTPTransport(verify=trust, proxy=key[0] or None)
            except ImportError:
                raise FetchError(Cause.UNREACHABLE, "a SOCKS proxy needs: pip install socksio") from None
        return self.pools[key]

    def _authorization(self, url: SplitResult, first: SplitResult) -> dict[str, str]:
        """The host's own secret. It travels in clear only to the very place that the user named so."""
        if url.scheme != "https" and endpoint(url) != endpoint(first):
            return {}
        if endpoint(url) == endpoint(first) and (token := self.network.token(url)):
            return {"Authorization": f"Bearer {token}"}
        secret = password_for(url.hostname or "")
        return {"Authorization": _basic(*secret)} if secret else {}

    def _refusal(self, response: httpx.Response, asker: SplitResult) -> FetchError:
        status = response.status_code
        if status in (200, 401, 403):
            answer = "a login page came instead" if status == 200 else f"HTTP {status}"
            return FetchError(Cause.LOGIN, f"{answer}: {self.network.login_advice(asker)}")
        if status in (404, 410):
            return FetchError(Cause.ABSENT, f"HTTP {status}")
        if status == 407:
            return FetchError(Cause.UNREACHABLE, "the proxy wants a login: give it in the proxy's variable")
        if status in (408, 429) or status >= 500:
            wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
            return FetchError(Cause.BUSY, f"HTTP {status}", True, wait_s)
        return FetchError(Cause.FAILED, f"HTTP {status}")

    def _receive(self, address: str, response: httpx.Response) -> Download:
        size = response.headers.get("Content-Length", "")
        receiver = Receiver(self.network.transfer_timeout_s, int(size) if size.isdigit() else None)
        try:
            for chunk in response.iter_raw():  # raw: some servers call a .gz file "encoded"
                receiver.add(chunk)
        except httpx.TimeoutException:
            raise FetchError(Cause.FAILED, "the transfer stalled", True) from None
        except httpx.TransportError:
            raise receiver.cut() from None
        return Download(address, receiver.whole(), _stamp(response))


def _stamp(response: httpx.Response) -> str:
    marks = [response.headers.get(name, "") for name in ("ETag", "Last-Modified", "Content-Length")]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16] if any(marks[:2]) else ""


def _redirected(url: SplitResult, location: str) -> SplitResult:
    target = urlsplit(urljoin(url.geturl(), location))
    if target.scheme not in (("https",) if url.scheme == "https" else ("http", "https")):
        raise FetchError(Cause.FAILED, "it redirects to an address that is not HTTPS")
    return target


def _basic(login: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{login}:{password}".encode()).decode()


def _retry_after_s(header: str) -> float:
    """Seconds or a date, by RFC 9110, 10.2.3."""
    if header.strip().isdecimal():
        return float(header)
    with suppress(ValueError):
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    return 0.0
