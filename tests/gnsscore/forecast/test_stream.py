"""A real-time stream in the extended scheme, simulated at 30 s, with white frequency noise of known size."""

import numpy as np
import pytest

from gnsscore.clocks.conditioning import Conditioning
from gnsscore.dataset import GRID, Flag, flags_of
from gnsscore.forecast import LateSource, forecast, make_model
from gnsscore.forecast.extended import issuing
from gnsscore.forecast.extended.scheme import Scheme
from gnsscore.robust import shared
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, HOUR_S, gps_seconds
from tests.gnsscore.forecast.made_up import HOUR, NS, START, hours_of, walking_clocks

COUNT, WALK_NS = 10, 0.6
BASE = Source("base", "", Tier.RAPID, 2 * HOUR_S, 6 * HOUR_S)
STREAM = Source("stream", "", Tier.REAL_TIME, 0.0, 0.0)
MODEL = make_model("kalman")
NOW_H = 67  # the base is 7 h old
NOW_S = float(gps_seconds(START + NOW_H * HOUR))
AHEAD_S = np.array([300.0, HOUR_S, DAY_S])

TRUTH = walking_clocks(hours=72, step_s=30, count=COUNT, walk_ns=WALK_NS)
HOURS = hours_of(TRUTH)[:, None]
PRODUCT = TRUTH.isel(time=slice(None, None, 10)).assign_attrs(clock_origin="precise")


def streamed(fault_ns=0.0):
    """The truth on a drifting scale, with a constant for each satellite, a little noise, and a fault."""
    rng = np.random.default_rng(1)
    own_ns = 300 + 2 * HOURS + rng.normal(0, 5, COUNT) + rng.normal(0, 0.01, TRUTH.clock_bias.shape)
    bias = TRUTH.clock_bias.values + (own_ns + fault_ns) * NS
    return TRUTH.assign(clock_bias=(GRID, bias)).assign_attrs(clock_origin="real-time")


def predict(stream, product=PRODUCT):
    sources = {STREAM: stream} | ({} if product is None else {BASE: product})
    return Scheme(sources).predict(MODEL, NOW_S, AHEAD_S)


def own(apart):
    return (apart - shared(apart)[..., None]) / NS


@pytest.fixture(scope="module")
def sound():
    return predict(streamed())[0]


def test_the_stream_continues_the_base_down_to_the_clocks_own_noise():
    scheme, found = Scheme({BASE: PRODUCT, STREAM: streamed()}), []
    for hour in np.arange(56.0, 71.0, 1.25):
        made, basis = scheme.predict(MODEL, NOW_S + (hour - NOW_H) * HOUR_S, AHEAD_S[:1])
        error = made.bias[0] - TRUTH.clock_bias.values[int(hour * 120) + 10]
        found.append([own(error), made.sigma[0] / NS, error / made.sigma_total[0], made.unwell])
    error, sigma, plain, unwell = np.moveaxis(found, 1, 0)
    assert error.std() == pytest.approx(WALK_NS * np.sqrt(300 / 3600), rel=0.15)
    assert (error / sigma).std() == pytest.approx(1, abs=0.2)
    assert np.abs(plain).max() < 3 and not unwell.any()
    assert set(basis.source) == {"base"}
    assert set(basis.newest_s - basis.known_s) == {(hour - 66) * HOUR_S + 300}


@pytest.mark.parametrize("size_ns", [1.0, 20.0])
@pytest.mark.parametrize("ago_h", [0.0, 0.1, 3.05, 9.0])
def test_an_unannounced_restart_does_no_harm(sound, ago_h, size_ns):
    moves_ns = 1000 + np.random.default_rng(2).normal(0, size_ns, COUNT)
    made = predict(streamed((NOW_H - ago_h <= HOURS) * moves_ns))[0]
    assert np.abs(made.bias - sound.bias)[0].max() < 0.25 * NS
    assert (made.sigma < 1.15 * sound.sigma).all() and not made.unwell.any()


@pytest.mark.parametrize("product", [PRODUCT, None], ids=["joined", "alone"])
@pytest.mark.parametrize(
    "fault_ns",
    [
        5.0 * (HOURS >= NOW_H),
        5.0 * (HOURS >= NOW_H - 0.07),
        200.0 * np.maximum(HOURS - NOW_H + 0.07, 0),
        np.random.default_rng(3).normal(0, 1.0, HOURS.shape) * (HOURS >= NOW_H - 0.07),
    ],
    ids=["last sample", "step", "run-away", "noise"],
)
def test_a_clock_that_fails_in_the_stream_is_flagged_in_the_next_forecast(sound, product, fault_ns):
    made = predict(streamed(fault_ns * (np.arange(COUNT) == 4)), product)[0]
    assert np.flatnonzero(made.unwell).tolist() == [4]
    assert made.sigma[0, 4] > 4 * sound.sigma[0, 4]


