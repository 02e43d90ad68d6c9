"""Summing years of simulated scores, beside reading them whole with pandas."""

import tempfile
from datetime import date

import pandas as pd

from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.scores import save_scores, summarize_scores
from gnsscore.store.store import Store
from gnsscore.time import day_range
from tests.benchmarks.harness import cpu_seconds, peak_bytes, show_ratio
from tests.gnsscore.forecast.scored import random_cases


def whole(store):
    cases = pd.read_parquet(store.root / "scores")
    sizes = cases.error_s.abs().groupby([cases.model, cases.horizon_s])
    return sizes.std(), sizes.quantile([0.67, 0.95])


def main():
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
    main()
