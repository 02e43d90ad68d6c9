"""`auto`: its kernels against statsmodels, its fits against known noise, its forecasts on real clocks."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from gnsscore.dataset import Flag
from gnsscore.forecast import backtest, forecast, make_model
from gnsscore.forecast.backtesting import summarize_backtest
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.models.auto.components import OWNER, dynamics
from gnsscore.forecast.models.auto.kernels import run_filter, run_smoother
from gnsscore.forecast.models.auto.lanes import WIDTH
from gnsscore.formats import read_clocks
from tests.gnsscore.forecast.made_up import HOUR, NS, START, errors_ns, hours_of, walking_clocks


@pytest.fixture(scope="module")
def problem():
    """The arguments of `run_filter`, with uneven epochs, two midnights and gaps."""
    rng = np.random.default_rng(0)
    time_h = np.cumsum(rng.uniform(0.1, 3, 40)) - 60
    opens = np.r_[0, np.diff(time_h // 24)]
    moves = dynamics(time_h, np.r_[np.inf, np.diff(time_h)], opens, time_h % 24, rng.uniform(11, 24, WIDTH))
    variance = rng.uniform(0.01, 0.1, (len(OWNER), WIDTH)) ** 3
    samples, present = rng.normal(0, 0.1, (40, WIDTH)).cumsum(axis=0), rng.random((40, WIDTH)) < 0.8
    return [*moves, variance, samples, present * 1.0, rng.uniform(1e-4, 1e-3, (3, 40, WIDTH))]


def statsmodels_filter(keep, feed, shape, load, variance, samples, present, breaks, clock):
    epochs, states = keep.shape
    transition, noise = np.zeros((2, epochs, states, states))
    for t in range(epochs):
        transition[t] = np.diag(keep[t])
        transition[t, 0, 1 : feed.shape[1]] = feed[t, 1:]
        of_phase, crossed, of_state = shape[t] * variance[:, clock]
        noise[t] = np.diag(of_state)
        noise[t, 0, 1:] = noise[t, 1:, 0] = crossed[1:]
        noise[t, [0, 1], [0, 1]] += breaks[1:, t, clock] + [of_phase.sum(), 0]
    peer = KalmanFilter(1, states, tolerance=0)
    peer.bind(np.where(present, samples, np.nan)[:, [clock]].copy())
    peer["design"], peer["obs_cov"] = load[..., clock].T[None], breaks[0, :, clock][None, None]
    peer["transition"], peer["state_cov"] = (
        np.roll(m, -1, 0).transpose(1, 2, 0) for m in (transition, noise)
    )
    peer["selection"] = np.eye(states)
    peer.initialize_known(np.zeros(states), noise[0])
    return peer.filter()


@pytest.mark.parametrize("clock", [0, WIDTH - 1])
def test_the_filter_agrees_with_statsmodels(problem, clock):
    state, covariance, *_ = run_filter(*problem)
    peer = statsmodels_filter(*problem, clock)
    np.testing.assert_allclose(state[:, clock], peer.filtered_state[:, -1], atol=1e-7)
    np.testing.assert_allclose(covariance[..., clock], np.tril(peer.filtered_state_cov[..., -1]), atol=1e-7)


@pytest.mark.parametrize(
    ("argument", "index"), [*((4, (j,)) for j in (0, 1, 2, 4, 6, 9)), (7, (0, 9)), (7, (2, 9))]
)
def test_the_smoother_gives_the_slope_of_the_likelihood(problem, argument, index):
    by_state, by_epoch = run_smoother(*problem[:4], *run_filter(*problem)[2:])
    shown, expected = (by_state if argument == 4 else by_epoch)[:, *index, 0]

    def likelihood(factor):
        changed = [array.copy() for array in problem]
        changed[argument][index] *= factor
        return statsmodels_filter(*changed, 0).llf

    numerical = (likelihood(1.01) - likelihood(0.99)) / 0.02
    assert (shown - expected) / 2 * problem[argument][*index, 0] == pytest.approx(
        numerical, rel=2e-3, abs=1e-5
    )


def test_one_long_move_equals_two_short_ones():
    def move(hours):
        keep, feed, shape, _ = dynamics(np.zeros(1), np.array([hours]), np.zeros(1), np.zeros(1), np.ones(1))
        transition, noise = np.diag(keep[0]), np.diag(shape[0, 2])
        transition[0, 1 : feed.shape[1]] = feed[0, 1:]
        noise[0, 1:] = noise[1:, 0] = shape[0, 1, 1:]
        noise[0, 0] += shape[0, 0].sum()
        return transition, noise

    (first, early), (second, late), (whole, noise) = move(0.5), move(3.0), move(3.5)
    np.testing.assert_allclose(second @ first, whole, atol=1e-12)
    np.testing.assert_allclose(second @ early @ second.T + late, noise, atol=1e-12)


def test_the_fit_recovers_the_noise_that_was_put_in():
    clocks = walking_clocks(hours=200, count=16, walk_ns=0.2, system="G")
    clocks.clock_bias.values += np.random.default_rng(1).normal(0, 0.15 * NS, clocks.clock_bias.shape)
    forecaster = Forecaster(clocks)
    fitted = forecaster.fit(make_model("auto"), forecaster.observed_s[-1])
    # The common mode takes a sixteenth of each clock's noise, and the fast frequency term a little.
    assert np.median(fitted["sigma_white_frequency_s_per_root_s"]) * 60 == pytest.approx(0.2 * NS, rel=0.2)
    assert np.median(fitted["sigma_white_phase_s"]) == pytest.approx(0.15 * NS, rel=0.15)


def test_periodic_terms_and_drift_are_carried_on():
    clocks = walking_clocks(hours=120, count=8, walk_ns=0.01, system="G")
    hours, rng = hours_of(clocks)[:, None], np.random.default_rng(1)
    periodic = 0.5 * np.sin(2 * np.pi * hours / 11.967 + rng.uniform(0, 6, 8))
    clocks.clock_bias.values += NS * (periodic + rng.normal(0.01, 0.02, 8) * hours**2 / 2)
    made = forecast(clocks, at=START + 100 * HOUR, horizon_s=12 * 3600)
    assert abs(made.clock_bias - clocks.clock_bias).max() < 0.25 * NS


@pytest.mark.parametrize(("step_ns", "rate_ns_per_h"), [(8, 0), (0, 2), (15, -1)])
def test_a_step_of_phase_or_frequency_is_followed(step_ns, rate_ns_per_h):
    clocks = walking_clocks(hours=72, count=8, walk_ns=0.05, system="E")
    since_h = hours_of(clocks) - 55
    clocks.clock_bias.values[:, 0] += NS * (since_h >= 0) * (step_ns + rate_ns_per_h * since_h)
    made = forecast(clocks, at=START + 62 * HOUR, horizon_s=6 * 3600)
    assert abs(errors_ns(made, clocks)).max() < 0.7


def test_a_clock_that_has_just_fallen_ill_is_flagged():
    clocks = walking_clocks(hours=72, count=8, walk_ns=0.05, system="E")
    clocks.clock_bias.values[-12:, 0] += np.random.default_rng(1).normal(0, 0.5 * NS, 12).cumsum()
    made = forecast(clocks, horizon_s=3600)
    assert (made.clock_flags[0].values & Flag.UNWELL > 0).tolist() == [True] + 7 * [False]
    assert made.clock_sigma[-1, 0] > 3 * made.clock_sigma[-1, 1:].max()


def test_samples_are_weighed_by_their_sigmas_when_asked():
    truth = walking_clocks(hours=72, count=8, walk_ns=0.05)
    sigma = np.where(hours_of(truth)[:, None] > 59, 2 * NS, np.full(8, 0.01 * NS))
    noisy = truth.assign(clock_sigma=(("time", "satellite"), sigma), clock_bias=truth.clock_bias.copy())
    noisy.clock_bias.values += np.random.default_rng(1).normal(0, sigma)
    made = forecast(noisy, at=START + 62 * HOUR, horizon_s=3600, use_sigma=True)
    assert abs(errors_ns(made, truth)).max() < 0.4


@pytest.mark.parametrize("gaps", ["none", "scattered", "passes"])
def test_simulated_caesium_clocks_are_forecast_to_their_own_noise(gaps):
    truth = walking_clocks(hours=120, step_s=300, count=16)
    rng, hours, clocks = np.random.default_rng(1), hours_of(truth), truth.copy(deep=True)
    gone = {
        "none": False,
        "scattered": rng.random((len(hours), 16)) < 0.75,
        "passes": (hours[:, None] / 11.26 + np.arange(16) / 16) % 1 > 0.25,
    }
    clocks.clock_bias.values[gone[gaps]] = np.nan
    scaled, inside = [], []
    for hour in range(49, 117, 5):
        made = forecast(clocks, at=START + hour * HOUR, horizon_s=7200, step_s=7200)
        error = errors_ns(made, truth).values[0]
        last_h = np.where(np.isfinite(clocks.clock_bias) & (hours[:, None] <= hour), hours[:, None], 0).max(
            axis=0
        )
        scaled.append(error / (0.5 * np.sqrt(hour + 2 - last_h)))
        inside.append(abs(error) * NS < 1.96 * made.clock_sigma.values[0])
    assert np.sqrt(np.mean(np.square(scaled))) < 1.2
    assert 0.91 < np.mean(inside) < 0.995


@pytest.mark.parametrize(("system", "most"), [("R", 0.97), ("G", 0.8), ("E", 0.85), ("C", 0.7)])
def test_real_clocks_are_forecast_better_than_by_their_rate(data, system, most):
    clocks = read_clocks(data / "products" / "wuhan-2019-04", systems=[system])
    table = backtest(clocks, models=["auto", "rate"], horizons_s=[7200, 21600], every_s=7 * 3600)
    table = table[table.origin.dt.hour + table.horizon_s / 3600 < 24]
    squares = table.assign(square=table.error_s**2).groupby(["model", "horizon_s", "satellite"]).square.mean()
    assert np.exp(np.log(squares["auto"] / squares["rate"]).mean() / 2) < most
    assert summarize_backtest(table).query("model == 'auto'").in_95.between(0.92, 0.98).all()
