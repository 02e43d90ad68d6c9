"""A small simulated archive, the real command, and ways to compare stores."""

import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.parquet as pq
import xarray as xr

from gnsscore.simulation import write_archive

COMMAND = str(Path(sys.executable).with_name("gnssclock"))
SATELLITES = ("R01", "R02", "R03", "R04", "R05", "R06")
FIRST, LAST = date(2024, 3, 1), date(2024, 3, 4)
DAY_STEPS = ("parsed", "aligned", "normalized", "models", "forecasts")


def small_archive(folder, first=FIRST, days=4, **options):
    return write_archive(folder, first, days, **{"satellites": SATELLITES, "formats": ["sp3"], **options})


def command(*arguments):
    return [COMMAND, *map(str, arguments)]


def gnssclock(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **{"timeout": 900, **options})


def results(store):
    """The datasets and the scores, by their paths within the store."""
    paths = [*store.glob("*/*/*/*.nc"), *store.glob("scores/*/*/*.parquet")]
    return {str(path.relative_to(store)): path for path in sorted(paths)}


def stamps(store):
    return {name: (path.stat().st_ino, path.stat().st_mtime_ns) for name, path in results(store).items()}


def assert_same_results(store, expected):
    found = results(store)
    assert list(found) == list(results(expected))
    for name, path in results(expected).items():
        if path.suffix == ".nc":
            xr.testing.assert_equal(xr.load_dataset(found[name]), xr.load_dataset(path))
        else:
            pd.testing.assert_frame_equal(
                *(pq.ParquetFile(one).read().to_pandas() for one in (found[name], path))
            )


def assert_all_end(processes):
    deadline = time.monotonic() + 60
    while alive := [one for one in processes if one.is_running() and one.status() != psutil.STATUS_ZOMBIE]:
        assert time.monotonic() < deadline, [one.cmdline() for one in alive]
        time.sleep(0.1)
