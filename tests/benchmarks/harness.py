"""Timing beside a peer in the same run. CPU time, so that a busy machine moves the ratios little."""

import time
import tracemalloc

from tests.real_data import HOW_TO_GET, find_folder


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


def show_ratio(work, ours_s, peer, peer_s, target=None):
    aim = f" (target {target:g})" if target else ""
    times = f"{ours_s * 1e3:.1f} ms, {peer} {peer_s * 1e3:.1f} ms"
    print(f"{work}: {times}: {peer_s / ours_s:.1f} times as fast{aim}")


def real_data():
    if not (folder := find_folder()):
        raise SystemExit(HOW_TO_GET)
    return folder
