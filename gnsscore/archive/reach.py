"""Whether there is a network at all, told within one time-out however many hosts there are."""

import queue
import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from gnsscore.archive.network import PORTS, Network, is_remote, proxy_for


def any_reachable(addresses: Iterable[str], network: Network) -> bool:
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
