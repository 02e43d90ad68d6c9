import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from gnsscore.clocks import list_events, normalize, published
from tests.gnsscore.clocks.trials import NS, caesiums, detection_counts, real

SECONDS = 30.0 * np.arange(20_000)


def test_a_lone_outlier_becomes_the_mean_of_its_neighbours():
    bias = NS * np.array([0, 2, 4.2, 11, 8, 10, 17, 19, 21])
    np.testing.assert_allclose(
        published.replace_outliers(SECONDS[:9], bias) / NS, [0, 2, 4.2, 6.1, 8, 10, 17, 19, 21]
    )


def test_each_piece_gets_its_own_quadratic():
    bias = np.where(SECONDS < 300_000, 1e-18 * SECONDS**2, 1e-5 - 2e-12 * SECONDS)
    trend, starts = published.fit_trend(SECONDS, bias)
    assert starts.tolist() == [10_000]
    np.testing.assert_allclose(trend, bias, rtol=0, atol=1e-6 * NS)


def test_a_ramp_ends_at_the_next_jump_at_the_end_or_after_three_days():
    steps = np.zeros(20_000)
    steps[[50, 100, 300, 19_899]] = NS * np.array([0.5, 2, -4, 1])
    correction, jumps = published.ramp_jumps(SECONDS, np.cumsum(steps))
    assert np.flatnonzero(jumps).tolist() == [100, 300, 19_899]
    rows = [99, 100, 200, 300, 300 + 4320, 300 + 8640, 19_899, 19_949, -1]
    np.testing.assert_allclose(correction[rows] / NS, [0, -2, -1, 4, 2, 0, -1, -0.5, 0], atol=1e-9)


def test_the_filter_matches_filterpy():
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(0, 8e-12, 500))
    measured = walk + rng.normal(0, np.sqrt(9e-23), 500)
    peer, in_ps = KalmanFilter(1, 1), measured * 1e12
    peer.x[:], peer.H[:], peer.P[:], peer.R[:] = in_ps[0], 1, 90, 90
    peer.Q[:] = np.mean(np.diff(in_ps) ** 2) - 180
    smoothed = published.smooth(SECONDS[:500], measured)
    np.testing.assert_allclose(smoothed[1:] * 1e12, peer.batch_filter(in_ps[1:])[0].ravel(), atol=1e-8)
    assert np.std(smoothed - walk) < 0.85 * np.std(measured - walk)


def test_the_four_steps_together():
    clocks = caesiums(count=1, step_s=30)
    clocks.clock_bias[1000] += 3 * NS
    clocks.clock_bias[2880:] += 2 * NS
    normalized = normalize(clocks, method="published")
    events = list_events(normalized)
    assert events.kind.tolist() == ["outlier", "jump"]
    assert events.size_s.tolist() == pytest.approx([3 * NS, 2 * NS], abs=0.2 * NS)
    assert abs(normalized.clock_bias.diff("time", 2)).max() < 0.55 * NS


def test_the_fixed_threshold_suits_30_s_only(data):
    dense, sparse = (
        detection_counts(real(data, files), "published") for files in ("three-c*/*CLK*", "wuhan-2019*/*")
    )
    assert dense.flagged < 0.001 * dense.others
    assert sparse.flagged > 0.05 * sparse.others
