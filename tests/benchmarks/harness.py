"""Timing beside a peer in the same run. CPU time, so that a busy machine moves the ratios little."""

import subprocess
import sys
import time
import tracemalloc

from tests.real_data import HOW_TO_GET, find_folder

# Arrow and the unpackers allocate outside Python, so memory is the kernel's figure for a fresh process.
_PEAK_METER = """
import re, sys
from pathlib import Path
from gnsscore.formats import read_clocks
def kilobytes(name):
    return int(re.search(name + r":\\s+(\\d+)", Path("/proc/self/status").read_text())[1])
read_clocks(sys.argv[1])
Path("/proc/self/clear_refs").write_text("5")
before = kilobytes("VmRSS")
clocks = read_clocks(sys.argv[2], orbits=True)
print((kilobytes("VmHWM") - before) * 1024, clocks.nbytes)
"""


def cpu_seconds(work, repeat=5):
    """The best of `repeat` calls."""
    best = float("inf")
    for _ in range(repeat):
        started = time.process_time()
        work()
        best = min(best, time.process_time() - started)
    return best


def peak_bytes(work):
    """The most that Python and numpy held at once during a call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fresh_peak_bytes(warm_up, path):
    """What reading `path` adds to the peak of a process that has read `warm_up`, and the result's size."""
    answer = subprocess.check_output([sys.executable, "-W", "ignore", "-c", _PEAK_METER, warm_up, path])
    return [int(word) for word in answer.split()]


def show_ratio(work, ours_s, peer, peer_s, target=None):
    aim = f" (target {target:g})" if target else ""
    times = f"{ours_s * 1e3:.1f} ms, {peer} {peer_s * 1e3:.1f} ms"
    print(f"{work}: {times}: {peer_s / ours_s:.1f} times as fast{aim}")


def real_data():
    if not (folder := find_folder()):
        raise SystemExit(HOW_TO_GET)
    return folder
