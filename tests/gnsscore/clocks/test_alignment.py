import numpy as np
import pytest

from gnsscore.clocks import align, compare
from gnsscore.dataset import Flag
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from tests.gnsscore.clocks.trials import NS, caesiums, hidden_pass_errors, plus, pooled_rms, real


def on_another_scale(clocks, seed=1):
    """With a drifting, wandering reference, and a new constant for each satellite and day."""
    rng, (epochs, count) = np.random.default_rng(seed), clocks.clock_bias.shape
    day = (clocks.time - clocks.time[0]).dt.days.values
    common = 30 + np.linspace(0, 40, epochs) + np.cumsum(rng.normal(0, 0.01, epochs)) + 9 * day
    return plus(clocks, NS * (common[:, None] + rng.normal(0, 2, (day[-1] + 1, count))[day]))


def error(aligned, truth):
    return abs(aligned.clock_bias - truth.clock_bias)


@pytest.fixture
def gfz_and_code(data):
    return real(data, "three-sources-2019-03/GFZ*"), real(data, "three-sources-2019-03/COD*")


def test_gfz_on_the_scale_of_code(gfz_and_code):
    gfz, code = gfz_and_code
    assert pooled_rms(error(gfz, code)) == pytest.approx(26 * NS, abs=NS)
    assert pooled_rms(error(align(gfz, code), code)) < 0.17 * NS
    assert NS < pooled_rms(error(align(gfz, code, method="published"), code)) < 3 * NS


def test_epochs_hidden_from_the_reference(gfz_and_code):
    assert hidden_pass_errors(*gfz_and_code, "robust").median() < 0.25 * NS


def test_clocks_follow_the_radial_orbit_difference(gfz_and_code):
    table = compare(*gfz_and_code)
    assert table.radial_slope.median() == pytest.approx(1, abs=0.25)
    assert table.radial_std_s.median() < 0.8 * table.epoch_std_s.median()


def test_comparison_of_two_centres(data):
    """IAC less CODE, as measured independently: 18.8 ns apart, 2.06 ns RMS and 0.10 ns standard deviation."""
    table = compare(real(data, "three-centres*/Sta*"), real(data, "three-centres*/COD*"))
    assert table.bias_s.mean() == pytest.approx(18.8 * NS, abs=0.1 * NS)
    assert pooled_rms(table.epoch_rms_s) == pytest.approx(2.06 * NS, abs=0.02 * NS)
    assert pooled_rms(table.epoch_std_s) == pytest.approx(0.10 * NS, abs=0.01 * NS)


def test_comparison_removes_what_it_says():
    truth = caesiums(days=1, count=4)
    constants, ripple = np.array([-3, -1, 1, 3]), np.sin(np.arange(288) * 2 * np.pi / 6)
    table = compare(plus(truth, NS * (constants + (ripple + np.linspace(10, 30, 288))[:, None])), truth)
    np.testing.assert_allclose(table.bias_s / NS, 20 + constants, atol=1e-3)
    np.testing.assert_allclose(table.rms_s / NS, np.sqrt(constants**2 + 0.5), atol=0.02)
    np.testing.assert_allclose(table.std_s / NS, np.sqrt(0.5), atol=0.02)
    np.testing.assert_allclose(table.epoch_rms_s / NS, abs(constants), atol=1e-3)
    assert table.epoch_std_s.max() < 1e-3 * NS


def test_the_offset_is_kept():
    other = on_another_scale(truth := caesiums())
    aligned = align(other, truth)
    assert error(aligned, truth).max() < 1e-3 * NS
    assert error(plus(aligned, -aligned.scale_offset), other).max() < 1e-6 * NS


def test_the_published_method_removes_constants_and_daily_lines_only():
    truth = caesiums(days=4)
    lines = np.concatenate([np.linspace(start, end, 288) for start, end in ((0, 5), (9, 2), (-4, 0), (1, 1))])
    ripple = np.tile([0.5, -0.5], 576)
    aligned = align(plus(truth, NS * (np.arange(8) + (lines + ripple)[:, None])), truth, method="published")
    np.testing.assert_allclose(error(aligned, truth), 0.5 * NS, atol=0.01 * NS)


@pytest.mark.parametrize("size", [20 * NS, 1e-3])
def test_a_wild_clock_moves_no_other(size):
    other = on_another_scale(truth := caesiums())
    other.clock_bias[:, 0] += np.cumsum(np.random.default_rng(0).normal(0, size, 576))
    assert error(align(other, truth), truth)[:, 1:].max() < 0.01 * NS


def test_a_reference_that_sees_one_satellite_at_a_time():
    truth = caesiums(count=4)
    seen = np.arange(576)[:, None] // 36 % 4 == np.arange(4)
    aligned = align(on_another_scale(truth), truth.assign(clock_bias=truth.clock_bias.where(seen)))
    assert error(aligned, truth).max() < 0.1 * NS


def test_hours_that_the_reference_lacks():
    truth = caesiums()
    aligned = align(on_another_scale(truth), truth.isel(time=np.r_[30:100, 150:540]))
    assert error(aligned, truth).max() < 0.3 * NS


@pytest.mark.parametrize("kept", [slice(None, None, 30), slice(None, None, 7)])
def test_another_sampling(kept):
    truth = caesiums(step_s=30)
    assert error(align(on_another_scale(truth), truth.isel(time=kept)), truth).max() < 0.3 * NS


def test_times_that_the_reference_never_has():
    truth = caesiums(step_s=30)
    odd = truth.isel(time=np.flatnonzero(np.random.default_rng(0).random(5760) < 0.1) | 1).drop_duplicates(
        "time"
    )
    assert (
        pooled_rms(error(align(on_another_scale(odd), truth.isel(time=slice(0, None, 2))), odd)) < 0.05 * NS
    )


def test_each_solution_of_a_day_has_its_own_constants():
    truth = caesiums(days=1)
    other = plus(truth, NS * np.outer(np.arange(288) >= 72, np.arange(8)))
    other["clock_flags"] = (truth.clock_bias * 0).astype(np.uint16)
    other.clock_flags[72] = Flag.NEW_SOLUTION
    assert error(align(other, truth), truth).max() < 1e-3 * NS


def test_what_cannot_be_aligned_is_told():
    truth = caesiums()
    with pytest.warns(GnssClockWarning, match="1 day.*2024-03-02"):
        align(truth, truth.isel(time=slice(288)))
    with pytest.warns(GnssClockWarning, match="no GPS clocks"):
        align(truth.assign_coords(satellite=["G01", *truth.satellite.values[1:]]), truth)
    with pytest.raises(DataError, match="no sample in common"):
        align(truth.isel(time=slice(288)), truth.isel(time=slice(288, None)))
    with pytest.raises(UsageError, match="robust or published"):
        align(truth, truth, method="best")


def test_a_short_piece_agrees_with_its_own_product_at_a_longer_step():
    clocks = caesiums()
    table = compare(clocks.isel(time=slice(13)), clocks.thin(time=3))
    assert (set(table.samples), table.raw_rms_s.max()) == ({5}, 0)
