import socket
import subprocess
import sys

import pytest

# The event is raised by hand, so that nothing is sent even if the guard were gone.
ELSEWHERE = "import sys; sys.audit('socket.getaddrinfo', 'archive.invalid', 443, 0, 0, 0)"


def test_the_suite_refuses_other_hosts():
    with socket.socket() as client, pytest.raises(ConnectionRefusedError, match="loopback only"):
        sys.audit("socket.connect", client, ("archive.invalid", 443))


def test_so_do_the_commands_that_it_starts():
    assert (
        "loopback only"
        in subprocess.run([sys.executable, "-c", ELSEWHERE], capture_output=True, text=True).stderr
    )
