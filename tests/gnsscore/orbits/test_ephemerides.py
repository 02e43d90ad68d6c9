from datetime import date

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from gnsscore.dataset import select_days
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.formats import read_clocks
from gnsscore.orbits import (
    MessageFlag,
    compare_methods,
    decode_string,
    ephemeris_errors,
    fields,
    interpolate_orbits,
    make_ephemerides,
    message_strings,
    propagate,
)
from gnsscore.orbits.arcs import LONG_AGES, POWERS, SHORT_AGES, Arcs
from gnsscore.orbits.fitting import fit_orbits
from gnsscore.orbits.messages import tally
from gnsscore.orbits.minimax import lawson
from gnsscore.orbits.published import tikhonov
from gnsscore.orbits.transmission import message_fields
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.time import SECOND, as_timedelta, to_gps

DAY = date(2024, 3, 2)
MIDNIGHT = np.datetime64("2024-03-03")


@pytest.fixture(scope="module")
def orbits():
    """Simulated, with clocks that are exact lines."""
    simulated = simulate_clocks(
        date(2024, 3, 1), 3, satellites=["G01", "R01", "R09"], orbit_step_s=900, faults=Faults.none()
    ).truth
    seconds = (simulated.time - simulated.time[0]) / SECOND
    return simulated.assign(clock_bias=0 * simulated.clock_bias + 1e-4 - 2e-12 * seconds)


@pytest.fixture(scope="module")
def messages(orbits):
    return make_ephemerides(orbits, DAY)


def truth_at(orbits, messages, age_s):
    found = interpolate_orbits(orbits.sel(satellite=messages.satellite), messages.tb + as_timedelta(age_s))
    return found.position.values, found.velocity.values


def test_a_day_has_48_messages_for_each_glonass_satellite(messages):
    assert messages.satellite.values.tolist() == ["R01", "R09"]
    assert str(messages.tb.values[0]).startswith("2024-03-02T00:15:18")
    assert set(tally(messages).values()) == {96}
    assert not messages.message_flags.any()
    assert messages.long_term_lsb.dims == ("tb", "satellite", "order", "axis")
    assert (messages.long_term_lsb % 1 == 0).all()
    assert abs(messages.long_term_lsb.sel(order=0)).max() <= 15


@pytest.mark.parametrize(
    ("algorithm", "span", "age_s"), [("simplified", "short", -900), ("long-term", "long", 9600)]
)
def test_the_stated_errors_are_those_of_a_user(orbits, messages, algorithm, span, age_s):
    users = propagate(messages, age_s, algorithm=algorithm).position.values[:, :, 0]
    miss = np.linalg.norm(users - truth_at(orbits, messages, age_s)[0], axis=2)
    assert messages[f"{span}_error"].sel({f"{span}_age": age_s}).values == pytest.approx(miss, abs=1e-5)


def test_a_message_holds_for_four_hours_under_another_integrator(orbits, messages):
    one = messages.isel(tb=20, satellite=1)
    powers = one.long_term_lsb.values * 2.0 ** -np.array([42, 54, 67, 80, 95])[:, None]
    gm, spin = 398600.4418, 7.2921151467e-5

    def rate(t, state):
        r, v = state[:3], state[3:]
        size = np.linalg.norm(r)
        oblate = (
            1.5 * 1082625.75e-9 * gm * 6378.136**2 / size**5 * (np.array([1, 1, 3]) - 5 * (r[2] / size) ** 2)
        )
        turning = -2 * np.cross([0, 0, spin], v) + spin**2 * r * [1, 1, 0]
        sent = one.acceleration_lsb.values * 2.0**-39 + t ** np.arange(5) @ powers
        return np.r_[v, -(gm / size**3 + oblate) * r + turning + sent]

    start = np.r_[one.position_lsb * 2.0**-20, one.velocity_lsb * 2.0**-30]
    end = solve_ivp(rate, (0, 14400), start, "DOP853", rtol=1e-13, atol=1e-13).y[:3, -1] * 1e3
    miss = np.linalg.norm(end - truth_at(orbits, messages, 14400)[0][20, 1])
    assert miss == pytest.approx(float(one.long_error[-1]), abs=0.001)
    assert miss < 0.12


def test_lawsons_reweighting_reaches_the_least_largest_distance():
    random = np.random.default_rng(0)
    slopes, miss = random.normal(size=(1, 30, 3, 4)), random.normal(size=(1, 30, 3))

    def distances(change):
        return np.linalg.norm(miss[0] - slopes[0] @ change, axis=1)

    bound = {"type": "ineq", "fun": lambda unknowns: unknowns[0] - distances(unknowns[1:])}
    least = minimize(lambda unknowns: unknowns[0], [9, 0, 0, 0, 0], constraints=bound).fun
    assert distances(lawson(slopes, miss)[0][0]).max() == pytest.approx(least, rel=0.02)


