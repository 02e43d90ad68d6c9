"""Reading a day of observations beside georinex, and the memory that a month of a receiver pair takes.

georinex needs minutes for the day, so it reads the first two hours, which understates the ratio.
With `--whole` it reads all.
"""

import os
import re
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import georinex
import hatanaka
import numpy as np
from isal import igzip

from gnsscore.delays import read_observations
from tests.benchmarks.harness import real_data, show_ratio

DAY = "observations/esbjerg-2020-06-25/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
COMMAND = "import sys; from gnssclock.flows.cli import main; sys.exit(main())"


def timed(work):
    """The result and its CPU time, with that of the Hatanaka decompressor, which both run as a child."""
    started = sum(os.times()[:4])
    return work(), sum(os.times()[:4]) - started


def reading(path, whole):
    ours, ours_s = min((timed(lambda: read_observations(path)) for _ in range(3)), key=lambda run: run[1])
    limits = None if whole else ("2020-06-25T00:00", "2020-06-25T02:00")
    with warnings.catch_warnings(action="ignore"):
        theirs, theirs_s = timed(lambda: georinex.load(path, tlim=limits))
    same = ours.sel(time=theirs.time.values, satellite=theirs.sv.values)
    for name in theirs.data_vars:
        np.testing.assert_array_equal(same[name].values, theirs[name].values)
    show_ratio(
        "a day of observations", ours_s, f"georinex ({theirs.sizes['time']} epochs, all equal)", theirs_s, 10
    )


def write_month(path, folder):
    """The real day, repeated; the reference's ranges have other decimals, which stand in for its noise."""
    text, rng = hatanaka.decompress(path), np.random.default_rng(0)
    start = text.index(b"END OF HEADER")
    noisy = np.frombuffer(text, np.uint8).copy()
    places = np.array([found.end() - 3 for found in re.compile(rb"\d{8}\.\d{3}").finditer(text, start)])
    noisy[places] = rng.integers(ord("0"), ord("9") + 1, len(places))
    for name, content in (("station", text), ("reference", noisy.tobytes())):
        compact = hatanaka.rnx2crx(content)
        for day in range(1, 31):
            dated = compact.replace(b"> 2020 06 25", b"> 2020 06 %02d" % day)
            (folder / f"{name}{day:02}.crx.gz").write_bytes(igzip.compress(dated))


def calibrate(folder, days):
    words = [folder / f"station{day:02}.crx.gz" for day in range(1, days + 1)]
    words += [f"--reference={folder}/reference{day:02}.crx.gz" for day in range(1, days + 1)]
    command = [
        sys.executable,
        "-c",
        COMMAND,
        "calibrate",
        *words,
        "--baseline=0,0,0",
        "-o",
        folder / "delays.csv",
    ]
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    assert status == 0
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"{days} days of a pair: {usage.ru_maxrss / 1024:.0f} MB at most, {cpu_s:.0f} s of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        # A child's peak begins at its parent's size, so the files are made in another process.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_month, real_data() / DAY, Path(scratch)).result()
        for count in (3, 30):
            calibrate(Path(scratch), count)
    reading(real_data() / DAY, "--whole" in sys.argv)
