"""The published experiment on simulated ranges: what was put in, and what comes out."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from gnsscore.delays import RangeModel, Station, calibrate
from gnsscore.delays.calibration import GPS_EPOCH_MJD
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.simulation.ranges import RangingStation, simulate_ranges
from gnsscore.time import DAY_S, gps_seconds

PUBLISHED = RangingStation()
WAYS = ("scaled", "combination", "map")
# Delay, drift and axis offset of the three stations, then the uncertainty of each.
STATIONS = [
    ((38.1, -0.078, 0.571), (0.1, 0.006, 0.1)),
    ((-214.6, -0.056, 0.218), (0.1, 0.011, 0.1)),
    ((-134.9, -0.204, 0.649), (0.1, 0.019, 0.09)),
]
SATELLITE_UNCERTAINTY_M = 0.009


@cache
def truth(days):
    satellites = PUBLISHED.transmit_delays_m
    return simulate_clocks(
        date(2024, 3, 1), days, satellites=satellites, orbit_step_s=900, faults=Faults.none()
    ).truth


def published_station(number, **changes):
    delay, drift, offset = STATIONS[number][0]
    dish = replace(PUBLISHED.dish, axis_offset_m=offset)
    return replace(PUBLISHED, delay_m=delay, drift_m_per_day=drift, dish=dish, **changes)


class Experiment:
    def __init__(self, put_in=PUBLISHED, *, days=4, step_s=120, seed=0):
        self.put_in, self.truth = put_in, truth(days)
        self.ranges = simulate_ranges(self.truth, put_in, step_s=step_s, seed=seed)
        self.station = self.station_from(self.ranges.station)
        self.reference = Station(self.ranges.reference)

    def station_from(self, table):
        return Station(
            table, position=self.put_in.position, dish=replace(self.put_in.dish, axis_offset_m=None)
        )

    def model(self, way="scaled"):
        return RangeModel(self.truth, ionosphere=way, ionex=self.ranges.maps)

    def calibrate(self, way="scaled", *, alone=False, station=None):
        pair = {} if alone else {"reference": self.reference, "baseline": self.put_in.baseline}
        return calibrate(station or self.station, model=self.model(way), reference_satellite="R11", **pair)

    def errors(self, calibration):
        """The rows whose truth is known, with their `error`."""
        put_in, table = self.put_in, calibration.table
        times = self.truth.time.values[0], min(self.truth.time.values[-1], self.truth.orbit_time.values[-1])
        middle_mjd = GPS_EPOCH_MJD + gps_seconds(times).mean() / DAY_S
        days = table.value[table.parameter == "reference_epoch"].mean() - middle_mjd
        common = {
            "station_delay": put_in.delay_m + put_in.drift_m_per_day * days,
            "station_drift": put_in.drift_m_per_day,
            "channel_slope": put_in.channel_slope_m,
            "axis_offset": put_in.dish.axis_offset_m,
        }
        on_board = {"transmit_delay": put_in.transmit_delays_m, "receive_delay": put_in.receive_delays_m}
        true = [
            on_board[row.parameter].get(row.satellite, 0)
            if row.parameter in on_board
            else common.get(row.parameter, np.nan)
            for row in table.itertuples()
        ]
        return table.assign(error=table.value - true).query("satellite != 'R11'").dropna(subset="error")


def coverage(errors):
    """By parameter: how many there are, and the shares within 1 and 1.96 standard deviations."""
    scores = abs(errors.error / errors.sigma).groupby(errors.parameter)
    shares = {"within_68": lambda z: (z <= 1).mean(), "within_95": lambda z: (z <= 1.96).mean()}
    return pd.DataFrame(
        {"count": scores.size()} | {name: scores.agg(share) for name, share in shares.items()}
    )