def test_tikhonovs_result_does_not_depend_on_the_starting_values(orbits, messages):
    few = messages.isel(tb=slice(None, None, 6))
    start, velocity = (values.reshape(-1, 3) for values in truth_at(orbits, few, 0))
    short, long = (
        Arcs(
            start,
            ages,
            np.stack([truth_at(orbits, few, age)[0].reshape(-1, 3) for age in ages], 1),
            ages[0] == 0,
        )
        for ages in (SHORT_AGES[::3], LONG_AGES[::4])
    )
    papers = np.repeat([5e-11, 5e-15, 5e-19, 5e-24] / fields.LONG_TERM_UNITS[1:], 3)
    results = [
        fit_orbits(short, long, velocity, "tikhonov", "velocity-acceleration", guess)[:, POWERS]
        for guess in (0.0, papers, -100 * papers)
    ]
    assert abs(np.diff(results, axis=0)).max() <= 1
    assert np.mean(np.diff(results, axis=0) == 0) > 0.98
    plain = fit_orbits(short, long, velocity, "least-squares", "velocity-acceleration")[:, POWERS]
    assert np.mean(np.linalg.norm(results[0], axis=1) < np.linalg.norm(plain, axis=1)) > 0.9


def test_tikhonov_takes_the_largest_alpha_that_the_discrepancy_allows_and_tames_an_ill_posed_fit():
    rng, noise_m, count = np.random.default_rng(0), 0.005, 60
    matrix = np.vander(np.linspace(0, 1, 3 * count), 8)
    truth = rng.normal(size=8)
    right = matrix @ truth + rng.normal(0, noise_m / np.sqrt(3), 3 * count)
    plain = np.linalg.lstsq(matrix, right)[0]
    allowed = np.sum((matrix @ plain - right) ** 2) + count * noise_m**2
    ridges = (
        np.linalg.lstsq(np.vstack([matrix, np.sqrt(alpha) * np.eye(8)]), np.r_[right, np.zeros(8)])[0]
        for alpha in 0.5 ** np.arange(60)
    )
    expected = next(ridge for ridge in ridges if np.sum((matrix @ ridge - right) ** 2) <= allowed)
    (found,) = tikhonov(matrix.reshape(1, count, 3, 8), right.reshape(1, count, 3), np.zeros((1, 8)))
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert np.linalg.norm(found - truth) < 0.5 * np.linalg.norm(plain - truth)


def test_the_clock_terms_hold_the_relativistic_term(orbits, messages):
    for age_s in (-800, 0, 800):
        position, velocity = truth_at(orbits, messages, age_s)
        relativity = -2 * (position * velocity).sum(axis=2) / 299792458**2
        precise = 1e-4 - 2e-12 * ((messages.tb - orbits.time[0]) / SECOND + age_s).values[:, None]
        sent = (
            -messages.tau_lsb * 2.0**-38
            + messages.gamma_lsb * 2.0**-48 * age_s
            + messages.beta_lsb * 2.0**-57 * age_s**2
        )
        assert abs(relativity).max() > 2e-10
        assert abs(sent - precise - relativity).max() < 1e-11


def test_the_accuracy_indices_cover_the_errors(orbits, messages):
    assert fields.accuracy_index(np.array([0, 0.0101, 1, 512, 600, np.nan])).tolist() == [
        -15,
        -14,
        0,
        14,
        15,
        15,
    ]
    assert messages.orbit_accuracy.max() <= -13
    noisy = orbits.copy(deep=True)
    noisy.clock_bias[::2] += 2e-9  # 0.3 m on either side of the line
    assert set(make_ephemerides(noisy, DAY, method="least-squares").clock_accuracy.values.ravel()) == {-5}


def test_a_clock_jump_at_midnight_stays_out_of_the_last_message(orbits, messages):
    jumping = orbits.assign(clock_bias=orbits.clock_bias + 30e-9 * (orbits.time >= MIDNIGHT))
    assert make_ephemerides(jumping, DAY, method="least-squares").tau_lsb.equals(messages.tau_lsb)


def test_messages_that_span_a_step_are_flagged(orbits):
    stepping = orbits.assign(position=orbits.position + 0.2 * (orbits.orbit_time >= MIDNIGHT))
    messages = make_ephemerides(stepping, DAY)
    spanning = messages.tb + np.timedelta64(4, "h") >= MIDNIGHT
    assert ((messages.message_flags == MessageFlag.STEP) == spanning).all()
    assert messages.orbit_step[spanning].values == pytest.approx(0.2 * np.sqrt(3), abs=0.01)
    assert ephemeris_errors(messages).flagged.tolist() == [8, 8]


def test_without_neighbours_what_can_be_made_is_made(orbits):
    with pytest.warns(
        GnssClockWarning,
        match="no orbits for 2024-03-01.*no orbits for 2024-03-03.*2 are not made and 14 lack",
    ):
        messages = make_ephemerides(select_days(orbits, DAY, DAY), DAY)
    assert messages.short_error.max() < 0.05
    assert messages.long_error.isel(tb=slice(40, None)).isnull().all()
    assert set(message_strings(messages.isel(tb=[45])).type) == {10, 11, 12}


