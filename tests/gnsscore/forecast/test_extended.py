"""The extended scheme on simulated sources, whose gain and noise are known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsscore.dataset import GRID, Flag, flags_of
from gnsscore.errors import DataError, UsageError
from gnsscore.forecast import MODEL_NAMES, LateSource, forecast, make_model
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.extended import ExtendedForecaster
from gnsscore.forecast.extended.agreement import measure_agreement
from gnsscore.forecast.extended.scheme import Scheme
from gnsscore.forecast.studies.visibility import in_view
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, HOUR_S, gps_seconds
from tests.gnsscore.forecast.rounding import same_but_for_rounding

Q1 = 1.5e-22
LATE_S = 3.0 * HOUR_S
AHEAD_S = HOUR_S * np.array([1.0, 6.0])
AT = np.datetime64("2024-03-05T14:00", "ns")
AT_S = float(gps_seconds(AT))
KALMAN = make_model("kalman")


@pytest.fixture(scope="module")
def world():
    faults = replace(Faults.none(), scale_offset_s=25e-9, common_step_s=4e-9, satellite_offset_s=2e-9)
    faults = replace(faults, measurement_s=15e-12)
    return simulate_clocks(date(2024, 3, 1), 7, step_s=900, noise=ClockNoise(q1=Q1), faults=faults, seed=1)


def changed(clocks, change):
    return clocks.assign(clock_bias=(GRID, change(clocks.clock_bias.values.copy())))


def gappy(clocks):
    return changed(clocks, lambda bias: np.where(in_view(clocks, 0.25), bias, np.nan))


def after(clocks, time_s):
    return gps_seconds(clocks.time.values)[:, None] > time_s


def misses(predict, truth, every_h=4):
    """Errors less their median, and sigmas: (origin, horizon, satellite)."""
    time_s, bias, found = gps_seconds(truth.time.values), truth.clock_bias.values, []
    for origin_s in time_s[0] + np.arange(4 * DAY_S, 6.7 * DAY_S, every_h * HOUR_S):
        made = predict(origin_s)
        error = made.bias - bias[np.searchsorted(time_s, origin_s + AHEAD_S)]
        found.append((error - np.median(error, axis=1, keepdims=True), made.sigma))
    return np.moveaxis(found, 1, 0)


def rms(values):
    return np.sqrt(np.mean(values**2, axis=(0, 2)))


def test_a_late_source_gains_what_theory_says_and_the_interval_holds(world):
    main = gappy(world.final)
    alone, joined = Forecaster(main), ExtendedForecaster(main, [LateSource(world.rapid, LATE_S)])
    before, _ = misses(lambda origin_s: alone.predict(KALMAN, origin_s, AHEAD_S), world.final)
    error, sigma = misses(lambda origin_s: joined.predict(KALMAN, origin_s, AHEAD_S), world.final)
    # Under white frequency noise the variance goes with the time since a clock's last sample.
    age_s = np.maximum(np.linspace(-0.25, 0.75, 1000) * 40544, 0)
    least = np.sqrt(Q1 * (np.minimum(age_s, LATE_S).mean() + AHEAD_S))
    np.testing.assert_allclose(rms(error), least, rtol=0.1)
    assert rms(error)[0] < 0.88 * rms(before)[0]
    np.testing.assert_allclose(rms(error / sigma), 1, atol=0.12)


def test_a_noisy_main_source_is_weighed_by_its_own_noise(world):
    noisy = changed(world.final, lambda bias: bias + np.random.default_rng(2).normal(0, 1e-9, bias.shape))
    joined = ExtendedForecaster(
        noisy.assign_attrs(clock_origin="measured"), [LateSource(world.rapid, 12 * HOUR_S)]
    )
    error, sigma = misses(lambda origin_s: joined.predict(KALMAN, origin_s, AHEAD_S), world.final, every_h=5)
    kick, white = Q1 * 900, 1e-18
    settled = (np.sqrt(kick**2 + 4 * kick * white) - kick) / 2  # a random walk in white noise
    np.testing.assert_allclose(rms(error), np.sqrt(settled + Q1 * AHEAD_S), rtol=0.12)
    np.testing.assert_allclose(rms(error / sigma), 1, atol=0.15)


def test_a_sources_noise_is_recovered():
    rng, time_s = np.random.default_rng(3), 900.0 * np.arange(8 * 96)
    wander, kept = np.zeros((len(time_s), 24)), np.exp(-900 / HOUR_S)
    for row in range(1, len(time_s)):
        wander[row] = kept * wander[row - 1] + rng.normal(0, 0.4e-9 * np.sqrt(1 - kept**2), 24)
    solution = (time_s // DAY_S).astype(int)
    apart = wander + rng.normal(0, 0.2e-9, wander.shape) + rng.normal(0, 1e-9, (8, 24))[solution]
    found = measure_agreement(time_s, apart + 1e-13 * time_s[:, None], solution, Tier.MEASURED)
    assert np.sqrt(np.median(found.white)) == pytest.approx(0.2e-9, rel=0.2)
    assert np.sqrt(np.median(found.wander)) == pytest.approx(0.4e-9, rel=0.2)
    assert found.memory_s == pytest.approx(HOUR_S, rel=0.3)
    assert np.sqrt(found.step) == pytest.approx(np.sqrt(2) * 1e-9, rel=0.2)


@pytest.mark.parametrize(
    ("model", "period_s", "known_s"),
    [("kalman", 6 * HOUR_S, AT_S - 8 * HOUR_S - 1), *((name, 0.0, AT_S - LATE_S) for name in MODEL_NAMES)],
)
def test_nothing_unpublished_moves_a_forecast(world, model, period_s, known_s):
    def made(main, late):
        late = [LateSource(late.isel(satellite=slice(6)), LATE_S, period_s)]
        return forecast(gappy(main).isel(satellite=slice(8)), model=model, late=late, at=AT, horizon_s=HOUR_S)

    def spoilt(clocks, time_s):
        junk = np.random.default_rng(4).choice([np.nan, 1e-3, 3e-9], clocks.clock_bias.shape)
        return changed(clocks, lambda bias: np.where(after(clocks, time_s), bias + junk, bias))

    honest = made(world.final, world.rapid)
    assert honest.sizes["satellite"] == 8
    found = made(spoilt(world.final, AT_S), spoilt(world.rapid, known_s))
    assert same_but_for_rounding(honest, found) and found.attrs == honest.attrs
    assert not same_but_for_rounding(honest, made(world.final, spoilt(world.rapid, known_s - 900)))


@settings(max_examples=4)
@given(offset_s=st.floats(-1e-4, 1e-4), rate=st.floats(-1e-11, 1e-11), seed=st.integers(0, 99))
def test_the_late_sources_scale_and_constants_do_not_matter(world, offset_s, rate, seed):
    since_s = gps_seconds(world.rapid.time.values)[:, None] - AT_S
    constants = np.random.default_rng(seed).normal(0, 20e-9, 24)
    moved = changed(world.rapid, lambda bias: bias + offset_s + rate * since_s + constants)
    plain, made = (
        forecast(
            gappy(world.final), model="rate", late=[LateSource(late, LATE_S)], at=AT, horizon_s=6 * HOUR_S
        )
        for late in (world.rapid, moved)
    )
    assert (abs(made.clock_bias - plain.clock_bias) < 0.15 * plain.clock_sigma).all()


def test_the_forecast_continues_the_main_sources_own_scale(world):
    made = forecast(gappy(world.final), model="kalman", late=[LateSource(world.rapid, LATE_S)], at=AT)
    first = made.time[0]
    assert abs((world.rapid.clock_bias - world.final.clock_bias).sel(time=first).mean()) > 5e-9
    assert abs((made.clock_bias - world.final.clock_bias).sel(time=first).mean()) < 0.7e-9


def test_a_late_source_that_adds_nothing_changes_nothing(world):
    alone = forecast(world.final, model="kalman", at=AT)
    for latency_s in (LATE_S, 30 * DAY_S):
        assert same_but_for_rounding(
            alone, forecast(world.final, model="kalman", late=[LateSource(world.rapid, latency_s)], at=AT)
        )


def measured(world, change):
    main = changed(world.final, change).assign_attrs(clock_origin="measured")
    return forecast(main, model="kalman", late=[LateSource(world.rapid, LATE_S)], at=AT, horizon_s=HOUR_S)


def test_faults_since_the_late_sources_end(world):
    row = int(np.searchsorted(world.final.time.values, AT))

    def faults(bias):
        bias[row - 4, 0] += 40e-9  # an outlier
        bias[row - 5 :, 1] += 3e-6  # a reset
        bias[row, 2] += 40e-9  # either, as yet
        bias[row - 2 :] += 1e-3  # the receiver's clock
        return bias

    sound, made = measured(world, lambda bias: bias), measured(world, faults)
    moved = (made.clock_bias - sound.clock_bias - 1e-3)[0].values
    np.testing.assert_allclose(moved, 3e-6 * (np.arange(24) == 1), rtol=0, atol=1e-9)
    assert made.clock_sigma[0, 2] > 35e-9
    flagged = np.flatnonzero(flags_of(made)[0] & Flag.UNWELL)
    assert flagged[flagged > 0].tolist() == [1, 2]  # the outlier may still await its verdict


def test_sources_that_never_overlap_or_share_no_epoch(world):
    expected = measured(world, lambda bias: bias)
    fresh = measured(world, lambda bias: np.where(after(world.final, AT_S - HOUR_S), bias, np.nan))
    assert (abs(fresh.clock_bias - expected.clock_bias) < 0.6e-9).all()

    later = world.final.interp(time=world.final.time[:-1] + np.timedelta64(7, "s")).assign_attrs(
        clock_origin="measured"
    )
    made = forecast(later, model="kalman", late=[LateSource(world.rapid, LATE_S)], at=AT, horizon_s=HOUR_S)
    assert (abs(made.clock_bias - expected.clock_bias) < 3 * made.clock_sigma).all()
    assert (made.clock_sigma < 1.5e-9).all()


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_satellites(world, count):
    main, late = (clocks.isel(satellite=slice(count)) for clocks in (gappy(world.final), world.rapid))
    made = forecast(main, model="kalman", late=[LateSource(late, LATE_S)], at=AT, horizon_s=HOUR_S)
    assert (abs(made.clock_bias - world.final.clock_bias) < 3 * made.clock_sigma).all()
    assert made.sizes["satellite"] == count and (made.clock_sigma < 10e-9).all()


def test_the_base_is_the_newest_precise_source_and_others_lend_their_satellites(world):
    final = Source("final", "", Tier.FINAL, DAY_S)
    rapid, sent = Source("rapid", "", Tier.RAPID, HOUR_S), Source("sent", "", Tier.BROADCAST, 0, 0)
    sources = {final: world.final, rapid: world.rapid.drop_sel(satellite="R05"), sent: world.truth}
    made, basis = Scheme(sources).predict(KALMAN, AT_S, AHEAD_S)
    assert basis.source.tolist() == ["final" if slot == 5 else "rapid" for slot in range(1, 25)]
    assert basis.known_s[0] == gps_seconds(np.datetime64("2024-03-04T23:45"))
    assert np.abs(made.bias[:, 4] - world.rapid.clock_bias.sel(time=AT, satellite="R05").item()).min() < 1e-7


def test_false_broadcast_records_are_not_followed_but_told(world):
    rapid, sent = Source("rapid", "", Tier.RAPID, HOUR_S), Source("sent", "", Tier.BROADCAST, 0, 0)
    false = changed(
        world.truth, lambda bias: bias + 40e-6 * after(world.truth, AT_S - LATE_S) * (np.arange(24) == 7)
    )
    sound, made = (
        Scheme({rapid: world.rapid, sent: one}).predict(KALMAN, AT_S, AHEAD_S)[0]
        for one in (world.truth, false)
    )
    assert (np.abs(made.bias - sound.bias) < 2 * sound.sigma).all()
    assert np.flatnonzero(made.unwell).tolist() == [7] and made.sigma[0, 7] > 39e-6


def test_a_satellite_that_says_it_is_unhealthy_is_flagged_from_then_on(world):
    rapid, sent = Source("rapid", "", Tier.RAPID, HOUR_S), Source("sent", "", Tier.BROADCAST, 0, 0)
    ill = after(world.truth, AT_S - 1) & (np.arange(24) == 3)
    told = changed(world.truth, lambda bias: np.where(ill, np.nan, bias))
    scheme = Scheme({rapid: world.rapid, sent: told.assign(clock_flags=(GRID, ill * Flag.UNHEALTHY.value))})
    assert not scheme.predict(KALMAN, AT_S - 900, AHEAD_S)[0].unwell.any()
    assert np.flatnonzero(scheme.predict(KALMAN, AT_S, AHEAD_S)[0].unwell).tolist() == [3]


def test_mistakes_are_named(world):
    with pytest.raises(UsageError, match="latency"):
        LateSource(world.rapid, -1.0)
    for days in (-400, 400):
        other = world.rapid.assign_coords(time=world.rapid.time + np.timedelta64(days, "D"))
        with pytest.raises(DataError, match="other days"):
            forecast(world.final, late=[LateSource(other, 0.0)])
    with pytest.raises(DataError, match="none of the main source's satellites"):
        forecast(world.final.isel(satellite=[0]), late=[LateSource(world.rapid.isel(satellite=[1]), 0.0)])
