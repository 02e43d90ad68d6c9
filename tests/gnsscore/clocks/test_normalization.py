from datetime import date

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from gnsscore.clocks import chain_steps, list_events, normalize, restore, stability
from gnsscore.clocks.normalization import normalize_day
from gnsscore.dataset import Flag, join_in_time, select_days
from gnsscore.errors import DataError, UsageError
from gnsscore.simulation import simulate_clocks
from gnsscore.time import ONE_DAY, day_range
from tests.gnsscore.clocks.trials import (
    NS,
    START,
    caesiums,
    common_midnight_steps,
    detection_counts,
    plus,
    real,
)

FIRST = date(2024, 3, 1)


def listed(normalized):
    """{(row, satellite, kind): size in ns}, without the steps that hide in the noise."""
    events = list_events(normalized).query("kind != 'datum'")
    rows = np.searchsorted(normalized.time.values, events.time)
    return dict(
        zip(zip(rows.tolist(), events.satellite, events.kind, strict=True), events.size_s / NS, strict=True)
    )


def test_a_continuous_series_is_left_alone():
    assert not normalize(caesiums(days=4)).clock_correction.any()


@pytest.mark.parametrize("count", [1, 2, 3, 8])
@pytest.mark.parametrize("step_s", [30, 300, 900])
def test_each_kind_is_told_apart(count, step_s):
    clocks, day = caesiums(days=5, count=count, step_s=step_s), 86400 // step_s
    outlier, jump, bend, reset, gap = (day * np.arange(5) + day // 2).tolist()
    series = clocks.clock_bias.values[:, 0]
    series[outlier] += 6 * NS
    series[jump:] -= 8 * NS
    series[bend:] += 3e-12 * step_s * np.arange(1, len(series) - bend + 1)
    series[reset:] += 5e-5
    series[gap : gap + 4] = np.nan

    found = listed(normalize(clocks))
    (change,) = [key for key in found if key[2] == "frequency"]
    assert abs(change[0] - bend) * step_s <= 900
    assert found.pop(change) * NS == pytest.approx(3e-12, rel=0.15, abs=0)
    expected = {
        "outlier": (outlier, 6),
        "jump": (jump, -8),
        "reset": (reset, 5e4),
        "gap": (gap, 4 * step_s / NS),
    }
    assert found == pytest.approx({(row, "R01", kind): size for kind, (row, size) in expected.items()}, abs=1)


@pytest.mark.parametrize("rows", [[0], [100, 101], [100, 101, 102], [287], [288]])
def test_outliers_in_bursts_and_at_edges(rows):
    truth = caesiums()
    clocks = plus(truth, 5 * NS * (np.arange(576) >= 288)[:, None])
    clocks.clock_bias[rows, 3] += NS * np.array([20, -35, 12])[: len(rows)]
    normalized = normalize(clocks, steps="whole")
    assert [row for row, _, kind in listed(normalized) if kind == "outlier"] == rows
    assert abs(normalized.clock_bias - truth.clock_bias).max() < NS


def test_an_outlier_at_the_edge_of_a_gap():
    clocks = caesiums()
    clocks.clock_bias[100:160, 0] = np.nan
    clocks.clock_bias[160, 0] += 8 * NS
    assert set(listed(normalize(clocks))) == {(100, "R01", "gap"), (160, "R01", "outlier")}


def test_a_ramp_fades_in_a_day_and_a_whole_step_stays():
    clocks = caesiums(days=3)
    clocks.clock_bias[280:, 0] += 40 * NS
    ramp, whole = (
        normalize(clocks, steps=steps).clock_correction.values[:, 0] / NS for steps in ("ramp", "whole")
    )
    np.testing.assert_allclose(ramp[[279, 280, 424, 568, -1]], [0, -40, -20, 0, 0], atol=0.6)
    np.testing.assert_allclose(whole[[279, 280, -1]], [0, -40, -40], atol=0.6)


def test_the_closing_epoch_gives_the_step_exactly():
    truth, steps = caesiums(), NS * np.linspace(3, 4, 8)
    clocks = plus(truth, np.outer(np.arange(576) >= 288, steps))
    clocks["closing_bias"] = truth.clock_bias.isel(time=[288]).rename(time="midnight")
    normalized = normalize(clocks, steps="whole")
    assert abs(normalized.clock_bias - truth.clock_bias).max() < 1e-6 * NS
    np.testing.assert_allclose(normalized.closing_bias[0], normalized.clock_bias[288], rtol=0, atol=1e-6 * NS)


def test_a_satellite_away_at_midnight_gets_the_common_step():
    truth = caesiums(step_s=30)
    clocks = plus(truth, 30 * NS * (np.arange(5760) >= 2880)[:, None])
    clocks.clock_bias[2000:3300, 0] = np.nan
    assert abs(normalize(clocks, steps="whole").clock_bias - truth.clock_bias).max() < 0.3 * NS


def test_a_reset_during_a_long_gap_is_found():
    clocks = caesiums(step_s=30)
    clocks.clock_bias[1500:3300, 0] = np.nan
    clocks.clock_bias[3300:, 0] += 1e-4
    assert set(listed(normalize(clocks))) == {(1500, "R01", "gap"), (3300, "R01", "reset")}


def test_a_few_clocks_sampled_between_the_others():
    truth = caesiums(count=20)
    clocks = plus(truth, 0.8 * NS * (np.arange(576) >= 288)[:, None])
    clocks.clock_bias[np.arange(576) % 3 > 0, 2:] = np.nan
    assert (
        abs(normalize(clocks, steps="whole").clock_bias - truth.clock_bias).median("satellite").max()
        < 0.4 * NS
    )


def test_uneven_times():
    clocks = caesiums(count=1, step_s=30).isel(
        time=np.flatnonzero(np.random.default_rng(0).random(5760) < 0.15)
    )
    clocks.clock_bias[400:] += 6 * NS
    assert listed(normalize(clocks)) == pytest.approx({(400, "R01", "jump"): 6}, abs=0.7)


def test_the_causal_form_knows_nothing_of_the_future():
    clocks = simulate_clocks(FIRST, 3).final
    origin = clocks.time.values[700]
    spoiled = plus(clocks, (clocks.time > origin) * np.linspace(0, 1e-6, clocks.sizes["time"]))
    causal = normalize(clocks, origin=origin)
    xr.testing.assert_identical(causal, normalize(spoiled, origin=origin))
    assert causal.time[-1] == origin
    assert abs(causal.clock_correction[-1]).max() < 1e-6 * NS
    assert abs(common_midnight_steps(causal)).max() < 0.1 * NS


def test_short_gaps_are_filled_and_flagged():
    truth = caesiums()
    clocks = truth.copy(deep=True)
    clocks.clock_bias[100:103, 0] = clocks.clock_bias[200:230, 1] = np.nan
    clocks = clocks.drop_isel(time=[400, 401])
    normalized = normalize(clocks, fill_s=900)
    filled = normalized.clock_flags.values & Flag.FILLED > 0
    assert filled.sum() == 3 + 2 * 8
    assert abs(normalized.clock_bias - truth.clock_bias).values[filled].max() < 1.2 * NS
    xr.testing.assert_equal(restore(normalized).clock_bias, clocks.clock_bias)


def test_days_made_one_by_one_equal_the_whole_and_chain():
    clocks = simulate_clocks(FIRST, 7, satellites=[f"R{slot:02}" for slot in range(1, 9)]).final
    days = day_range(FIRST, FIRST + 6 * ONE_DAY)
    joined = join_in_time([normalize_day(select_days(clocks, d - 2 * ONE_DAY, d + ONE_DAY), d) for d in days])
    for ours, whole in ((joined, normalize(clocks)), (chain_steps(joined), normalize(clocks, steps="whole"))):
        xr.testing.assert_allclose(ours, whole, rtol=0, atol=1e-6 * NS)


@given(
    epochs=st.integers(1, 400),
    count=st.integers(1, 5),
    missing=st.sampled_from([0, 0.1, 0.6, 0.97]),
    wild=st.sampled_from([0, 0.02, 0.5]),
    method=st.sampled_from(["adaptive", "published"]),
    seed=st.integers(0, 999),
)
@pytest.mark.filterwarnings("error")
def test_any_series_can_be_restored(epochs, count, missing, wild, method, seed):
    rng = np.random.default_rng(seed)
    clocks = caesiums(days=5, count=count, step_s=900, seed=seed).isel(
        time=np.unique(rng.integers(480, size=epochs))
    )
    shape = clocks.clock_bias.shape
    faults = (rng.random((2, *shape)) < wild) * 10 ** rng.uniform(-9, -4, (2, *shape))
    clocks = plus(clocks, np.where(rng.random(shape) < missing, np.nan, faults[0] + faults[1].cumsum(axis=0)))
    normalized = normalize(clocks, method=method, fill_s=1800 * (seed % 2))
    assert np.isfinite(normalized.clock_correction).all()
    assert np.isfinite(list_events(normalized).size_s).all()
    restored = restore(normalized).clock_bias.reindex(time=clocks.time)
    np.testing.assert_allclose(restored, clocks.clock_bias, rtol=0, atol=1e-17)


def test_simulated_products_regain_the_true_allan_deviation():
    simulation = simulate_clocks(FIRST, 8)
    real_events = set(simulation.events.query("source == 'truth'").satellite)
    calm = [name for name in simulation.truth.satellite.values if name not in real_events]

    def share_inside(clocks):
        ours, true = (
            stability(x.sel(satellite=calm), raw=True, taus_s=[300, 3600, 14400])
            for x in (clocks, simulation.truth)
        )
        both = ours.merge(true, on=["satellite", "statistic", "tau_s"]).query("statistic == 'oadev'")
        return both.value_y.between(both.lower_x, both.upper_x).mean()

    assert share_inside(simulation.final) < 0.5
    assert share_inside(normalize(simulation.final, steps="whole")) > 0.95
    assert share_inside(normalize(simulation.final)) > 0.95


def test_corrections_do_not_pile_up_over_a_year():
    truth = caesiums(days=365, count=4, step_s=900)
    clocks = plus(truth, 5 * NS * (np.arange(365 * 96) // 96)[:, None])  # the worst case: every step upwards
    normalized = normalize(clocks)
    assert abs(normalized.clock_correction).max() < 7 * NS
    assert abs(common_midnight_steps(normalized)).max() < 0.7 * NS


def test_a_change_of_frequency_is_left_in():
    clocks = caesiums(days=4)
    clocks.clock_bias[500:, 2] += 1e-12 * 300 * np.arange(652)
    normalized = normalize(clocks)
    ((row, satellite, kind),) = listed(normalized)
    assert (satellite, kind) == ("R03", "frequency")
    assert abs(row - 500) <= 4
    assert normalized.clock_flags[row, 2] == Flag.NEW_ARC
    assert not normalized.clock_correction.any()


@pytest.mark.parametrize("pattern", ["three-centres*/*CLK*", "gfz-2021-12/*", "wuhan-2019-04/*"])
def test_steps_planted_in_real_days(data, pattern):
    counts = detection_counts(real(data, pattern), per_day=3)
    assert counts.found >= 0.98 * counts.planted > 50
    assert counts.flagged <= 0.001 * counts.others


def test_real_midnight_steps_are_gone(data):
    clocks = real(data, "gfz-2021-12/*")
    assert abs(common_midnight_steps(clocks)).max() > 10 * NS
    assert abs(common_midnight_steps(normalize(clocks))).max() < 0.3 * NS


def test_r26_does_not_spoil_its_neighbours(data):
    clocks = real(data, "code-2020-09/*")
    among, without = normalize(clocks).drop_sel(satellite="R26"), normalize(clocks.drop_sel(satellite="R26"))
    assert listed(among).keys() == listed(without).keys()
    assert abs(among.clock_bias - without.clock_bias).max() < 0.01 * NS


def test_mistakes_are_named():
    clocks = caesiums()
    with pytest.raises(UsageError, match="ramp or whole"):
        normalize(clocks, steps="gone")
    with pytest.raises(UsageError, match="noise for events"):
        normalize(clocks, threshold=1)
    with pytest.raises(DataError, match="later origin"):
        normalize(clocks, origin=START - 1)
    for needs_record in (restore, list_events, chain_steps):
        with pytest.raises(DataError, match="normalize"):
            needs_record(clocks)
