import numpy as np
import xarray as xr

from gnsscore.clocks import join_tiers, put_on_ensemble
from gnsscore.dataset import Flag
from gnsscore.sources import Source, Tier
from tests.gnsscore.clocks.trials import NS, caesiums, plus, real

FINAL, RAPID, BROADCAST = (
    Source(tier.value, "x", tier, 0) for tier in (Tier.FINAL, Tier.RAPID, Tier.BROADCAST)
)


def scale_steps(clocks, **options):
    return np.diff(put_on_ensemble(clocks, **options).scale_offset.values[:, 0])


def test_the_references_noise_and_its_change_at_midnight_are_gone():
    truth = caesiums(days=3, count=12)
    steps = np.random.default_rng(1).normal(0, 1, 864) + 3 * (np.arange(864) >= 288)
    steps[288] += 30
    own = put_on_ensemble(plus(truth, NS * np.cumsum(steps)[:, None])).clock_bias.diff("time") / NS
    assert 0.17 < own.std("time").min() <= own.std("time").max() < 0.22


def test_no_step_when_a_clock_comes_goes_or_jumps():
    clocks = caesiums(count=5)
    calm = scale_steps(clocks)
    clocks.clock_bias[:100, 0] = clocks.clock_bias[400:, 1] = np.nan
    clocks.clock_bias[200:, 2] += 50 * NS
    assert abs(scale_steps(clocks) - calm).max() < 0.3 * NS


def test_a_noisy_clock_has_little_weight():
    clocks = caesiums(count=6)
    clocks.clock_bias[:, 0] += np.cumsum(np.random.default_rng(5).normal(0, 1.5 * NS, 576))
    assert scale_steps(clocks).std() < 0.2 * NS / 2


def test_a_daily_scale_depends_on_its_day_alone_and_meets_the_product():
    clocks = caesiums()
    both = put_on_ensemble(clocks, daily=True)
    xr.testing.assert_equal(
        both.isel(time=slice(288)), put_on_ensemble(clocks.isel(time=slice(288)), daily=True)
    )
    assert abs(both.scale_offset[[0, 287, 288, -1]]).max() < 1e-6 * NS < abs(both.scale_offset).max()


def test_two_clocks_stay_as_they_are():
    assert not put_on_ensemble(caesiums(count=2)).scale_offset.any()


def test_r26_does_not_move_the_scale(data):
    clocks = real(data, "code-2020-09/*")
    assert abs(scale_steps(clocks) - scale_steps(clocks.drop_sel(satellite="R26"))).max() < 0.002 * NS


def test_the_best_tier_wins_and_the_others_fill_its_gaps():
    truth = caesiums(days=1, count=3)
    final, rapid = truth.isel(satellite=[0, 1]).copy(deep=True), plus(truth, NS).isel(satellite=[0, 1])
    final.clock_bias[10:20, 0] = rapid.clock_bias[15:20, 0] = np.nan
    best = join_tiers({BROADCAST: plus(truth, 2 * NS), RAPID: rapid, FINAL: final})

    expected = np.zeros((288, 3))
    expected[10:15, 0], expected[15:20, 0], expected[:, 2] = 1, 2, 2
    np.testing.assert_allclose((best.clock_bias - truth.clock_bias) / NS, expected, atol=1e-6)
    for variable in (best.clock_source, best.clock_tier):
        names = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
        assert [names[code] for code in variable.values[[9, 10, 15], 0]] == ["final", "rapid", "broadcast"]
    assert np.argwhere(best.clock_flags.values & Flag.NEW_SOLUTION).tolist() == [[10, 0], [15, 0], [20, 0]]


def test_a_denser_lesser_tier_is_not_woven_between_the_samples():
    truth = caesiums(days=1)
    best = join_tiers({FINAL: truth.isel(time=slice(None, None, 3)), RAPID: plus(truth, NS)})
    assert best.sizes["time"] == 96
    assert (best.clock_tier == 1).all()


def test_predictions_are_never_joined():
    truth = caesiums(days=1)
    predicted = truth.assign(clock_flags=xr.full_like(truth.clock_bias, Flag.PREDICTED.value, np.uint16))
    assert (join_tiers({RAPID: predicted, BROADCAST: truth}).clock_tier == 5).all()