def test_a_change_of_frequency_hours_ago_is_followed(sound):
    made = predict(streamed(20.0 * np.maximum(HOURS - NOW_H + 5, 0) * (np.arange(COUNT) == 4)))[0]
    np.testing.assert_allclose(own(made.bias - sound.bias)[:2, 4], [20 * (5 + 1 / 12), 20 * 6], atol=1.0)


def test_an_outage_is_bridged_and_the_interval_grows_with_it(sound):
    lost = (HOURS > NOW_H - 2) & (np.arange(COUNT) < 5) | (HOURS > NOW_H - 0.5)
    made, basis = predict(streamed(np.where(lost, np.nan, 0.0)))
    age_h = np.repeat([2.0, 0.5], 5)
    np.testing.assert_array_equal(NOW_S - basis.newest_s, age_h * HOUR_S)
    np.testing.assert_allclose(made.sigma[0] / NS, WALK_NS * np.sqrt(age_h + 1 / 12), rtol=0.25)

    back = predict(streamed(np.where((HOURS > NOW_H - 3) & (HOURS < NOW_H - 1), np.nan, 0.0)))[0]
    assert np.abs(own(back.bias - sound.bias)[0]).max() < 0.05 and not back.unwell.any()


@pytest.mark.parametrize("product", [None, PRODUCT.isel(time=slice(12 * 12))], ids=["none", "days old"])
def test_the_stream_is_the_base_if_there_is_no_other(product):
    made, basis = predict(streamed(), product)
    assert set(basis.source) == {"stream"}
    assert (np.abs(made.bias[0] - streamed().clock_bias.values[NOW_H * 120 + 10]) < 4 * made.sigma[0]).all()


def test_a_stream_that_began_after_the_bases_end_claims_no_more_than_it_knows():
    made = predict(streamed().isel(time=slice((NOW_H - 1) * 120, None)))[0]
    np.testing.assert_allclose(made.sigma[0] / NS, WALK_NS * np.sqrt(6.2), rtol=0.25)
    assert (
        np.abs(own(made.bias[0] - TRUTH.clock_bias.values[NOW_H * 120 + 10])) < 3 * made.sigma[0] / NS
    ).all()


def test_on_files_the_forecast_starts_where_the_stream_ends(sound):
    main = PRODUCT.isel(time=slice(60 * 12))
    stream = streamed().isel(time=slice(NOW_H * 120 + 1))
    made = forecast(main, model=MODEL, late=[LateSource(stream, 0.0)], horizon_s=300, step_s=300)
    assert made.forecast_origin == "2024-03-03T19:00:00"
    np.testing.assert_allclose(made.clock_bias[0], sound.bias[0], rtol=0, atol=1e-13)


@pytest.mark.parametrize("alignment", ["robust", "published"])
def test_an_issue_has_a_lead_in_and_30_s_epochs_for_two_hours(alignment):
    sources, conditioning = {BASE: PRODUCT, STREAM: streamed()}, Conditioning(alignment=alignment)
    made = issuing.issue(
        sources, [MODEL], NOW_S, DAY_S, 900.0, lead_in_s=8 * HOUR_S, conditioning=conditioning
    )
    ahead_s = gps_seconds(made.time.values) - NOW_S
    np.testing.assert_array_equal(ahead_s, np.r_[-28800:1:300, 30:7201:30, 8100:86401:900])
    assert made.horizon_s.values[:4].tolist() == [300, 600, 900, 1800]
    assert made.data_until == "2024-03-03T19:00:00"

    error_ns = (made.clock_bias - TRUTH.clock_bias).values / NS
    observed = ahead_s < -7 * HOUR_S
    np.testing.assert_array_equal(flags_of(made)[:, 0] == Flag.PREDICTED, ~observed)
    assert not error_ns[: observed.sum()].any()
    last_hour = error_ns[np.flatnonzero((ahead_s > -HOUR_S) & (ahead_s <= 0))]
    assert np.abs(own(last_hour * NS)).max() < 0.4


def test_a_replay_holds_the_moments_of_use():
    origins_s = NOW_S - np.array([HOUR_S, 0.0])
    for stream, in_use_s, first_s in (
        ({STREAM: streamed()}, 300, [300, 1800]),
        ({}, 3600, [900, 1800, 2700]),
    ):
        stack = issuing.replay({BASE: PRODUCT} | stream, [MODEL], origins_s, DAY_S)
        assert stack.in_use_s == in_use_s
        assert stack.horizon_s.values[: len(first_s)].tolist() == first_s
        assert (stack.hindcast_sigma_total > stack.hindcast_sigma).all()
