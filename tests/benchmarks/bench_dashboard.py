"""Each view of the dashboard over ten years, beside the same view of a store that holds one."""

import os
import tempfile
import time
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from starlette.testclient import TestClient

from gnssclock.tasks.issue import issue_forecast
from gnsscore.report.dashboard.digests import clock_digest, score_digest
from gnsscore.simulation import write_archive
from gnsscore.store.layout import ISSUED, REPLAY, Key, Step
from gnsscore.store.overview import update_digest
from gnsscore.time import ONE_DAY, midnight
from tests.benchmarks.harness import cpu_seconds, peak_bytes
from tests.gnsscore.report.stores import fill_store, site_app

FIRST, LAST, COPIED = date(2024, 12, 24), date(2024, 12, 31), date(2024, 12, 28)


def add_past_days(job, days):
    """Older days are links to a computed one. Their digests are its own, moved in time and with new noise."""
    store, source, rng = job.store, job.sources[0].name, np.random.default_rng(0)
    originals = [
        key
        for step in Step
        for name in (source, REPLAY)
        if store.path(key := Key(step, name, COPIED)).exists()
    ]
    for original in (*originals, store.keys(Step.FORECASTS, ISSUED)[-1]):
        for back in range(days):
            if not (path := store.path(replace(original, day=LAST - back * ONE_DAY))).exists():
                path.parent.mkdir(exist_ok=True)
                os.link(store.path(original), path)

    scores = [score_digest(name, job.settings.forecast.model) for name in (source, REPLAY)]
    for digest in (clock_digest((source,)), *scores):
        computed = cache(digest.make)

        def make(store, key, computed=computed):
            if key.day >= FIRST:
                return computed(store, key)
            tables = {name: rows.copy() for name, rows in computed(store, replace(key, day=COPIED)).items()}
            for rows in tables.values():
                if "time" in rows:
                    rows["time"] += pd.Timedelta(key.day - COPIED)
                for name in {"begins_s", "ends_s"} & {*rows}:
                    rows[name] += (key.day - COPIED).total_seconds()
                for name in {"phase_s", "clean_s", "adev", "squares", "own", "naive"} & {*rows}:
                    rows[name] *= 1 + rng.normal(0, 1e-5, len(rows))
            return tables

        update_digest(store, replace(digest, make=make))


def make_store(folder, days):
    write_archive(folder / "in", FIRST, 8, tiers=["rapid"], formats=["clk"], step_s=300)
    settings = {"forecast": {"compared": []}, "issue": {"replay": True}}
    job = fill_store(folder / "store", folder / "in", FIRST, LAST, **settings)
    issue_forecast(job, midnight(LAST + ONE_DAY))
    add_past_days(job, days)
    return job


def views(days):
    whole = f"from={LAST - (days - 1) * ONE_DAY}&to={LAST}"
    return {
        "Now": "/clocks/",
        "a satellite's last week": "/clocks/satellite/R05",
        "a satellite's whole record": f"/clocks/satellite/R05?{whole}",
        "the constellation's whole record": "/clocks/constellation/R",
    }


_POOLS = []  # a pool must outlive its buffers


def peak_mb(work):
    """The peak of Python and numpy, plus that of Arrow, which allocates by itself."""
    usual = pa.default_memory_pool()
    _POOLS.append(pool := pa.proxy_memory_pool(usual))
    pa.set_memory_pool(pool)
    held = peak_bytes(work) + pool.max_memory()
    pa.set_memory_pool(usual)
    return held / 1e6


def main(scratch):
    stores = {days: TestClient(site_app(make_store(scratch / str(days), days))) for days in (366, 3653)}
    time.sleep(2)  # a folder that has just changed is listed anew each time
    for name in views(1):

        def show(days, name=name):
            return stores[days].get(views(days)[name]).raise_for_status()

        one_s, ten_s = np.min(
            [[cpu_seconds(lambda days=days: show(days), 1) for days in stores] for _ in range(6)], 0
        )
        one_mb, ten_mb = (peak_mb(lambda days=days: show(days)) for days in stores)
        print(
            f"{name}: {one_s:.2f} s with one year, {ten_s:.2f} s with ten: {ten_s / one_s:.2f} times as long "
            f"(target 2); {one_mb:.0f} and {ten_mb:.0f} MB; a page of {len(show(3653).content) / 1e3:.0f} kB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
