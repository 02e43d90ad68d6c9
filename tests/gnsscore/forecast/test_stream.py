"""A real-time stream in the extended scheme: on simulated clocks of known noise, and on real ones."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gnsscore.dataset import GRID, Flag
from gnsscore.forecast import make_model
from gnsscore.forecast.extended.scheme import Scheme
from gnsscore.formats import read_clocks
from gnsscore.robust import rms, shared
from gnsscore.time import HOUR_S, gps_seconds
from tests.benchmarks.bench_stream_gain import BASE, STREAM, figures, in_use
from tests.gnsscore.forecast.made_up import NS, START, hours_of, walking_clocks

COUNT, WALK_NS = 12, 0.5
TRUTH = walking_clocks(hours=96, step_s=300, count=COUNT, walk_ns=WALK_NS)
HOURS = hours_of(TRUTH)[:, None]
FIVE_MINUTES_NS = WALK_NS / np.sqrt(12)
RNG = np.random.default_rng(1)
OWN_SCALE_NS = 40 + 0.3 * HOURS + RNG.normal(0, 5, COUNT) + RNG.normal(0, 0.02, (len(HOURS), COUNT))
KALMAN = make_model("kalman")


def moved(by_ns):
    return TRUTH.assign(clock_bias=(GRID, TRUTH.clock_bias.values + by_ns * NS))


def outlook(stream, hour, base=TRUTH):
    sources = {STREAM: stream} if base is None else {BASE: base, STREAM: stream}
    return Scheme(sources).predict(KALMAN, gps_seconds(START) + hour * HOUR_S, np.array([300.0]))


def errors_ns(stream, hours, base=TRUTH):
    """Five minutes ahead, less the median, and their sigmas: each (origin, satellite)."""
    made = [outlook(stream, hour, base)[0] for hour in hours]
    later = TRUTH.clock_bias.values[np.rint(12 * np.array(hours)).astype(int) + 1]
    errors = np.concatenate([one.bias for one in made]) - later
    return (errors - shared(errors)[:, None]) / NS, np.concatenate([one.sigma for one in made]) / NS


def test_it_continues_the_base_on_the_bases_scale_with_the_error_of_five_minutes():
    errors, sigmas = errors_ns(moved(OWN_SCALE_NS), np.arange(81, 95, 1.5))
    assert rms(errors.ravel()) == pytest.approx(FIVE_MINUTES_NS, rel=0.15)
    assert rms((errors / sigmas).ravel()) == pytest.approx(1, abs=0.2)
    made, basis = outlook(moved(OWN_SCALE_NS), 85)
    assert abs(np.mean(made.bias - TRUTH.clock_bias.values[85 * 12 + 1])) < 0.5 * NS
    assert set(basis.source) == {BASE.name} and set(basis.newest_s - basis.known_s) == {7 * HOUR_S + 300}


def test_an_error_that_recurs_with_each_orbit_is_learnt_and_carried_on():
    sine_ns = np.sin(2 * np.pi * HOURS / 11.26 + np.arange(COUNT))
    errors, _ = errors_ns(moved(OWN_SCALE_NS + sine_ns), [83, 85, 89, 91])
    assert rms(errors.ravel()) < 0.3  # taken as it comes, it would leave 1.3 ns after half an orbit


@pytest.mark.parametrize("announced", [False, True])
@pytest.mark.parametrize("hour", [75, 82, 85], ids=["before the base ends", "after that", "just now"])
def test_a_restart_of_the_provider_does_no_harm(hour, announced):
    steps_ns = 100 + np.random.default_rng(2).normal(0, 4, COUNT)
    stream = moved(OWN_SCALE_NS + steps_ns * (hour <= HOURS))
    stream.clock_flags.values[hour * 12] = Flag.NEW_SOLUTION.value * announced
    sound, made = (outlook(one, 85)[0] for one in (moved(OWN_SCALE_NS), stream))
    assert np.abs(made.bias - sound.bias).max() < 4 * FIVE_MINUTES_NS * NS  # the clocks' motion at that epoch
    assert not made.unwell.any() and (made.sigma < 2 * sound.sigma).all()


def test_an_announced_restart_may_move_a_single_constant():
    stream = moved(OWN_SCALE_NS + 20 * (HOURS >= 82) * (np.arange(COUNT) == 3))
    stream.clock_flags.values[82 * 12] = Flag.NEW_SOLUTION.value
    assert np.abs(errors_ns(stream, [85])[0]).max() < 5 * FIVE_MINUTES_NS


def test_a_clock_that_steps_alone_is_followed_and_flagged():
    step_ns = 20 * (HOURS >= 84) * (np.arange(COUNT) == 3)
    made = outlook(moved(OWN_SCALE_NS + step_ns), 85)[0]
    errors_ns = (made.bias[0] - moved(step_ns).clock_bias.values[85 * 12 + 1]) / NS
    assert np.abs(errors_ns).max() < 1 and np.flatnonzero(made.unwell).tolist() == [3]


@pytest.mark.parametrize("samples_since", [1, 2, 3, 12])
def test_a_failing_clock_widens_no_other_interval(samples_since):
    step_ns = 65 * (np.arange(len(HOURS))[:, None] > 85 * 12 - samples_since) * (np.arange(COUNT) == 3)
    origin_s, ahead_s = gps_seconds(START) + 85 * HOUR_S, HOUR_S * np.array([0.1, 6, 24])
    sound, made = (
        Scheme({BASE: TRUTH, STREAM: moved(OWN_SCALE_NS + by_ns)}).predict(KALMAN, origin_s, ahead_s)[0]
        for by_ns in (0, step_ns)
    )
    assert np.flatnonzero(made.unwell).tolist() == [3]
    np.testing.assert_allclose(np.delete(made.sigma / sound.sigma, 3, axis=1), 1, atol=0.1)


def test_in_an_outage_the_error_grows_from_the_last_sample():
    stream = moved(np.where(HOURS % 6 > 5, np.nan, OWN_SCALE_NS))
    errors, sigmas = errors_ns(stream, np.arange(60, 95, 6) - 5 / 60)
    assert rms(errors.ravel()) == pytest.approx(WALK_NS, rel=0.2)  # an hour's
    assert np.median(sigmas) == pytest.approx(WALK_NS, rel=0.15)


@settings(max_examples=10)
@example(first_h=77.9, span_h=0.1, count=COUNT, lost=0.5)  # some clocks have a single sample
@given(
    first_h=st.sampled_from([0, 60, 77.9, 80, 84.9]),
    span_h=st.sampled_from([0.1, 0.3, 1, 99]),
    count=st.sampled_from([1, 2, COUNT]),
    lost=st.sampled_from([0, 0.5]),
)
def test_a_ragged_or_young_stream_does_no_harm(first_h, span_h, count, lost):
    kept = (first_h <= HOURS) & (first_h + span_h >= HOURS) & (np.arange(COUNT) < count)
    kept &= np.random.default_rng(3).random(kept.shape) >= lost
    errors, sigmas = errors_ns(moved(np.where(kept, OWN_SCALE_NS, np.nan)), [85])
    without = errors_ns(moved(np.where(HOURS < 1, 0, np.nan)), [85])[1]
    assert (np.abs(errors) < 4 * sigmas).all() and (sigmas < 1.15 * without).all()


def test_it_may_be_the_only_source():
    made, basis = outlook(moved(OWN_SCALE_NS), 85, base=None)
    errors = made.bias[0] - moved(OWN_SCALE_NS).clock_bias.values[85 * 12 + 1]
    assert set(basis.source) == {STREAM.name} and rms(errors) < 1.5 * FIVE_MINUTES_NS * NS


def test_a_clock_that_steps_at_every_midnight_of_the_base_has_that_in_its_interval():
    base = moved(3.0 * (HOURS // 24) * (np.arange(COUNT) == 3))
    before, after = (outlook(moved(OWN_SCALE_NS), hour, base)[0].sigma[0] / NS for hour in (71, 73))
    assert after[3] == pytest.approx(3, rel=0.2) and np.median(after) < 0.4 and np.median(before) < 0.25


def test_real_rapid_clocks_as_the_stream_meet_the_final_at_the_moment_of_use(data):
    folder = data / "products" / "three-sources-2019-03"
    final, rapid = (read_clocks(sorted(folder.glob(name)), systems=["R"]) for name in ("COD*", "GFZ*"))
    (found,) = figures(*in_use(final, rapid, every_s=2.75 * HOUR_S))
    assert found.level_s < 0.35 * NS and 0.91 < found.held < 0.98
