"""Summaries against the same figures taken straight from the cases, and noise floors against theory."""

import re
from dataclasses import replace
from datetime import date

import allantools
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsscore.errors import UsageError
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.forecast.scoring.noise_floors import noise_floors
from gnsscore.forecast.scoring.summary import as_tables
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from tests.gnsscore.forecast.scored import NEW_COLUMNS, random_cases

CASES = random_cases(days=60).assign(source="sim")
SUMMARY = ScoreSummary.of(CASES)


def test_the_scoreboard_equals_the_figures_of_the_cases():
    table, errors = SUMMARY.table(["horizon_s"]), CASES.error_s.astype(float).abs().groupby(CASES.horizon_s)
    assert table.cases.tolist() == errors.size().tolist()
    np.testing.assert_allclose(table.rms_s, errors.apply(lambda sizes: np.sqrt(np.mean(sizes**2))))
    np.testing.assert_allclose(table.level67_s, errors.quantile(0.67), rtol=0.03)
    np.testing.assert_allclose(table.level95_s, errors.quantile(0.95), rtol=0.03)
    inside = (CASES.error_s.abs() <= 1.959964 * CASES.sigma_s).groupby(CASES.horizon_s).mean()
    np.testing.assert_allclose(table.coverage95, inside)
    for name in ("tdev_s", "limit_s"):
        by_clock = (CASES[name].astype(float) ** 2).groupby([CASES.horizon_s, CASES.satellite]).mean()
        np.testing.assert_allclose(table[name], by_clock.groupby("horizon_s").mean() ** 0.5)
        np.testing.assert_allclose(table[f"median_{name}"], (by_clock**0.5).groupby("horizon_s").median())
    np.testing.assert_allclose(table.skill, 0.5, atol=0.04)
    np.testing.assert_allclose(table.coverage95_total, inside)  # the fixture doubles both error and sigma


@settings(max_examples=2)
@given(st.integers(0, 99))
def test_summaries_add_however_the_cases_are_dealt(seed):
    hands = np.random.default_rng(seed).integers(0, 3, len(CASES))
    added = sum((ScoreSummary.of(CASES[hands == hand]) for hand in range(4)), ScoreSummary.of())
    pd.testing.assert_frame_equal(added.table(), SUMMARY.table())
    pd.testing.assert_frame_equal(added.over_time(), SUMMARY.over_time())


def test_the_skills_interval_covers_the_truth_though_whole_days_go_badly():
    trials = [random_cases(days=15, satellites=2, seed=seed, day_scatter=0.2) for seed in range(100)]
    cases = pd.concat(trial.assign(source=str(number)) for number, trial in enumerate(trials))
    table = ScoreSummary.of(cases).table(["source"])
    skill = 1 - 0.5 * np.exp(0.2**2)
    assert 0.88 <= ((table.skill_low < skill) & (skill < table.skill_high)).mean() <= 0.99


def test_one_day_gives_no_interval_and_one_reset_leaves_the_median_alone():
    cases = random_cases(satellites=9).assign(source="sim")
    reset = cases.copy()
    reset.loc[0, ["error_s", "naive_error_s"]] = np.float32(1e-4)
    sound, spoilt = (ScoreSummary.of(one).table(["model"]).iloc[0] for one in (cases, reset))
    assert np.isnan(sound.skill_low)
    daily = [ScoreSummary.of(one).over_time(["model"]).skill.item() for one in (cases, reset)]
    assert daily[1] == pytest.approx(daily[0], abs=0.1)
    assert spoilt.rms_s > 1e-6 and spoilt.median_rms_s == pytest.approx(sound.median_rms_s, rel=0.15)


def test_skill_never_contradicts_the_medians_and_chance_is_called_so():
    cases = random_cases(days=9, satellites=3).assign(source="sim")
    # Far better than the naive forecast on one clock, and a little worse on the median one.
    factor = cases.satellite.astype(str).map({"R01": 0.1, "R02": 1.02, "R03": 1.02})
    noise = np.random.default_rng(1).normal(1, 0.3, len(cases))
    summary = ScoreSummary.of(cases.assign(error_s=cases.naive_error_s * factor * noise))
    table = summary.table()
    np.testing.assert_allclose(table.skill, 1 - table.median_rms_s / table.median_naive_s)
    row = table[table.horizon_s == 21600].iloc[0]
    assert row.verdict == "within chance"
    assert f"within chance of the naive forecast's {row.median_naive_s * 1e9:.2f} ns" in summary.headline()
    own, gain, naive = map(float, re.findall(r"([\d.]+)(?: ns|% better)", SUMMARY.headline()))
    assert gain == round(100 * (1 - own / naive))
    assert set(ScoreSummary.of(CASES.assign(error_s=2 * CASES.naive_error_s)).table().verdict) == {"worse"}


