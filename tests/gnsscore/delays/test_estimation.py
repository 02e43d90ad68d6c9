import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from gnsscore.delays.adjustment import normal_points
from gnsscore.delays.adjustment.estimation import fit_groups, fit_trend
from gnsscore.delays.adjustment.noise import Noise, Series
from gnsscore.delays.adjustment.normal_points import NormalPoints, Samples
from gnsscore.time import as_timedelta
from tests.gnsscore.delays.receivers import START


@given(seed=st.integers(0, 999), count=st.integers(3, 70))
def test_variances_equal_the_sum_over_all_pairs(seed, count):
    rng = np.random.default_rng(seed)
    series, seconds, coefficients = (
        rng.permutation(count) % 3,
        rng.uniform(0, 900, count),
        rng.normal(size=count),
    )
    noise = Noise(Series.of(series, seconds), np.array([1e-9, 100.0]), np.array([2.0, 0.5]))
    covariance = 2 * np.eye(count) + 0.5 * np.exp(-abs(seconds - seconds[:, None]) / 100)
    own = [coefficients * (series == number) for number in range(3)]
    assert noise.variance(coefficients) == pytest.approx([each @ covariance @ each for each in own])


def test_intervals_cover_correlated_errors_where_plain_ones_would_not():
    rng, memory, scores, plain = np.random.default_rng(1), np.exp(-1 / 10), [], []
    seconds, groups = np.tile(np.arange(120.0), 10), np.repeat(np.arange(10), 120)
    for _ in range(40):
        slow = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(10, 200)))[:, 80:]
        errors = 0.1 * (slow + rng.normal(size=slow.shape))
        scores += list(np.divide(*fit_groups(errors.ravel(), np.ones(1200), seconds, groups).means()))
        plain += list(errors.mean(axis=1) / errors.std(axis=1) * np.sqrt(120))
    assert 0.62 < np.mean(np.abs(scores) < 1) < 0.80
    assert 0.92 < np.mean(np.abs(scores) < 1.96) < 0.99
    assert np.mean(np.abs(plain) < 1.96) < 0.6


def test_gross_errors_do_not_move_the_fit():
    rng, days = np.random.default_rng(2), np.linspace(0, 1, 200)
    values = 3 + 0.5 * days + rng.normal(0, 0.05, 200)
    values[-20:] += 40
    fit = fit_groups(values, np.ones(200), 86400 * days, np.arange(200) % 2, [days])
    assert fit.slope().value == pytest.approx(0.5, abs=0.04)
    assert (~fit.kept).sum() == 20


def test_what_the_design_cannot_see_has_no_number():
    groups = np.repeat([0, 1], 20)
    fit = fit_groups(np.random.default_rng(3).normal(size=40), np.ones(40), np.arange(40), groups, [groups])
    assert not fit.slope().is_known
    assert not fit.combine(np.array([1.0, -1.0])).is_known
    assert fit.combine(np.array([1.0, 0.0])).is_known


def test_a_trend_allows_for_scatter_and_leaves_out_the_odd_one():
    channels = np.arange(-7.0, 7)
    values = 0.3 * channels + np.random.default_rng(4).normal(0, 0.1, 14)
    line, covariance = np.polyfit(channels[:-1], values[:-1], 1, cov=True)
    values[-1] += 9
    trend = fit_trend(values, np.full(14, 0.001), np.column_stack([np.ones(14), channels]))
    assert trend.coefficients == pytest.approx(line[::-1])
    assert trend.covariance[1, 1] == pytest.approx(covariance[0, 0], rel=1e-4)


def test_normal_points_stay_few_and_keep_the_mean(monkeypatch):
    monkeypatch.setattr(normal_points, "_MOST_POINTS", 100)
    points, values = NormalPoints(), np.random.default_rng(5).normal(size=(10, 300, 1))
    for number, part in enumerate(values):
        times = START + as_timedelta(30 * (300 * number + np.arange(300)))
        names = np.array(["C1C"]), np.array(["G01"]), np.array([np.nan])
        points.add(Samples(times, *names, part, part * np.nan, np.ones_like(part)))
    frame = points.frame()
    assert 10 < len(frame) <= 100
    assert np.average(frame.value, weights=frame.weight) == pytest.approx(values.mean())
    assert frame.elevation.isna().all()
