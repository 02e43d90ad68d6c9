"""Speed and memory of stability, alignment and normalization."""

import time
from collections import deque
from datetime import date

import allantools
import numpy as np

from gnsscore.clocks import align, put_on_ensemble, stability
from gnsscore.clocks.normalization import normalize_day
from gnsscore.dataset import join_in_time
from gnsscore.time import ONE_DAY
from tests.benchmarks.harness import cpu_seconds, peak_bytes, real_data, show_ratio
from tests.gnsscore.clocks.trials import NS, caesiums, plus, real


def deviations():
    whole, rng = caesiums(days=30, count=24, step_s=30), np.random.default_rng(0)
    holed, taus = whole.copy(deep=True), 30.0 * 2 ** np.arange(15)
    for series in holed.clock_bias.values.T:
        for start in rng.integers(len(series), size=20):
            series[start : start + rng.integers(1, 120)] = np.nan
    phases = whole.clock_bias.values.T.copy()

    def peer():
        for phase in phases:
            for statistic in (allantools.oadev, allantools.mdev, allantools.tdev, allantools.ohdev):
                statistic(phase, rate=1 / 30, taus=taus)

    # In turns, so that a change of load meets both.
    rounds = [
        (cpu_seconds(lambda: stability(holed, raw=True, taus_s=taus), 1), cpu_seconds(peer, 1))
        for _ in range(7)
    ]
    ours_s, peer_s = np.min(rounds, axis=0)
    work = "4 deviations of 24 x 86,400 simulated samples, with gaps and intervals"
    show_ratio(work, ours_s, "allantools without either", peer_s, target=3)


def moved(clocks, days):
    return clocks.assign_coords(time=clocks.time + np.timedelta64(days, "D"))


def one_real_day():
    day = real(real_data(), "three-centres*/*CLK*", "RGE")
    other = plus(day, np.random.default_rng(0).normal(20 * NS, 0.1 * NS, day.clock_bias.shape))
    window = join_in_time([moved(day, days) for days in (-2, -1, 0, 1)])
    for name, work in {
        "on its ensemble": lambda: put_on_ensemble(day, daily=True),
        "aligned": lambda: align(other, day),
        "normalized among its neighbours": lambda: normalize_day(window, date(2020, 6, 25)),
    }.items():
        print(f"a real 30 s day of 75 satellites, {name}: {cpu_seconds(work) * 1e3:.0f} ms")


def normalize_days(days):
    """As the flow does it: each day from the four around it."""
    window = deque(maxlen=4)
    for number in range(days + 3):
        window.append(moved(caesiums(days=1, count=24, step_s=30), number))
        if len(window) == 4:
            normalize_day(join_in_time(window), date(2024, 3, 1) + (number - 1) * ONE_DAY)


def a_year():
    normalize_days(1)
    for days in (10, 365):
        started = time.process_time()
        peak = peak_bytes(lambda days=days: normalize_days(days))
        each_ms = (time.process_time() - started) / days * 1e3
        print(f"{days} simulated 30 s days, traced: {each_ms:.0f} ms a day, peak {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    deviations()
    one_real_day()
    a_year()
