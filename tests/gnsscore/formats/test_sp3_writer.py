"""What RTKLIB makes of our SP3 files."""

from datetime import date

import numpy as np
import pytest

from gnsscore.dataset import GRID, Flag
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.simulation import simulate_clocks

rtk = pytest.importorskip("pyrtklib")
NOON = np.datetime64("2024-03-01T12:00")


def simulated(orbit_step_s):
    made = simulate_clocks(date(2024, 3, 1), 1, satellites=["G01"], step_s=150, orbit_step_s=orbit_step_s)
    return made.truth[["clock_bias", "position"]]


def rtklib_state(path, time):
    """G01's position, and the standard deviation that RTKLIB gives its range, both in metres."""
    nav, when = rtk.nav_t(), rtk.gtime_t()
    rtk.readsp3(str(path), nav, 0)
    when.time = int(time.astype("datetime64[s]").astype(int))
    state, clock, variance = rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2), rtk.Arr1Ddouble(1)
    assert rtk.peph2pos(when, 1, nav, 0, state, clock, variance)
    return [state[axis] for axis in range(3)], variance[0] ** 0.5


def test_clocks_that_are_denser_than_their_orbits_get_positions_at_every_epoch(tmp_path):
    clocks, between = simulated(900), NOON + np.timedelta64(450, "s")
    predicted = (clocks.orbit_time > NOON).expand_dims(satellite=["G01"], axis=1)
    write_clocks(clocks.assign(orbit_predicted=predicted), path := tmp_path / "dense.sp3")
    true = simulated(150).position.sel(orbit_time=between, satellite="G01")
    np.testing.assert_allclose(rtklib_state(path, between)[0], true, rtol=0, atol=0.003)
    back = read_clocks(path, orbits=True, keep_predicted=True)
    assert abs(back.position - clocks.position).max() < 0.5001e-3
    assert back.orbit_predicted.sel(orbit_time=[NOON, between]).values.ravel().tolist() == [False, True]


def test_a_flagged_clock_has_the_event_flag_and_a_sigma_that_rtklib_heeds(tmp_path):
    clocks = simulated(150)
    flags = np.full(clocks.clock_bias.shape, Flag.PREDICTED | Flag.UNWELL, np.uint16)
    unwell = clocks.assign(clock_sigma=clocks.clock_bias * 0 + 65e-9, clock_flags=(GRID, flags))
    write_clocks(unwell, path := tmp_path / "unwell.sp3")
    assert {line[74:76] for line in path.read_text().splitlines() if line.startswith("PG01")} == {"EP"}
    assert rtklib_state(path, NOON)[1] == pytest.approx(65e-9 * 299792458, rel=0.02)
