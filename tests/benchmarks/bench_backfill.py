"""Backfills of simulated days: the cost of a day, the gain from a second worker, and memory over years.

Name parts to run only those: python -m tests.benchmarks.bench_backfill day workers years
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import psutil

from gnssclock.configs.settings import load_settings
from gnssclock.flows.server.launch import client_environment, embedded_server
from gnsscore.simulation import write_archive
from gnsscore.time import day_range
from tests.benchmarks.peers import gnssanalysis_timer
from tests.flows.stores import command

FIRST = date(2021, 1, 1)
MULTI_GNSS = [
    f"{system}{slot:02}"
    for system, count in (("R", 21), ("G", 30), ("E", 24))
    for slot in range(1, count + 1)
]


def nth(day):
    return FIRST + timedelta(days=day - 1)


def full_days(folder, days):
    """Final products of 75 satellites at 30 s."""
    return write_archive(
        folder, FIRST, days, satellites=MULTI_GNSS, step_s=30, tiers=["final"], formats=["clk"]
    )


def backfill(folder, name, days, workers):
    places = "--from", folder / "archive", "--store", folder / name
    return subprocess.Popen(
        command("backfill", FIRST, nth(days), *places, "--workers", workers),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def day(folder):
    """In a running flow, once each model has its full history. The last day still waits for its truth."""
    from prefect import flow

    from gnssclock.flows.daily import CHAIN
    from gnssclock.tasks.opening import open_job

    warm, timed = day_range(FIRST, nth(11)), day_range(nth(12), nth(19))
    paths = full_days(folder / "archive", 20)
    job, spent = open_job(load_settings(store=folder / "store", folder=folder / "archive")), Counter()

    @flow
    def steps(read_seconds):
        for step in CHAIN:
            for source in step.sources(job):
                step(job, source, warm)
                started = time.process_time()
                assert {result.outcome.state for result in step(job, source, timed)} == {"made"}
                spent[step.name] += (time.process_time() - started) / len(timed)
                peer.extend(read_seconds(path) for path in paths[11:14])
                step(job, source, [nth(20)])

    peer = []  # it reads between our steps, since a shared machine's speed changes by the minute
    with gnssanalysis_timer() as read_seconds:
        read_seconds(paths[0])
        steps(read_seconds)
    size = sum(path.stat().st_size for path in job.store.root.rglob(f"{nth(14)}.*"))
    print(f"a 30 s day of 75 satellites: {spent.total():.2f} s, {size / 1e6:.1f} MB stored")
    for which, peer_s in (("mean", np.mean(peer)), ("best", min(peer))):
        print(f"  {spent.total() / peer_s:.1f} times gnssanalysis's {which} read, {peer_s:.3f} s")
    print("  " + ", ".join(f"{name} {seconds:.2f}" for name, seconds in spent.items()))


def workers(folder, days=192):
    """Wall time of the whole command, so it needs two idle cores."""
    full_days(folder / "archive", days)
    backfill(folder, "warm-up", 2, 1).wait()
    seconds = []
    for count in (1, 2):
        started = time.perf_counter()
        assert backfill(folder, f"store-{count}", days, count).wait() == 0
        seconds.append(time.perf_counter() - started)
    print(f"{days} such days: {seconds[0]:.0f} s with one worker, {seconds[1]:.0f} s with two: ", end="")
    print(f"{seconds[0] / seconds[1]:.2f} times as fast (target 1.7)")


def years(folder, days=1096):
    """GLONASS at 15 min. The pace is in CPU time, for each fifth of the days."""
    write_archive(folder / "archive", FIRST, days, tiers=["final"], step_s=900, formats=["clk"])
    backfill(folder, "warm-up", 2, 1).wait()
    peaks = []
    for count in (days // 10, days):
        process, peak, course = backfill(folder, f"store-{count}", count, 1), 0, []
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, watched.memory_info().rss)
                done = sum(len(os.listdir(year)) for year in folder.glob(f"store-{count}/scores/*/*"))  # noqa: PTH208
                course.append((done, sum(watched.cpu_times()[:2])))
            time.sleep(0.2)
        assert process.returncode == 0
        peaks.append(peak)
    marks = np.linspace(32, days - 32, 6)
    pace = np.diff(np.interp(marks, *np.transpose(course))) / np.diff(marks)
    print(
        f"{days} days: peak {peaks[1] / 1e6:.0f} MB, {peaks[1] / peaks[0]:.2f} times a tenth's (at most 1.3)"
    )
    print("  s a day, by fifths:", *(f"{seconds:.2f}" for seconds in pace))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"PREFECT_HOME": f"{scratch}/prefect", "PREFECT_LOGGING_LEVEL": "ERROR"}
        with embedded_server(Path(scratch, "server.log")) as server:
            os.environ |= client_environment(server)
            server.wait_until_ready()
            for part in (day, workers, years):
                if part.__name__ in (sys.argv[1:] or [part.__name__]):
                    part(Path(scratch, part.__name__))
