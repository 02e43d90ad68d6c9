"""Summing years of simulated scores beside pandas, and scoring a day of 288 issues beside reading them."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gnssclock.tasks.evaluate import evaluate_day
from gnssclock.tasks.issue import issue_forecast
from gnsscore.simulation import simulate_clocks
from gnsscore.store.issued import issued_key, issued_keys
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.scores import recent_use, save_scores, summarize_scores
from gnsscore.store.store import Store
from gnsscore.time import day_range
from tests.benchmarks.harness import cpu_seconds, peak_bytes, show_ratio
from tests.gnsscore.forecast.scored import random_cases
from tests.tasks.test_evaluate import LIVE
from tests.tasks.test_issue_evaluate import DAY, FINAL, RAPID, SENT, job_with


def whole(store):
    cases = pd.read_parquet(store.root / "scores")
    sizes = cases.error_s.abs().groupby([cases.model, cases.horizon_s])
    return sizes.std(), sizes.quantile([0.67, 0.95])


def a_day_of_issues(folder):
    """Four constellations. One real issue stands in for all 288, moved in time."""
    satellites = [f"{letter}{slot:02}" for letter in "RGEC" for slot in range(1, 26)]
    world = simulate_clocks(date(2024, 3, 1), 4, satellites=satellites, step_s=300)
    job = job_with(folder, {RAPID: world.rapid, LIVE: world.truth, SENT: world.truth}, issue={"formats": []})
    issue_forecast(job, np.datetime64("2024-03-03T10:00", "ns"))
    (key,) = issued_keys(job.store, DAY)
    issue, known_days = job.store.load(key), job.store.seal(key).summary["known_days"]
    for shift in np.arange(-600, 840, 5).astype("timedelta64[m]"):
        moved = issue.assign({name: issue[name] + shift for name in ("time", "origin", "newest_sample")})
        job.store.save(issued_key(moved.origin.values[0]), moved, Recipe({}), {"known_days": known_days})
    return job_with(folder, {FINAL: world.final})


def scoring_issues():
    with tempfile.TemporaryDirectory() as folder:
        job = a_day_of_issues(Path(folder))
        paths = [job.store.path(key) for key in issued_keys(job.store, DAY)]
        peer = cpu_seconds(lambda: [xr.load_dataset(path) for path in paths], repeat=1)
        for work in ("scoring 288 issues", "finding them scored"):
            show_ratio(
                work, cpu_seconds(lambda: evaluate_day(job, ISSUED, DAY), repeat=1), "xarray's read", peer
            )
        for work, call in (("summing that day", summarize_scores), ("its moments of use", recent_use)):
            show_ratio(work, cpu_seconds(lambda call=call: call(job.store), repeat=1), "xarray's read", peer)
        size, summary = (
            job.store.path(Key(Step.SCORES, ISSUED, DAY)).stat().st_size,
            evaluate_day(job, ISSUED, DAY).summary,
        )
        print(f"{summary['cases']} cases, {size / 1e6:.1f} MB")


def summing_years():
    day = random_cases(satellites=24, models=("auto", "rate", "linear", "two-stage"))
    with tempfile.TemporaryDirectory() as folder:
        store = Store.create(folder)
        for one in day_range(date(2015, 1, 1), date(2024, 12, 31)):
            cases = day.assign(origin=day.origin + (one - date(2024, 3, 1)))
            save_scores(store, Key(Step.SCORES, "sim", one), cases, Recipe({}), {})
        size = store.path(Key(Step.SCORES, "sim", one)).stat().st_size
        print(f"ten years: {3653 * len(day)} cases, {size} bytes a day")
        peer = cpu_seconds(lambda: whole(store), repeat=1)
        for work in ("first summary", "later summaries"):
            show_ratio(work, cpu_seconds(lambda: summarize_scores(store).table(), repeat=1), "pandas", peer)
        for last in (2016, 2020):  # a part of a year is never cached
            peak = peak_bytes(lambda last=last: summarize_scores(store, date(2015, 1, 2), date(last, 12, 30)))
            print(f"peak memory for {last - 2014} years: {peak / 2**20:.0f} MiB")


if __name__ == "__main__":
    scoring_issues()
    summing_years()
