"""RTCM 10403 counts a correction's rate from the middle of its update interval."""

import numpy as np

from gnsscore import read_clocks
from gnsscore.simulation import simulate_stream
from gnsscore.time import gps_seconds
from tests.gnsscore.formats.corrections.test_own_frames import SEPARATE_CLOCKS, corrections_of, encoded


def test_a_radial_rate_lowers_the_orbit_from_the_middle_of_its_interval(tmp_path):
    content = simulate_stream(SEPARATE_CLOCKS).content
    clocks, radii = corrections_of(content), []
    orbits = clocks[clocks["message"]["epoch_s"] % 30 == 0]
    for rate in (0.0, 0.01):
        orbits["message"]["interval_s"], orbits["orbit"] = 30, (0, 0, 0, rate, 0, 0)
        (path := tmp_path / f"{rate}.rtcm3").write_bytes(
            encoded(content, ("orbit", orbits), ("clock", clocks))
        )
        position = read_clocks(path, orbits=True).position.sel(satellite="G01")
        radii.append(np.linalg.norm(position.values, axis=-1))
    lead_s = gps_seconds(position[position.dims[0]].values) % 30 - 15
    assert np.ptp(lead_s) > 15
    np.testing.assert_allclose(radii[1] - radii[0], -0.01 * lead_s, atol=0.001, equal_nan=False)
