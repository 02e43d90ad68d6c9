import ipaddress
import os
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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


@pytest.fixture(scope="session")
def data():
    """The folder of real products."""
    folder = os.environ.get("GNSSCLOCK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real products: set GNSSCLOCK_TEST_DATA to their folder")
    return Path(folder).resolve()


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("convert", path, "-o", out)."""
    from gnssclock.flows.cli import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return run
