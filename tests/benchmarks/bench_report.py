"""The report of a store with ten years in it, beside that of the same store with its last 30 days."""

import os
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from gnssclock.tasks.report import write_report
from gnsscore.simulation import write_archive
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.scores import save_scores
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY
from tests.benchmarks.harness import cpu_seconds
from tests.gnsscore.report.stores import fill_store

FIRST, COMPUTED_DAYS = date(2024, 3, 1), 7
LAST = FIRST + (COMPUTED_DAYS - 1) * ONE_DAY


def add_past_days(store, days):
    """Older days are copies of a computed one: the report opens none of their datasets, but all scores."""
    copied = FIRST + 3 * ONE_DAY
    for step in Step:
        for source in store.names(step):
            original = store.path(Key(step, source, copied))
            cases = pd.read_parquet(original) if step is Step.SCORES else None
            for back in range(COMPUTED_DAYS, days):
                key = Key(step, source, LAST - back * ONE_DAY)
                if store.path(key).exists():
                    continue
                if cases is None:
                    store.path(key).parent.mkdir(exist_ok=True)
                    os.link(original, store.path(key))
                else:
                    save_scores(
                        store, key, cases.assign(origin=cases.origin + (key.day - copied)), Recipe({}), {}
                    )


def measure(job, label):
    def write():
        write_report(replace(job, store=Store(job.store.root)))

    first_s, newest = cpu_seconds(write, repeat=1), job.store.keys(Step.SCORES, job.sources[0].name)[-1]

    def write_after_a_run():
        job.store.path(newest).touch()
        write()

    daily_s, size_mb = cpu_seconds(write_after_a_run, repeat=2), job.store.report_path.stat().st_size / 1e6
    print(f"report, {label}: {daily_s:.1f} s after a run, {first_s:.1f} s the first time, {size_mb:.2f} MB")
    return daily_s, size_mb


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_archive(folder / "archive", FIRST, COMPUTED_DAYS, tiers=["rapid"], step_s=300)
        started = time.process_time()
        write_archive(folder / "long", FIRST, 100, tiers=["rapid"], formats=["sp3"], step_s=900)
        print(f"simulation, 24 satellites in SP3: {(time.process_time() - started) * 10:.0f} ms a day")
        job = fill_store(folder / "store", folder / "archive", FIRST, LAST)
        add_past_days(job.store, 30)
        month = measure(job, "30 days")
        add_past_days(job.store, 3653)
        slower, larger = np.divide(measure(job, "ten years"), month)
        print(f"ten years against 30 days: {slower:.1f} times the time, {larger:.2f} times the size")


if __name__ == "__main__":
    main()
