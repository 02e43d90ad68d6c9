"""gnssanalysis pins an old pandas, so it runs in an environment of its own."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

_PYTHON = Path(os.environ.get("GNSSCLOCK_PEER_PYTHON", ".venv-peers/bin/python"))
_TIMER = """
import sys, time
from gnssanalysis.gn_io.clk import read_clk
for path in sys.stdin:
    started = time.process_time()
    read_clk(path.strip())
    print(time.process_time() - started, flush=True)
"""


@contextmanager
def gnssanalysis_timer():
    """A function that gives the CPU seconds which gnssanalysis takes to read a clock file."""
    if not _PYTHON.exists():
        raise SystemExit(f"needs gnssanalysis in {_PYTHON}: `make bench` installs it")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([_PYTHON, "-W", "ignore", "-c", _TIMER], **pipes) as peer:

        def read_seconds(path):
            print(path, file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        yield read_seconds
