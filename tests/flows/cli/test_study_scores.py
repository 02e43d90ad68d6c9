"""`study` and `scores`, on simulated clocks of known noise and on real ones."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from gnsscore.formats import write_clocks
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.scores import save_scores
from gnsscore.store.store import Store
from tests.gnsscore.forecast.scored import random_cases

Q1 = (0.5e-9) ** 2 / 3600


@pytest.fixture(scope="module")
def clocks(tmp_path_factory):
    faults = replace(Faults.none(), common_step_s=10e-9, satellite_step_s=0.3e-9)
    made = simulate_clocks(date(2024, 3, 1), 4, step_s=900, noise=ClockNoise(q1=Q1), faults=faults).final
    made["clock_bias"][10:58, 0] = np.nan
    write_clocks(made, path := tmp_path_factory.mktemp("study") / "clocks.nc")
    return path


def tables(cli, tmp_path, *arguments):
    result = cli("study", *arguments, "-o", tmp_path / "study.csv")
    assert result.status == 0, result.err
    return dict(iter(pd.read_csv(tmp_path / "study.csv").groupby("table")))


def test_the_two_stage_study_counts_gaps_and_finds_the_noise(cli, tmp_path, clocks):
    found = tables(cli, tmp_path, "two-stage", clocks)
    assert found["missing"].share.tolist() == [0.125] + [0] * 23
    ends = found["forecast"].query("model == 'two-stage-end' and horizon_s == 1800 and level == 0.67")
    assert ends.largest_s.median() == pytest.approx(np.sqrt(Q1 * 1350), rel=0.15)  # 15 and 30 min, pooled
    assert (found["ratio"].ratio < 1).all()


def test_the_tolerance_study_finds_the_time_that_white_noise_takes(cli, tmp_path, clocks):
    arguments = "--model", "rate", "--tolerance", "1ns,30cm", "--level", "95%", "--every", "2h"
    holds = tables(cli, tmp_path, "tolerance", clocks, *arguments)["holds"]
    assert holds.holds_s.median() == pytest.approx((1e-9 / 1.96) ** 2 / Q1, rel=0.2)
    assert "1ns" in cli("study", "tolerance", clocks, "--model", "rate", "--every", "12h").out


def line_error_variance(window, ahead):
    """Of a line fitted to `window` steps of a random walk of unit variance, and carried `ahead` more."""
    times = np.arange(window + 1.0)
    weights = np.r_[np.array([window + ahead, 1]) @ np.linalg.pinv(np.vander(times, 2)), -1]
    times = np.r_[times, window + ahead]
    return weights @ np.minimum.outer(times, times) @ weights


def test_the_extended_study_finds_what_theory_gives_for_white_frequency_noise(cli, tmp_path, clocks):
    found = tables(cli, tmp_path, "extended", clocks, "--every", "5h")
    above = found["above"].above.tolist()
    assert above[0] == 0 and above[-1] >= 18  # 0.5 ns at 1 h, and 1.7 ns at 12 h
    steps = np.array([4, 12, 24])  # 1, 3 and 6 h
    best = steps * (1 + steps / 240)  # with the rate from two and a half days
    theory = 1 - np.sqrt(best / [line_error_variance(2 * ahead, ahead) for ahead in steps])
    assert found["least_squares"].gain[:3].mean() == pytest.approx(theory.mean(), abs=0.05)
    assert 0.1 < found["late_source"].gain.iloc[0] < 0.35
    assert found["gaps"].query("horizon_s == 10800 and ratio == 4").loss.item() > 1.1


@pytest.mark.slow
def test_the_extended_study_gives_the_papers_gain_on_real_clocks(cli, tmp_path, data):
    arguments = data / "products" / "wuhan-2019-04", "--system", "R", "--every", "2h"
    assert tables(cli, tmp_path, "extended", *arguments)["least_squares"].gain.between(0.10, 0.33).all()


def test_a_real_second_source_three_hours_late_improves_on_a_gappy_main_source(cli, tmp_path, data):
    folder, late = data / "products" / "three-sources-2019-03", tmp_path / "late"
    late.mkdir()
    for path in folder.glob("GFZ*"):
        (late / path.name).symlink_to(path)
    arguments = "--late", late, "--latency", "3h", "--system", "R", "--station", "55.8,37.6", "--every", "2h"
    gains = tables(cli, tmp_path, "extended", *folder.glob("COD*"), *arguments)["late_source"].gain
    assert gains.iloc[0] > 0.17 and (gains > 0).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["tolerance", "--tolerance", "0.5"], "with its unit"),
        (["tolerance", "--level", "95"], "0.95 or 95%"),
        (["extended", "--station", "Moscow"], "latitude and longitude"),
        (["extended", "--station", "55,37"], "needs orbits"),
        (["extended", "--latency", "3h"], "--late"),
        (["extended", "--warmup", "9d"], "shorter warm-up"),
    ],
)
def test_a_studys_mistakes_are_named(cli, clocks, arguments, cause):
    result = cli("study", *arguments, clocks)
    assert result.status != 0 and cause in result.err


def test_scores_prints_narrows_and_writes(cli, tmp_path):
    store = Store.create(tmp_path / "store")
    assert "has no scores" in cli("scores", "--store", store.root).err
    for day in (date(2024, 3, 1), date(2024, 3, 2)):
        cases = random_cases(day, satellites=30, seed=day.day)
        save_scores(store, Key(Step.SCORES, "sim", day), cases, Recipe({}), {})

    def table(*arguments):
        assert cli("scores", "--store", store.root, *arguments).status == 0
        assert cli("scores", "--store", store.root, *arguments, "-o", tmp_path / "scores.csv").status == 0
        return pd.read_csv(tmp_path / "scores.csv")

    assert table("--system", "GPS", "--horizon", "12h").cases.tolist() == [24, 24]  # apart by midnight
    assert (
        table("2024-03-02", "--by", "satellite", "--satellite", "R1", "--system", "G").cases.tolist()
        == [28] * 7
    )
    assert table("--by", "day,model").cases.tolist() == [840, 840]
    assert len(table("--tolerance", "2ns,5ns")) == 60
    assert "there are auto" in cli("scores", "--store", store.root, "--model", "kalman").err
    assert "no key 'week'" in cli("scores", "--store", store.root, "--by", "week").err


@pytest.fixture(scope="module")
def bad_day(tmp_path_factory):
    """Four models and two constellations. R03 was flagged, and issued forecasts were used."""
    store = Store.create(tmp_path_factory.mktemp("scores"))
    cases = random_cases(satellites=27, models=("auto", "rate", "linear", "two-stage"))
    cases["unwell"] = cases.satellite == "R03"
    for source in ("sim", "issued"):
        cases["in_use"] = (cases.horizon_s == 1800) & (source == "issued")
        save_scores(store, Key(Step.SCORES, source, date(2024, 3, 1)), cases, Recipe({}), {})
    return store.root


@pytest.mark.parametrize(
    "arguments", [[], ["--by", "satellite,horizon"], ["--in-use"], ["--tolerance", "1ns"]]
)
def test_on_a_terminal_scores_fit_it(cli, bad_day, monkeypatch, arguments):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "30")
    lines = cli("scores", "--store", bad_day, *arguments).out.splitlines()
    assert 9 < len(lines) < 30 and max(map(len, lines)) <= 80
    if not arguments:
        assert lines[0].startswith("GLONASS at the moment of use (auto, issued)") and "(R03)" in " ".join(
            lines
        )
        assert len(cli("scores", "--store", bad_day, "--all").out.splitlines()) > 100


def test_a_pipe_gets_the_columns_of_release_1_and_the_rest_on_request(cli, bad_day):
    piped = cli("scores", "--store", bad_day, "--model", "auto")
    assert piped.out.splitlines()[0].split() == [
        *("source", "system", "model", "beyond_midnight", "horizon", "cases", "rms_ns", "median_rms_ns"),
        *("level67_ns", "level95_ns", "coverage95", "skill", "skill_low", "skill_high", "median_tdev_ns"),
        *("median_limit_ns", "final_share"),
    ]
    assert "at the moment of use" in piped.err and "(R03)" in piped.err
    in_use = cli("scores", "--store", bad_day, "--in-use", "--system", "R").out.splitlines()
    assert len(in_use) == 5 and {"age_min", "flagged_satellites", "beyond_5_sigma"} < set(in_use[0].split())
    assert "--replay" in cli("scores", "--store", bad_day, "--in-use", "--source", "sim").err