def test_a_gap_and_a_missing_clock_touch_only_their_messages(orbits, messages):
    holed = orbits.copy(deep=True)
    holed.position.loc["2024-03-02T12:00", "R09"] = np.nan
    holed.clock_bias.loc["2024-03-02T06:00":"2024-03-02T06:25", "R01"] = np.nan
    with pytest.warns(GnssClockWarning, match=r"\(missing epochs\); 1 messages have no clock terms"):
        found = make_ephemerides(holed, DAY)
    assert np.flatnonzero(found.position_lsb[:, 1, 0].isnull()).tolist() == [23, 24]
    assert np.flatnonzero(found.long_term_lsb[:, 1, 0, 0].isnull()).tolist() == list(range(15, 25))
    assert found.long_term_lsb[:, 0].equals(messages.long_term_lsb[:, 0])
    assert found.message_flags[12, 0] == MessageFlag.NO_CLOCK
    first = decode_string(message_strings(found.isel(tb=[12], satellite=[0])).hex[0], "L1OC")
    assert (first["validity"], first["tau"], first["ft"]) == (1, 0, 15)


def test_orbits_without_any_clock_still_give_messages(orbits, messages):
    with pytest.warns(GnssClockWarning, match="96 messages have no clock terms"):
        found = make_ephemerides(orbits.isel(time=slice(0)), DAY)
    assert found.long_term_lsb.equals(messages.long_term_lsb)


def test_a_value_too_large_is_left_out_and_never_wrapped(orbits):
    wild = orbits.copy(deep=True)
    wild.clock_bias.loc[:, "R01"] += 0.01
    wild.position.loc[:, "R09"] *= 1.0001  # no Earth holds a satellite on that path
    with pytest.warns(GnssClockWarning, match="too large for its field"):
        messages = make_ephemerides(wild, DAY)
    assert (messages.message_flags & MessageFlag.OVERFLOW).all()
    assert tally(messages) == {"wanted": 96, "made": 48, "long_term": 48, "clock": 0}


def test_what_gives_no_message_is_refused_with_its_cause(orbits):
    for product, day, cause in (
        (orbits.sel(satellite=["G01"]), DAY, "no GLONASS orbits"),
        (orbits.drop_vars("position"), DAY, "clocks but no orbits"),
        (orbits, date(2024, 3, 9), "run from 2024-03-01T00:00 to .* no GLONASS on 2024-03-09"),
        (orbits.isel(orbit_time=slice(100, 110)), DAY, "too few epochs on 2024-03-02: a message needs 13"),
    ):
        with pytest.raises(DataError, match=cause):
            make_ephemerides(product, day)
    with pytest.raises(UsageError, match="minimax, tikhonov, least-squares"):
        make_ephemerides(orbits, DAY, method="best")


def test_the_strings_carry_the_messages(messages):
    one = messages.isel(tb=[42], satellite=[1])  # 21:15 UTC, already the next day in Moscow
    for signal, strings in message_strings(one).groupby("signal"):
        decoded = [decode_string(digits, signal) for digits in strings.hex]
        assert [values["ts"] for values in decoded] == [0, 1, 2, 3, 4]
        sent = {name: value for values in decoded for name, value in values.items()}
        assert (sent["slot"], sent["n4"], sent["nt"], sent["tb"], sent["validity"]) == (9, 8, 63, 10, 0)
        assert [sent["z"], sent["vy"], sent["ax"], sent["ay4"], sent["tau"]] == [
            one.position_lsb[0, 0, 2],
            one.velocity_lsb[0, 0, 1],
            one.acceleration_lsb[0, 0, 0],
            one.long_term_lsb[0, 0, 4, 1],
            one.tau_lsb[0, 0],
        ]
        assert (strings.layout == "unconfirmed").sum() == {"L1OC": 2, "L3OC": 0}[signal]


def test_a_coming_leap_second_is_announced(messages):
    tb = to_gps(["2016-09-30T23:45", "2016-12-18T00:15", "2017-01-01T00:15"], "UTC")
    dated = messages.isel(tb=[0, 1, 2], satellite=[0]).assign_coords(tb=tb)
    assert message_fields(dated).kp.tolist() == [0, 1, 0]


def test_the_methods_on_real_orbits(data):
    files = sorted(data.glob("products/code-2020-09/*"))[1:4]
    orbits = read_clocks(files, orbits=True, satellites=[f"R{slot:02}" for slot in range(1, 25, 2)])
    ours, regularized, plain, acceleration = compare_methods(orbits, date(2020, 9, 11)).itertuples()
    assert ours.messages == ours.long_term == 48 * orbits.sizes["satellite"]
    assert ours.short_max_m < 0.03
    assert ours.long_max_m < 0.12
    for papers in (regularized, plain):
        assert ours.short_max_m < papers.short_max_m < 0.04
        assert 0.13 < papers.long_max_m < 0.20
    assert 0.06 < acceleration.short_max_m < 0.10
