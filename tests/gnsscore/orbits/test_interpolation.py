import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import DataError
from gnsscore.formats import read_clocks
from gnsscore.orbits import OrbitFlag, interpolate_orbits
from gnsscore.time import as_timedelta
from tests.gnsscore.orbits.circles import DAY_S, START, as_product, circle

WANTED = np.arange(18, 2 * DAY_S - 900, 60.0)
both_samplings = pytest.mark.parametrize("step_s", [300, 900])


def interpolated(product, wanted=WANTED):
    found = interpolate_orbits(product, START + as_timedelta(wanted)).isel(satellite=0)
    return found.position.values, found.velocity.values, found.orbit_flags.values


@pytest.mark.parametrize(
    "seconds",
    [np.arange(0, 2 * DAY_S, 300), np.arange(0, 2 * DAY_S, 900), np.r_[0:DAY_S:900, DAY_S : 2 * DAY_S : 300]],
    ids=["5 min", "15 min", "a day of each"],
)
def test_positions_and_velocities_are_good_to_the_files_rounding(seconds):
    position, velocity, flags = interpolated(as_product(seconds, circle(seconds)))
    assert set(flags) == {0, OrbitFlag.EDGE}
    assert abs(position - circle(WANTED))[flags == 0].max() < 0.005
    assert abs(position - circle(WANTED)).max() < 0.05
    rate = (circle(WANTED + 0.05) - circle(WANTED - 0.05)) / 0.1
    assert abs(velocity - rate)[flags == 0].max() < 3e-5


@both_samplings
def test_one_missing_epoch_is_not_bridged(step_s):
    seconds = np.arange(0, 2 * DAY_S, step_s)
    positions = np.where((seconds == 36000)[:, None], np.nan, circle(seconds))
    position, _, flags = interpolated(as_product(seconds, positions))
    inside = abs(WANTED - 36000) < step_s
    assert (np.isnan(position[:, 0]) == inside).all()
    assert ((flags == OrbitFlag.GAP) == inside).all()


@pytest.mark.parametrize(("first_s", "second_s"), [(300, 300), (900, 900), (900, 300), (300, 900)])
def test_a_step_at_midnight_is_flagged_and_does_not_ring(first_s, second_s):
    def stepping(seconds):
        return circle(seconds) + np.outer(seconds >= DAY_S, [0.3, -0.4, 0.1])

    seconds, step_s = np.r_[0:DAY_S:first_s, DAY_S : 2 * DAY_S : second_s], max(first_s, second_s)
    position, _, flags = interpolated(as_product(seconds, stepping(seconds)))
    assert ((flags == OrbitFlag.STEP) == ((DAY_S - step_s < WANTED) & (WANTED < DAY_S))).all()
    assert abs(position - stepping(WANTED))[flags != OrbitFlag.EDGE].max() < 0.005


@both_samplings
@pytest.mark.parametrize("burn_s", [50000, 50400, 50555, DAY_S - 400, DAY_S + 100])
def test_a_manoeuvre_that_nobody_marked_is_not_bridged(step_s, burn_s):
    def pushed(seconds):
        return circle(seconds) + np.outer(np.maximum(seconds - burn_s, 0), [0.05, 0.02, 0])

    seconds = np.arange(0, 2 * DAY_S, step_s)
    position, _, flags = interpolated(as_product(seconds, pushed(seconds)))
    assert flags[np.searchsorted(WANTED, burn_s)] == OrbitFlag.MANOEUVRE
    assert np.nanmax(abs(position - pushed(WANTED))) < 0.05
    assert np.isfinite(position[abs(WANTED - burn_s) > 5 * step_s]).all()


def test_a_marked_manoeuvre_ends_the_arc():
    seconds = np.arange(0, 2 * DAY_S, 900)
    marks = np.where(seconds == 36000, Flag.MANOEUVRE, 0)[:, None]
    _, _, flags = interpolated(as_product(seconds, circle(seconds), marks))
    assert ((flags == OrbitFlag.MANOEUVRE) == ((WANTED > 35100) & (WANTED < 36000))).all()


def test_only_a_signals_travel_time_lies_beyond_the_ends():
    seconds = np.arange(0, 13 * 900, 900)
    wanted = np.array([-5, -0.1, 0, seconds[-1], seconds[-1] + 5])
    position, _, _ = interpolated(as_product(seconds, circle(seconds)), wanted)
    assert np.isfinite(position[:, 0]).tolist() == [False, True, True, True, False]
    too_few = as_product(seconds[:12], circle(seconds[:12]))
    assert (interpolated(too_few, wanted)[2] == OrbitFlag.GAP).all()
    with pytest.raises(DataError, match="no orbits"):
        interpolated(too_few.drop_vars("position"))


def test_every_third_real_epoch_gives_the_others(data):
    orbits = read_clocks(sorted(data.glob("products/gfz-2021-12/*"))[:2], orbits=True, systems=["R"])
    found = interpolate_orbits(orbits.isel(orbit_time=slice(None, None, 3)), orbits.orbit_time)
    miss = np.linalg.norm(found.position.values - orbits.position.values, axis=2)
    assert np.median(miss[found.orbit_flags == 0]) < 0.001
    assert miss[found.orbit_flags == 0].max() < 0.02
    assert (found.orbit_flags.sel(time="2021-12-07T23:55") == OrbitFlag.STEP).mean() > 0.8
