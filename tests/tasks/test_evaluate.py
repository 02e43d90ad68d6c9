"""Scores of simulated clocks with white frequency noise, for which theory gives every figure."""

from dataclasses import replace
from datetime import UTC, date

import numpy as np
import pandas as pd
import pytest

from gnssclock.flows.engine.artifacts import _scoreboard
from gnssclock.tasks.evaluate import evaluate_day
from gnssclock.tasks.fit import Past
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.job import Job, State
from gnsscore.dataset import select_days
from gnsscore.report.verdicts import moment_of_use
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import ISSUED
from gnsscore.store.scores import open_scores, summarize_scores
from gnsscore.time import DAY_S, HOUR_S
from tests.tasks.issuing import DAY, FINAL, RAPID, job_with, simulated_world
from tests.tasks.test_issue_evaluate import hindcast

LIVE = Source("live", "C", Tier.REAL_TIME, 0, 0)
Q1 = 1e-22
ISSUES = pd.to_datetime(["2024-03-03T10:00", "2024-03-03T10:10", "2024-03-03T10:25", "2024-03-03T10:55"])


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A stream that gave four issues and stopped; then the final arrived."""
    faults = replace(Faults.none(), scale_offset_s=25e-9, satellite_offset_s=5e-9)
    world = simulate_clocks(date(2024, 3, 1), 4, step_s=300, noise=ClockNoise(q1=Q1), faults=faults)
    settings = {"forecast": {"model": "kalman", "horizon": "3h"}, "issue": {"formats": []}}
    root, base = (
        tmp_path_factory.mktemp("issued"),
        select_days(world.rapid, date(2024, 3, 1), date(2024, 3, 2)),
    )
    job = job_with(root, {RAPID: base, LIVE: world.truth.sel(time=slice(ISSUES[-1]))}, **settings)
    for at in ISSUES:
        now = (at + pd.Timedelta(seconds=10)).to_pydatetime().replace(tzinfo=UTC)
        assert issue_forecast(replace(job, now=now), at.to_datetime64()).state is State.MADE
    job = job_with(root, {FINAL: world.final}, **settings)
    assert evaluate_day(job, ISSUED, DAY).state is evaluate_day(job, "live", DAY).state is State.MADE
    return job


def test_each_moment_is_scored_once_with_the_newest_issue_and_the_age_of_its_data(job):
    cases = open_scores(job.store, in_use=True).to_table().to_pandas().query("model == 'kalman'")
    one = cases[cases.satellite == "R01"]
    moments = one.origin + pd.to_timedelta(one.horizon_s, unit="s")
    assert moments.tolist() == pd.date_range("2024-03-03T10:15", "2024-03-03T13:45", freq="15min").tolist()
    assert (one.age_s / 60).tolist() == [5, 5, 20, *range(5, 171, 15)]
    fresh = cases[cases.age_s == 300]
    assert np.sqrt(np.mean(fresh.error_s.astype(float) ** 2)) == pytest.approx(np.sqrt(Q1 * 300), rel=0.25)
    assert evaluate_day(job, ISSUED, DAY).state is State.CURRENT


def test_the_moment_of_use_is_the_headline_everywhere(job):
    summary = summarize_scores(job.store)
    table = summary.at_use().table().set_index("model")
    assert table.median_rms_s["stream"] < 2e-12 and table.cases["rate"] == table.cases["kalman"]
    size = f"{table.median_rms_s['kalman'] * 1e9:.2f} ns"
    assert summary.headline().startswith(f"GLONASS at the moment of use (kalman, issued): {size}")
    assert _scoreboard(summary.at_use())[0]["data_age_hours"] == pytest.approx(1.2)
    tiles, shown = moment_of_use(table.reset_index())
    assert tiles.tiles[1].value == "72 min"
    assert [row[1] for row in shown.rows] == ["kalman", "rate (naive)", "the stream's own clocks"]


def test_the_stored_floors_are_those_of_white_frequency_noise(job):
    row = summarize_scores(job.store).where(model="kalman", horizon_s=3 * HOUR_S).table().iloc[0]
    assert row.cases == 24  # only the first issue of the hour
    assert row.median_limit_s == pytest.approx(np.sqrt(Q1 * DAY_S / 8), rel=0.08)
    assert row.median_tdev_s / row.median_limit_s == pytest.approx(np.sqrt(1 / 6), abs=0.04)


@pytest.mark.parametrize("first", ["wuhan", "code"])
def test_the_truth_is_the_first_final_that_the_settings_name(tmp_path, first):
    world = simulated_world()
    finals = {replace(FINAL, name=name): world.final for name in ("code", "wuhan")}
    job = job_with(tmp_path, finals | {RAPID: world.rapid})
    named = job.settings.model_copy(update={"sources": ("rapid", first, "code", "wuhan")})
    job = Job.fetching(named, job.store, [])
    hindcast(job, "rapid")
    assert evaluate_day(job, "rapid", DAY).summary["truth"] == [first]


@pytest.mark.parametrize(("model", "days"), [("auto", 10), ("kalman", 30)])
def test_the_flows_give_a_model_the_history_that_the_manual_names(tmp_path, model, days):
    job = job_with(tmp_path, {RAPID: select_days(simulated_world().rapid, DAY, DAY)})
    assert (DAY - Past.of(job, "rapid", DAY, [model]).first).days == days
    assert job.settings.forecast.history_days == 30  # and so do issues, here with `kalman`
