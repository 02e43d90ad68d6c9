from dataclasses import replace
from datetime import date

import allantools
import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import UsageError
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks

DAY = date(2024, 3, 1)
FEW = ["G01", "R01", "R02", "R03"]


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        (ClockNoise(q0=1e-20), lambda tau: 10 / 3 * 1e-20 / tau**2),
        (ClockNoise(q1=2e-22), lambda tau: 2e-22 / tau),
        (ClockNoise(q2=1e-30), lambda tau: 1e-30 * tau / 6),
        (ClockNoise(q3=1e-38), lambda tau: 11 * 1e-38 * tau**3 / 120),
    ],
)
def test_allantools_finds_the_noise_that_was_put_in(noise, variance):
    truth = simulate_clocks(DAY, 60, satellites=["R01"], noise=noise, faults=Faults.none()).truth
    taus, measured, *_ = allantools.ohdev(truth.clock_bias.values[:, 0], 1 / 300, taus=[300, 600, 2400])
    np.testing.assert_allclose(measured, np.sqrt(variance(taus)), rtol=0.05)


def test_glonass_wanders_like_the_real_caesium_clocks():
    truth = simulate_clocks(DAY, 10, step_s=1800, faults=Faults.none()).truth
    wander_ns = truth.clock_bias.diff("time").std("time").values * 1e9
    assert 0.3 < wander_ns.min() < 0.5 < 0.9 < wander_ns.max() < 1.25


def test_periodic_terms_follow_the_orbit():
    noise = ClockNoise(once_per_orbit_s=1e-9)
    truth = simulate_clocks(DAY, 8, satellites=["R01"], noise=noise, faults=Faults.none()).truth
    spectrum = np.abs(np.fft.rfft(np.diff(truth.clock_bias.values[:, 0], 2)))
    assert spectrum.argmax() == 17  # GLONASS repeats after 17 revolutions in 8 days


def test_a_seed_fixes_everything_and_a_longer_run_continues_a_shorter():
    short, long = (simulate_clocks(DAY, days, satellites=FEW, orbit_step_s=900) for days in (3, 5))
    xr.testing.assert_identical(
        short.rapid, long.rapid.sel(time=short.rapid.time, orbit_time=short.rapid.orbit_time)
    )
    other = simulate_clocks(DAY, 3, satellites=FEW, seed=1)
    assert not np.allclose(other.truth.clock_bias, short.truth.clock_bias)


def test_without_faults_the_products_are_the_truth():
    made = simulate_clocks(DAY, 4, satellites=FEW, faults=Faults.none())
    xr.testing.assert_identical(made.final, made.truth)
    assert made.events.empty


def test_outliers_and_gaps_stand_where_they_are_listed():
    faults = replace(Faults.none(), outliers_per_day=1, gaps_per_day=1)
    made = simulate_clocks(DAY, 5, satellites=FEW, faults=faults)
    added = made.final.clock_bias - made.truth.clock_bias
    listed = made.events[made.events.source == "final"]
    assert set(listed.kind) == {"outlier", "gap"}
    found = [added.sel(time=event.time, satellite=event.satellite).item() for event in listed.itertuples()]
    np.testing.assert_allclose(found, listed.size_s, rtol=1e-6)
    assert (abs(added) > 0).sum() == (listed.kind == "outlier").sum()


def test_real_events_last_beyond_their_day():
    calm, upset = (
        simulate_clocks(DAY, 4, satellites=FEW, faults=replace(Faults.none(), event_every_days=every))
        for every in (0, 1)
    )
    assert list(upset.events.kind) == ["frequency", "jump", "reset", "frequency"]
    expected = calm.truth.clock_bias.to_pandas()
    for event in upset.events.itertuples():
        since_s = (expected.index - event.time).total_seconds().to_numpy()
        growth = since_s + 300 if event.kind == "frequency" else 1
        expected[event.satellite] += (since_s >= 0) * growth * event.size_s
    np.testing.assert_allclose(upset.truth.clock_bias, expected, rtol=0, atol=1e-16)


def test_most_of_a_midnight_step_is_common_to_the_constellation():
    made = simulate_clocks(DAY, 20, step_s=900, faults=Faults(outliers_per_day=0, gaps_per_day=0))
    steps_ns = np.diff(made.rapid.clock_bias - made.truth.clock_bias, axis=0)[95::96] * 1e9
    assert 3 < steps_ns.mean(axis=1).std() < 10
    assert 0.4 < steps_ns.std(axis=1).mean() < 0.8


def test_orbits_obey_the_glonass_equations_of_motion():
    """What the interface document's J2 model leaves over must be the Moon and the Sun: some um/s^2."""
    position = simulate_clocks(DAY, 2, satellites=["R01", "R12"], orbit_step_s=30).truth.position.values
    r = position[2:-2]
    velocity = (position[:-4] - 8 * position[1:-3] + 8 * position[3:-1] - position[4:]) / (12 * 30)
    acceleration = (16 * (position[1:-3] + position[3:-1]) - position[:-4] - position[4:] - 30 * r) / (
        12 * 900
    )
    radius, spin = np.linalg.norm(r, axis=-1, keepdims=True), np.array([0, 0, 7.2921151467e-5])
    flattening = 1.5 * 1.08262575e-3 * (6378136 / radius) ** 2 * ([1, 1, 3] - 5 * (r[..., 2:] / radius) ** 2)
    gravity = -3.986004418e14 * r / radius**3 * (1 + flattening)
    left = acceleration - gravity + 2 * np.cross(spin, velocity) + np.cross(spin, np.cross(spin, r))
    size = np.linalg.norm(left, axis=-1)
    assert 0.5e-6 < size.min() < size.max() < 8e-6
    assert np.all(abs(radius - 25_508e3) < 80e3)


@pytest.mark.parametrize(
    "wrong",
    [{"step_s": 7}, {"step_s": 0}, {"orbit_step_s": -900}, {"satellites": []}, {"satellites": ["J01"]}],
)
def test_unusable_arguments_are_refused(wrong):
    with pytest.raises(UsageError):
        simulate_clocks(DAY, 1, **wrong)
