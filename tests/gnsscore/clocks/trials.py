"""Trials with known answers, shared by the tests and the benchmarks."""

from functools import cache

import numpy as np
import pandas as pd

from gnsscore.clocks import align, list_events, normalize, stability
from gnsscore.clocks.deviations.intervals import NOISES
from gnsscore.dataset import clock_dataset

NS = 1e-9
START = np.datetime64("2024-03-01", "ns")


@cache
def real(data, pattern, systems="R"):
    from gnsscore.formats import read_clocks

    return read_clocks(sorted((data / "products").glob(pattern)), systems=list(systems), orbits=True)


def as_clocks(bias, step_s=300, system="R"):
    bias = np.asarray(bias).reshape(len(bias), -1)
    times = START + np.arange(len(bias)) * np.timedelta64(step_s, "s")
    names = [f"{system}{slot + 1:02}" for slot in range(bias.shape[1])]
    return clock_dataset(times, names, bias)


def caesiums(days=2, count=8, step_s=300, seed=0):
    """Clocks with real offsets and rates, and white frequency noise of 0.2 ns in 5 min."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(0, days * 86400, step_s)[:, None]
    walk = np.cumsum(rng.normal(0, 0.2 * NS * np.sqrt(step_s / 300), (len(seconds), count)), axis=0)
    return as_clocks(rng.normal(0, 1e-4, count) + rng.normal(0, 1e-12, count) * seconds + walk, step_s)


def plus(clocks, change):
    return clocks.assign(clock_bias=clocks.clock_bias + change)


def power_law(alpha, samples, count, rng):
    """Phase with S_y ~ f^alpha, by Kasdin and Walter's filter."""
    order = np.arange(1, samples)
    response = np.cumprod(np.append(1, (order - alpha / 2) / order))
    spectrum = np.fft.rfft(rng.normal(size=(count, samples)), 2 * samples) * np.fft.rfft(
        response, 2 * samples
    )
    return NS * np.fft.irfft(spectrum)[:, :samples].T


def pooled_rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def hidden_pass_errors(clocks, reference, method, seed=0):
    """RMS by satellite at the epochs hidden from the reference: all but one pass of 2.8 h in each orbit."""
    hours = (reference.time - reference.time[0]).values[:, None] / np.timedelta64(1, "h")
    hidden = (hours / 11.26 + np.random.default_rng(seed).random(reference.sizes["satellite"])) % 1 > 0.25
    aligned = align(clocks, reference.assign(clock_bias=reference.clock_bias.where(~hidden)), method=method)
    return np.sqrt(((aligned.clock_bias - reference.clock_bias.where(hidden)) ** 2).mean("time"))


def plant_steps(clocks, rng, per_day=1, sizes=(10, 100)):
    """Clocks with steps of `sizes` times each one's scatter (the MAD of its steps), and the cells hit."""
    bias, times = clocks.clock_bias.values.copy(), clocks.time.values
    steps = clocks.clock_bias.diff("time")
    scatter = 1.4826 * abs(steps - steps.median("time")).median("time").values
    inside = times != times.astype("datetime64[D]")
    planted = np.zeros(bias.shape, bool)
    for column in range(bias.shape[1]):
        usable = inside[2:] & np.isfinite(steps.values[1:, column] + steps.values[:-1, column])
        places = 2 + np.flatnonzero(usable)[rng.integers(5) :: 5]
        count = round(per_day * np.isfinite(bias[:, column]).mean() * (~inside).sum())
        for row in rng.choice(places, min(count, len(places)), replace=False):
            bias[row:, column] += rng.choice([-1, 1]) * np.exp(rng.uniform(*np.log(sizes))) * scatter[column]
            planted[row, column] = True
    return clocks.assign(clock_bias=clocks.clock_bias.copy(data=bias)), planted


def detection_counts(clocks, method="adaptive", seed=0, **planting):
    """Planted steps, those found at their epoch, other samples away from midnight, and those flagged."""
    stepped, planted = plant_steps(clocks, np.random.default_rng(seed), **planting)
    events = list_events(normalize(stepped, method=method)).query("kind not in ('gap', 'datum')")
    cells = (
        clocks.indexes["time"].get_indexer(events.time),
        clocks.indexes["satellite"].get_indexer(events.satellite),
    )
    jumps, flagged = np.zeros((2, *planted.shape), bool)
    jumps[cells], flagged[cells] = events.kind == "jump", True
    times = clocks.time.values
    others = (
        np.isfinite(clocks.clock_bias.values) & ~planted & (times != times.astype("datetime64[D]"))[:, None]
    )
    counts = planted.sum(), (planted & jumps).sum(), others.sum(), (others & flagged).sum()
    return pd.Series(counts, ["planted", "found", "others", "flagged"])


def common_midnight_steps(clocks):
    """The median over satellites of the step into each midnight, less each one's usual step."""
    steps = clocks.clock_bias.diff("time")
    common = (steps - steps.median("time")).median("satellite")
    return common.values[common.time.values == common.time.values.astype("datetime64[D]")]


def coverage(alpha, *, count=200, samples=2048, missing=0.0, confidence=0.95):
    """By statistic and tau, the share of simulated clocks whose interval holds the deviation of them all."""
    rng = np.random.default_rng(alpha + 2)
    phase = power_law(alpha, samples, count, rng)
    holed = np.where(rng.random(phase.shape) < missing, np.nan, phase)
    whole, table = (stability(as_clocks(bias), raw=True, confidence=confidence) for bias in (phase, holed))
    truth = whole.groupby(["statistic", "tau_s"]).value.agg(pooled_rms).rename("truth")
    table = table.join(truth, on=["statistic", "tau_s"])
    table["covered"], table["named"] = (
        table.truth.between(table.lower, table.upper),
        table.noise == NOISES[alpha],
    )
    return table.groupby(["statistic", "tau_s"])[["covered", "named"]].mean()
