"""The three stages on simulated ranges: errors with the published values put in, and coverage over seeds."""

import sys
from dataclasses import replace

import pandas as pd

from tests.gnsscore.delays.experiment import PUBLISHED, WAYS, Experiment, coverage, published_station


def recovery():
    print("Largest error over the three stations, 30 simulated days each, m or m/day")
    errors = []
    for number in range(3):
        experiment = Experiment(published_station(number), days=30, step_s=60, seed=number)
        errors += [experiment.errors(experiment.calibrate(way)).assign(way=way) for way in WAYS]
        alone = experiment.errors(experiment.calibrate(alone=True)).query("parameter == 'axis_offset'")
        errors.append(alone.assign(way="no reference"))
    coarse = Experiment(replace(PUBLISHED, map_error_tecu=2.0), days=30, step_s=60)
    errors.append(coarse.errors(coarse.calibrate("map")).query("satellite != ''").assign(way="map of 2 TECU"))
    errors = pd.concat(errors).assign(error=lambda rows: abs(rows.error))
    print(errors.groupby(["parameter", "way"]).agg({"error": "max", "sigma": "median"}).round(4))


def intervals(seeds):
    print(f"Coverage over {seeds} seeds of 4 simulated days")
    errors = []
    for seed in range(seeds):
        experiment, way = Experiment(step_s=300, seed=seed), WAYS[seed % 3]
        rows = experiment.errors(experiment.calibrate(way))
        errors.append(
            rows.assign(parameter=rows.parameter.where(rows.satellite == "", rows.parameter + " " + way))
        )
        if seed % 2:
            alone = experiment.errors(experiment.calibrate(alone=True)).query("parameter == 'axis_offset'")
            errors.append(alone.assign(parameter="axis_offset, no reference"))
    print(coverage(pd.concat(errors)).round(2))


if __name__ == "__main__":
    recovery()
    intervals(int(sys.argv[1]) if sys.argv[1:] else 120)
