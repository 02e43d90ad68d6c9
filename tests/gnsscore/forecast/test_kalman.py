"""The three-state filter against statsmodels, and against simulated clocks of known noise."""

import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from gnsscore.clocks.noise_model import phase_variance
from gnsscore.dataset import clock_dataset
from gnsscore.forecast import backtest, forecast, make_model
from gnsscore.forecast.clock_filter import run_filter
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.models.kalman import noise_of
from gnsscore.time import DAY_S, HOUR_S, as_timedelta
from tests.gnsscore.forecast.three_state import NOISE, peer_filter, simulate, units

START = np.datetime64("2024-03-01", "ns")


def as_clocks(phase, step_s):
    times = START + as_timedelta(step_s * np.arange(phase.shape[1]))
    return clock_dataset(times, [f"R{slot + 1:02}" for slot in range(len(phase))], phase.T)


def fitted(clocks):
    forecaster = Forecaster(clocks)
    return forecaster.fit(make_model("kalman"), forecaster.observed_s[-1])


def test_states_covariance_and_innovations_equal_statsmodels():
    phase = simulate(NOISE, 300.0, 2000, 1, seed=1)
    phase[0, np.random.default_rng(1).random(2000) < 0.2] = np.nan
    phase[0, 900:1100] = np.nan
    ours = run_filter(300.0 * np.arange(2000), phase, NOISE[:, None])
    theirs, scale = peer_filter(phase[0], NOISE, 300.0).filter(), units(300.0)
    np.testing.assert_allclose(ours.state[0] * scale, theirs.filtered_state[:, -1], rtol=1e-6)
    covariance = ours.covariance[0] * np.outer(scale, scale)
    np.testing.assert_allclose(covariance, theirs.filtered_state_cov[..., -1], rtol=1e-6)
    seen = np.isfinite(phase[0])
    np.testing.assert_allclose(
        ours.innovations[0, seen], theirs.standardized_forecasts_error[0, seen], atol=1e-5
    )


def test_a_gap_and_uneven_epochs_are_the_same_thing():
    phase, time_s = simulate(NOISE, 300.0, 500, 1, seed=2), 300.0 * np.arange(500)
    kept = np.r_[True, np.random.default_rng(2).random(498) < 0.4, True]
    gappy = run_filter(time_s, np.where(kept, phase, np.nan), NOISE[:, None])
    uneven = run_filter(time_s[kept], phase[:, kept], NOISE[:, None])
    np.testing.assert_allclose(uneven.state, gappy.state, rtol=1e-6)


@pytest.fixture(scope="module")
def month():
    noise = np.array([(0.3e-9) ** 2, 1.5e-22, 1e-30, 0.0])
    phase = simulate(noise, 900.0, 30 * 96, 24, seed=3)
    return noise, phase, noise_of(fitted(as_clocks(phase, 900.0)))


def test_it_recovers_the_noise_that_was_put_in(month):
    noise, _, found = month
    print("median found over put in", np.median(found, axis=1)[:3] / noise[:3])
    np.testing.assert_allclose(np.median(found[:3], axis=1), noise[:3], rtol=0.1)
    assert np.median(found[3]) == 0
    ahead_s = HOUR_S * np.array([[1.0], [6.0], [12.0]])
    sigmas = np.sqrt(phase_variance(found, ahead_s) / phase_variance(noise, ahead_s))
    np.testing.assert_allclose(sigmas, 1, atol=0.3)  # a month tells a random walk of frequency roughly


def test_its_innovations_are_white(month):
    _, phase, found = month
    time_s = 900.0 * np.arange(phase.shape[1])

    def white(noise):
        innovations = run_filter(time_s, phase, noise).innovations[:, 10:]
        chances = [acorr_ljungbox(series, [20]).lb_pvalue.item() for series in innovations]
        return np.sum(np.array(chances) > 0.01), innovations.std()

    passed, spread = white(found)
    print("white", passed, "of 24; standard deviation", spread)
    assert passed >= 22 and spread == pytest.approx(1, abs=0.03)
    assert white(found * [[0.01], [1], [1], [1]])[0] == 0  # the check can fail


