"""Refuses every address but loopback, in the tests and in each Python process that they start."""

import ipaddress
import socket
import sys


def _is_loopback(host):
    name = host.decode() if isinstance(host, bytes) else host
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name in (None, "", "localhost")


def _refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto") and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not _is_loopback(host):
        raise ConnectionRefusedError(f"the tests reach loopback only, not {host}")


sys.addaudithook(_refuse_other_hosts)
