"""A backfill with nothing to do, beside a script with an empty Prefect flow: whole processes, wall time."""

import os
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np

from gnssclock.configs.prefect_environment import prepare_prefect
from gnssclock.flows.server.launch import client_environment, embedded_server
from gnsscore.simulation import write_archive
from tests.flows.stores import command

EMPTY_FLOW = [sys.executable, "-c", "from prefect import flow; flow(lambda: None, name='empty')()"]


def seconds(words):
    started = time.perf_counter()
    subprocess.run(words, check=True, capture_output=True)
    return time.perf_counter() - started


def compare(setting, backfill, repeat):
    """In turn, since a shared machine's speed changes by the minute."""
    seconds(EMPTY_FLOW)
    ours, empty = np.median([(seconds(backfill), seconds(EMPTY_FLOW)) for _ in range(repeat)], axis=0)
    print(
        f"9 days up to date, {setting}: {ours:.1f} s, an empty flow {empty:.1f} s: {ours / empty:.2f} times"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = f"{scratch}/prefect"
        prepare_prefect()
        write_archive(f"{scratch}/archive", date(2024, 3, 1), 9, tiers=["final"])
        places = "--from", f"{scratch}/archive", "--store", f"{scratch}/store"
        backfill = command("backfill", "2024-03-01", "2024-03-09", *places)
        seconds(backfill)
        compare("own servers", backfill, 3)
        with embedded_server(Path(scratch, "server.log")) as server:
            os.environ |= client_environment(server)
            server.wait_until_ready()
            compare("on a running server", backfill, 5)