@pytest.mark.parametrize(("step_s", "in_view"), [(30.0, 1.0), (420.0, 1.0), (3600.0, 1.0), (300.0, 0.25)])
def test_its_interval_holds_at_any_sampling_and_with_passes(step_s, in_view):
    samples = int(5 * DAY_S / step_s)
    clocks = as_clocks(simulate(np.array([1e-22, 1.5e-22, 0, 0]), step_s, samples, 24, seed=4), step_s)
    turns = step_s * np.arange(samples)[:, None] / 40544 + 0.618 * np.arange(24)
    seen = clocks.assign(clock_bias=clocks.clock_bias.where(turns % 1 < in_view))
    ahead_s = step_s * np.ceil(2 * HOUR_S / step_s)
    misses = []
    for at in clocks.time.values[np.linspace(0.5 * samples, 0.95 * samples, 16).astype(int)]:
        made = forecast(seen, model="kalman", at=at, horizon_s=ahead_s, step_s=ahead_s)
        assert set(made.model_used.values) == {"kalman"}
        error = made.clock_bias - clocks.clock_bias
        misses.append((error - error.median()) / made.clock_sigma)
    assert 0.8 < np.std(misses) < 1.12


def test_a_drifting_clock_is_followed_and_a_steady_one_is_given_no_drift():
    phase = simulate(np.array([1e-22, 1e-23, 0, 0]), 900.0, 5 * 96, 12, seed=5)
    phase[0] += 2e-18 / 2 * (900.0 * np.arange(5 * 96)) ** 2
    drifts = fitted(as_clocks(phase, 900.0))["drift_per_s"]
    assert drifts[0] == pytest.approx(2e-18, rel=0.1)
    assert np.median(np.abs(drifts[1:])) < 5e-21


def test_outliers_and_midnight_steps_move_no_forecast():
    phase = simulate(np.array([1e-22, 1e-23, 0, 0]), 900.0, 4 * 96, 12, seed=6)
    spoilt = phase.copy()
    spoilt[:, :96] += 30e-9 + np.random.default_rng(6).normal(0, 2e-9, (12, 1))
    spoilt[3, [200, -2]] += 10e-9
    clean, made = (forecast(as_clocks(one, 900.0), model="kalman") for one in (phase, spoilt))
    assert (abs(made.clock_bias - clean.clock_bias) < 0.5 * clean.clock_sigma).all()


def test_a_wild_last_sample_widens_the_interval_to_cover_it():
    phase = simulate(np.array([1e-22, 1e-23, 0, 0]), 900.0, 2 * 96, 6, seed=7)
    phase[2, -1] += 10e-9
    sigma = forecast(as_clocks(phase, 900.0), model="kalman").clock_sigma[0].values
    assert sigma[2] > 9e-9 and np.delete(sigma, 2).max() < 1e-9


@pytest.mark.parametrize("samples", [1, 2, 4, 5, 12])
def test_a_few_noiseless_samples_give_their_line(samples):
    clocks = as_clocks(1e-4 + 1e-12 * 300.0 * np.arange(samples)[None] * [[1], [2]], 300.0)
    made = forecast(clocks, model="kalman", horizon_s=HOUR_S, step_s=HOUR_S)
    assert (made.model_used == "kalman").all() == (samples >= 5)
    expected = 1e-4 + 1e-12 * (300.0 * (samples - 1) + HOUR_S) * np.array([1, 2]) * (samples > 1)
    np.testing.assert_allclose(made.clock_bias[0], expected, rtol=0, atol=1e-12)


def test_on_real_glonass_clocks_it_beats_least_squares(data):
    from gnsscore.formats import read_clocks

    clocks = read_clocks(data / "products" / "wuhan-2019-04", systems=["R"])
    cases = backtest(clocks, models=["kalman", "linear"], horizons_s=[HOUR_S, 3 * HOUR_S], every_s=6 * HOUR_S)
    rms = (cases.error_s**2).groupby([cases.model, cases.horizon_s, cases.satellite]).mean() ** 0.5
    assert ((rms["kalman"] / rms["linear"]).groupby("horizon_s").median() < 0.8).all()
