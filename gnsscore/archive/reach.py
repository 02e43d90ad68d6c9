"""Whether there is a network at all, told within one time-out however many hosts there are."""

import queue
import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from gnsscore.archive.failures import NoNetworkError
from gnsscore.archive.network import PORTS, Network, is_remote, proxy_for, site_of
from gnsscore.archive.product import Product


def require_network(products: Iterable[Product], network: Network) -> None:
    """Raise NoNetworkError unless some mirror of some product can be reached."""
    addresses = [template.url for product in products for template in product.templates]
    if addresses and not _any_reachable(addresses, network):
        sites = list(dict.fromkeys(map(site_of, addresses)))
        tried = ", ".join(sites[:2]) + (f" and {len(sites) - 2} more" if sites[2:] else "")
        raise NoNetworkError(
            f"no network, or every host is unreachable ({tried}): check the connection and HTTPS_PROXY.\n"
            "Without a network, give a folder of products with --from DIR, or try `gnssclock demo`."
        )


def _any_reachable(addresses: Iterable[str], network: Network) -> bool:
    """Whether any of the hosts, or the proxy on the way to it, takes a connection. A folder always counts."""
    places = set()
    for address in addresses:
        if not is_remote(address):
            return True
        url = proxy_for(urlsplit(address)) or urlsplit(address)
        places.add((url.hostname or "", url.port or PORTS.get(url.scheme, 1080)))
    answers: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def knock(place: tuple[str, int]) -> None:
        try:
            socket.create_connection(place, network.connect_timeout_s).close()
            answers.put(True)
        except (OSError, UnicodeError):
            answers.put(False)

    for place in places:  # daemons, because a resolver that hangs cannot be interrupted
        threading.Thread(target=knock, args=(place,), daemon=True).start()
    deadline = time.monotonic() + network.connect_timeout_s
    with suppress(queue.Empty):
        return any(answers.get(timeout=max(deadline - time.monotonic(), 0)) for _ in places)
    return False
