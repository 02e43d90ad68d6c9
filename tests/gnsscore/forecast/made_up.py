"""Small simulated constellations for the tests of the forecasts."""

import numpy as np

from gnsscore.dataset import clock_dataset

START = np.datetime64("2024-03-01", "ns")
HOUR = np.timedelta64(3600, "s")
NS = 1e-9


def walking_clocks(hours=48, step_s=900, count=6, walk_ns=0.5, system="R", seed=0):
    """Each clock has its own offset and rate, and wanders by `walk_ns` in an hour."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(0, hours * 3600, step_s)
    steps = rng.normal(0, walk_ns * NS * np.sqrt(step_s / 3600), (len(time_s), count))
    bias = rng.normal(0, 1e-4, count) + np.outer(time_s, rng.normal(0, 3e-12, count)) + steps.cumsum(axis=0)
    names = [f"{system}{slot:02}" for slot in range(1, count + 1)]
    return clock_dataset(START + time_s.astype("timedelta64[s]"), names, bias, flags=np.zeros(bias.shape))


def hours_of(clocks):
    return (clocks.time.values - START) / HOUR


def errors_ns(made, truth):
    """(time, satellite), less the median."""
    error = (made.clock_bias - truth.clock_bias) / NS
    return error - error.median("satellite")
