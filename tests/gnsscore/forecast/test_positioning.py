"""RTKLIB positions a real station with our forecasts in place of the final clocks."""

import shutil

import numpy as np
import pytest

from gnsscore.forecast.with_orbits import with_orbits
from tests.gnsscore.forecast.positioning import Station, rms_m

MARKER = np.array([3582105.2910, 532589.7313, 5232754.8054])  # the observation file's header, in metres


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB's rnx2rtkp")
def test_forecast_clocks_position_a_station_nearly_as_final_ones_do(data, tmp_path):
    station = Station(data, tmp_path)
    made = station.forecasts(every_h=6)

    def solve(*files):
        return station.positions(*files, step_s=900)

    final = solve(station.orbits, station.write(station.final, "final.clk"))
    from_clk = solve(station.orbits, station.write(made, "forecast.clk"))
    from_sp3 = solve(station.write(with_orbits(made, station.final), "forecast.sp3"))
    assert len(solve(station.orbits)) < 48  # without clocks it mostly fails, so it did use ours
    assert min(len(from_clk), len(from_sp3)) >= 94
    assert rms_m(final, MARKER) < 3
    assert max(rms_m(from_clk, MARKER), rms_m(from_sp3, MARKER)) < 1.15 * rms_m(final, MARKER)
