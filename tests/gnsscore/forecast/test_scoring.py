"""Summaries against the same figures taken straight from the cases, and yardsticks against theory."""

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
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from tests.gnsscore.forecast.scored import random_cases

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
    np.testing.assert_allclose(table.tdev_s / table.limit_s, 0.41, rtol=1e-6)
    np.testing.assert_allclose(table.skill, 0.5, atol=0.04)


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


def test_the_yardsticks_equal_allantools_and_theory_whatever_the_midnights_do():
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
