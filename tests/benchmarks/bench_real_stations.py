"""The calibration of real receivers: a pair at Wettzell for an hour, and one at Esbjerg for a day."""

import tempfile
from pathlib import Path

import numpy as np

from gnsscore.clocks import align, compare
from gnsscore.delays import RangeModel, calibrate, measure_clocks
from tests.benchmarks.harness import real_data
from tests.gnsscore.delays.real_stations import (
    disagreement,
    esbjerg,
    halves,
    less_plain_means,
    orbits,
    pair,
    wettzell,
)


def the_pair(data):
    files, model = wettzell(data), RangeModel(orbits(data))
    print(pair(*files, model=model).query("parameter == 'channel_slope'").to_string())
    with tempfile.TemporaryDirectory() as folder:
        parts = zip(*(halves(path, Path(folder)) for path in files), strict=True)
        scores = disagreement(*(pair(*part, model=model) for part in parts))
    print("The halves' differences, in standard deviations")
    print(scores.groupby("parameter").z.agg(rows="size", rms=lambda z: np.hypot.reduce(z) / len(z) ** 0.5))
    print(f"largest: {scores.z.abs().max():.2f}")
    apart = less_plain_means(pair(*files, baseline=(0, 0, 0)), *files).difference.abs().sort_values()
    print(
        f"A zero baseline, less plain means: median {apart.median():.3f} m of {len(apart)} rows; the largest"
    )
    print(apart.tail(3).round(3).to_string())


def one_station(data):
    station, model, products = esbjerg(data)
    table = calibrate(station, model=model).table
    print(table.query("parameter == 'residual_rms'").to_string())
    clocks = align(measure_clocks(station, model, delays=table), products)
    seen, scatter_ns = (
        clocks.clock_bias.notnull().mean().item(),
        compare(clocks, products).std_s.median() * 1e9,
    )
    print(f"Its clocks: {seen:.0%} of the epochs, median satellite {scatter_ns:.2f} ns from the product")


if __name__ == "__main__":
    the_pair(real_data())
    one_station(real_data())