def test_flagged_forecasts_stand_apart_and_unflagged_misses_are_counted_and_named():
    cases = random_cases(days=2).assign(source="sim").query("horizon_s == 21600").reset_index(drop=True)
    reset, missed = cases.satellite == "R03", cases.index == 4
    cases["unwell"] = reset
    cases["error_s"] = np.select([reset, missed], [6e-4, -5.1 * cases.sigma_s], cases.error_s)
    summary = ScoreSummary.of(cases)
    row = summary.table().iloc[0]
    assert (row.cases, row.flagged, row.flagged_satellites) == (40, 8, "R03")
    assert row.rms_s == pytest.approx(np.sqrt(np.mean(cases.error_s[~reset] ** 2))) and row.rms_s < 4e-9
    assert (row.flagged_rms_s, row.flagged_coverage95) == (pytest.approx(6e-4), 0)
    assert (row.beyond_5_sigma, row.beyond_satellites) == (1 / 40, "R05")
    assert summary.headline().endswith(
        "Beyond 5 sigma: 2.5% of 40 unflagged (R05). Flagged and kept apart: 8 (R03), 600,000 ns RMS."
    )
    assert summary.over_time().flagged.tolist() == [4, 4]
    assert summary.where(satellite="R03").headline() == "Every forecast scored so far was flagged."


def test_an_rms_that_a_few_resets_rule_is_called_so():
    cases = CASES.query("horizon_s == 21600").assign(error_s=2e-9)
    assert "huge errors" not in ScoreSummary.of(cases).headline()
    cases.loc[cases.groupby("satellite").head(1).index, "error_s"] = 40e-6
    level_ns = re.search(r"huge errors.*95% of all are within ([\d.]+) ns", ScoreSummary.of(cases).headline())
    assert float(level_ns[1]) == pytest.approx(2, rel=0.15)


def test_the_moment_of_use_leads_and_leaves_the_horizons_alone():
    used = random_cases(seed=1).assign(source="issued", in_use=True, age_s=420.0, error_s=0.2e-9)
    summary = SUMMARY + ScoreSummary.of(used)
    pd.testing.assert_frame_equal(summary.table(), SUMMARY.table())
    assert summary.at_use().table()[["horizon_s", "cases"]].values.tolist() == [[0, len(used)]]
    assert summary.headline().startswith(
        "GLONASS at the moment of use (auto, issued): 0.20 ns RMS for the median satellite "
        "from data 7 min old"
    )


def test_the_sums_and_cases_of_release_1_still_give_their_figures():
    old_sums = r"^(?!total|std|flagged|age|beyond_(cases|sum))"
    sums = ScoreSummary(*(table.filter(regex=old_sums) for table in as_tables(SUMMARY).values()))
    cases = ScoreSummary.of(CASES.drop(columns=NEW_COLUMNS))
    for old in (sums, cases, sums + ScoreSummary.of(CASES.iloc[:0])):
        released = slice("source", "final_share")
        pd.testing.assert_frame_equal(old.table().loc[:, released], SUMMARY.table().loc[:, released])
        assert old.table().coverage95_total.isna().all() and len(old.over_time()) == 60 * 7
    assert (sums + SUMMARY).table().cases.sum() == 2 * len(CASES)


def test_how_far_a_tolerance_holds_follows_the_root_of_time():
    holds = SUMMARY.holds([0.1e-9, 4e-9, 1e-6], level=0.95, by=["model"])
    np.testing.assert_allclose(holds.holds_s / 3600, [0, (4 / 1.96) ** 2, 24], rtol=0.08)
    assert holds.at_least.tolist() == [False, False, True]


def test_narrowing_and_its_mistakes():
    narrowed = SUMMARY.where(satellite=["R01", "R02"], horizon_s=43200, beyond_midnight=False, model=None)
    assert narrowed.table(["satellite"]).cases.tolist() == [120, 120]
    assert SUMMARY.where(system="G").empty and SUMMARY.where(system="G").table().empty
    assert ScoreSummary.of().holds().empty and ScoreSummary.of().over_time().empty
    assert SUMMARY.headline().startswith("GLONASS 6h ahead (auto, sim): 2.4")
    with pytest.raises(UsageError, match="no key 'sat'"):
        SUMMARY.where(sat="R01")
    with pytest.raises(UsageError, match="between 0 and 1"):
        SUMMARY.holds(level=95)


def test_the_noise_floors_equal_allantools_and_theory_whatever_the_midnights_do():
    faults = replace(Faults.none(), common_step_s=10e-9, satellite_step_s=3e-9)
    world = simulate_clocks(date(2024, 3, 1), 4, step_s=900, noise=ClockNoise(q1=2e-22), faults=faults)
    taus_s = np.array([3600.0, 10800.0, 3 * 86400.0])
    tdev, limit = noise_floors(world.final, taus_s)
    peer = [
        allantools.tdev(series, 1 / 900, taus=taus_s[:2])[1] for series in world.truth.clock_bias.values.T
    ]
    np.testing.assert_allclose(np.median(tdev[:2] / np.transpose(peer), axis=1), 1, atol=0.04)
    np.testing.assert_allclose(np.median(limit, axis=1), np.sqrt(2e-22 * taus_s), rtol=0.06)
    assert np.median(tdev[1] / limit[1]) == pytest.approx(0.41, abs=0.04) and np.isnan(tdev[2]).all()
