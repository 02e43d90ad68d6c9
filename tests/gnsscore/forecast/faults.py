"""Faults planted just before an origin in real days, shared by the tests and the benchmark."""

import numpy as np
import pandas as pd

from gnsscore.dataset import Flag
from gnsscore.forecast import forecast

# By sampling: a product, and the hours after its start between which the origins lie.
PRODUCTS = {
    30: ("three-centres-2020-06-25/*30S_CLK*", 8, 23),
    300: ("gfz-2021-12/*", 30, 200),
    900: ("wuhan-2019-04/*", 30, 230),
}


def lone_sample(rng, hour):
    return np.append(np.zeros(hour - 1), 1.0)


def few_steps(rng, hour):
    steps = np.zeros(hour)
    steps[rng.choice(hour, 3, replace=False)] = rng.choice([-1, 1], 3) * [1, *rng.uniform(0.1, 1, 2)]
    return steps.cumsum()


def noisy_hour(rng, hour):
    return rng.normal(size=hour).cumsum()


def run_away(rng, hour):
    return np.maximum(np.arange(1.0, hour + 1) - rng.integers(hour), 0)


# Each gives the last hour's samples of a fault whose steps have the size 1.
FAULTS = (lone_sample, few_steps, noisy_hour, run_away)


def trials(clocks, first_h, last_h, origins, seed=0, model="auto", sizes=(10, 300)):
    """A row for each clock and origin. At each, one clock gets each fault, of `sizes` times its scatter.

    `covered` says whether the 95 % interval, a sample ahead, is as wide as the fault's steps.
    """
    rng, times = np.random.default_rng(seed), clocks.time.values
    step_s = (times[1] - times[0]) / np.timedelta64(1, "s")
    hour, steps = round(3600 / step_s), clocks.clock_bias.diff("time")
    steps = steps - steps.median("time")
    scatter = 1.4826 * abs(steps - steps.median("satellite")).median("time").values
    rows = []
    for end in rng.integers(first_h * hour, last_h * hour, origins):
        past = clocks.isel(time=slice(end)).copy(deep=True)
        bias, planted = past.clock_bias.values, {}
        watched = np.flatnonzero(np.isfinite(bias[-6 * hour :]).all(axis=0))
        for column, fault in zip(rng.choice(watched, len(FAULTS), replace=False), FAULTS, strict=True):
            ratio = np.exp(rng.uniform(*np.log(sizes)))
            bias[-hour:, column] += rng.choice([-1, 1]) * ratio * scatter[column] * fault(rng, hour)
            planted[clocks.satellite.values[column]] = fault.__name__, ratio, ratio * scatter[column]
        made = forecast(past, model=model, horizon_s=step_s, step_s=step_s).isel(time=0)
        for name, flags, sigma in zip(
            made.satellite.values, made.clock_flags.values, made.clock_sigma.values, strict=True
        ):
            fault, ratio, size_s = planted.get(name, ("none", 0.0, np.nan))
            rows.append(
                (times[end - 1], name, fault, ratio, size_s, flags & Flag.UNWELL > 0, 1.96 * sigma >= size_s)
            )
    return pd.DataFrame(
        rows, columns=["origin", "satellite", "fault", "ratio", "size_s", "flagged", "covered"]
    )
