"""Issuing, replaying and scoring, on a store of simulated days."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnssclock.configs.settings import load_settings
from gnssclock.flows.daily import CHAIN
from gnssclock.tasks.evaluate import evaluate_day
from gnssclock.tasks.fit import fit_day
from gnssclock.tasks.forecast import forecast_day
from gnssclock.tasks.issue import issue_forecast, replay_day
from gnssclock.tasks.job import State
from gnssclock.tasks.opening import open_job
from gnsscore.dataset import Flag, flags_of, select_days
from gnsscore.errors import StoreError, UsageError
from gnsscore.forecast import MODEL_NAMES
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.store.layout import ISSUED, REPLAY, Key, Step
from gnsscore.store.scores import open_scores, summarize_scores
from gnsscore.time import DAY_S, HOUR_S, day_range
from tests.gnsscore.forecast.rounding import same_but_for_rounding
from tests.tasks.issuing import AT, DAY, DAYS, FINAL, NOW, OWN, Q1, RAPID, SENT, job_with, simulated_world


@pytest.fixture
def world():
    return simulated_world()


def hindcast(job, source):
    fit_day(job, source, DAY)
    assert forecast_day(job, source, DAY).state is State.MADE


def rows(job):
    return open_scores(job.store).to_table().to_pandas()


def test_a_final_that_arrives_replaces_the_scores_without_its_constants(tmp_path, world):
    job = job_with(tmp_path, {RAPID: world.rapid, SENT: world.truth})
    hindcast(job, "rapid")
    assert evaluate_day(job, "rapid", DAY).summary["truth"] == ["rapid"]
    first = rows(job)
    assert set(first.truth_tier) == {"rapid"} and set(first.model) == {"kalman", "rate", "broadcast"}
    assert evaluate_day(job, "rapid", DAY).state is State.CURRENT

    job = job_with(tmp_path, {FINAL: select_days(world.final, DAYS[0], DAY)})
    assert evaluate_day(job, "rapid", DAY).state is State.MADE
    cases = rows(job)
    assert (cases.beyond_midnight == (cases.origin.dt.hour * HOUR_S + cases.horizon_s >= DAY_S)).all()
    assert (cases.truth_tier == np.where(cases.beyond_midnight, "rapid", "final")).all()
    np.testing.assert_allclose(cases.error_s, first.error_s, rtol=0, atol=3e-12)

    hour = cases.query("model == 'kalman' and horizon_s == 3600")
    at = {
        "time": xr.DataArray(hour.origin + np.timedelta64(1, "h")),
        "satellite": xr.DataArray(hour.satellite),
    }
    np.testing.assert_array_equal(hour.truth_s, world.final.clock_bias.sel(at))
    assert hour.error_s.std() == pytest.approx(np.sqrt(Q1 * HOUR_S), rel=0.25)
    assert hour.error_with_constant_s.std() > 2e-9
    assert cases.query("model == 'broadcast'").error_s.abs().max() < 3e-12


def test_broadcast_clocks_are_never_truth_and_measurements_only_their_own(tmp_path, world):
    job = job_with(tmp_path, {OWN: world.rapid, SENT: world.truth})
    for name in ("own", "sent"):
        hindcast(job, name)
    assert evaluate_day(job, "sent", DAY).state is State.NO_INPUT
    assert evaluate_day(job, "own", DAY).summary["truth"] == ["own"]


def test_damaged_scores_are_rebuilt_and_the_truth_can_be_chosen(tmp_path, world):
    job = job_with(tmp_path, {FINAL: world.final, RAPID: world.rapid})
    hindcast(job, "rapid")
    evaluate_day(job, "rapid", DAY)
    job.store.path(Key(Step.SCORES, "rapid", DAY)).write_bytes(b"PAR1")
    assert "damaged" in evaluate_day(job, "rapid", DAY).message
    assert evaluate_day(job_with(tmp_path, {}, scoring={"truth": "rapid"}), "rapid", DAY).summary[
        "truth"
    ] == ["rapid"]
    with pytest.raises(UsageError, match="'fnial' is no precise source"):
        evaluate_day(job_with(tmp_path, {}, scoring={"truth": "fnial"}), "rapid", DAY)


def test_an_issue_is_written_once_for_others_too_and_is_scored(tmp_path, world):
    write_clocks(select_days(world.rapid, DAY, DAY), tmp_path / "orbits.sp3")
    sources = {RAPID: select_days(world.rapid, DAYS[0], DAYS[1]), OWN: world.final.sel(time=slice(AT))}
    job = job_with(tmp_path / "store", sources, issue={"orbits": tmp_path / "orbits.sp3"})
    assert issue_forecast(job, AT).state is State.MADE
    path = job.store.root / "forecasts/issued/2024/2024-03-03T100000.nc"
    made, written = xr.load_dataset(path), path.read_bytes()
    assert made.kind == "issued" and made.sizes["time"] == 96 and (made.based_on == "rapid").all()
    assert made.clock_sigma[0].max() < 0.6 * np.sqrt(Q1 * 10 * HOUR_S) + 0.3e-9  # the measurements were used
    for ending in (".clk", ".sp3"):
        other = read_clocks(path.with_suffix(ending), keep_predicted=True, orbits=True)
        assert (flags_of(other.sel(time=slice(AT, None))) & Flag.PREDICTED).all() and other.sizes["time"] > 50
        assert abs(other.clock_bias - made.clock_bias).max() < 1e-12
    assert other.position.notnull().all()

    assert issue_forecast(job, AT + np.timedelta64(5, "h")).state is State.CURRENT
    job = job_with(job.store.root, {OWN: world.final, FINAL: world.final})
    assert issue_forecast(job, AT).state is State.CURRENT
    assert issue_forecast(job, AT + np.timedelta64(5, "h")).state is State.MADE
    assert path.read_bytes() == written and len(list(path.parent.glob("*.nc"))) == 2

    assert evaluate_day(job, ISSUED, DAY).summary["truth"] == ["final"]
    score = (
        summarize_scores(job.store).where(kind="issued", model="kalman", horizon_s=HOUR_S).table(["model"])
    )
    assert score.cases.item() == 24 and score.rms_s.item() < 0.4e-9
    path.write_bytes(written[:-9])
    with pytest.raises(StoreError, match="cannot be made again"):
        evaluate_day(job, ISSUED, DAY)


def test_nothing_is_issued_from_stale_clocks_or_before_the_first(tmp_path, world):
    job = job_with(tmp_path, {RAPID: world.rapid.isel(time=slice(8, None))})
    for at in ("2024-06-01", "2024-02-01", "2024-03-01T01:00"):
        assert issue_forecast(job, np.datetime64(at, "ns")).state is State.NO_INPUT
    assert not (tmp_path / "forecasts").exists()


def spoilt_after(clocks, time):
    junk = np.random.default_rng(1).choice([np.nan, 1e-3, 3e-9], clocks.clock_bias.shape)
    return clocks.assign(
        clock_bias=clocks.clock_bias.where(clocks.time <= np.datetime64(time), clocks.clock_bias + junk)
    )


@pytest.mark.parametrize(
    "model", [name if name == "auto" else pytest.param(name, marks=pytest.mark.slow) for name in MODEL_NAMES]
)
def test_nothing_after_an_origin_or_unpublished_at_it_moves_a_forecast(tmp_path, world, model):
    def made(name, final, rapid, own):
        settings = {"forecast": {"model": model}, "issue": {"replay_every": "12h", "formats": []}}
        job = job_with(tmp_path / name, {FINAL: final, RAPID: rapid, OWN: own}, **settings)
        assert (
            replay_day(job, REPLAY, DAY).state is issue_forecast(job, np.datetime64("2024-03-02T23:45")).state
        )
        return [job.store.load(job.store.keys(Step.FORECASTS, source)[0]) for source in (REPLAY, ISSUED)]

    # At 00:00 the rapid product of the day before is still three hours away, and no final has appeared.
    replayed, issued = made("honest", world.final, world.rapid, world.truth)
    own = spoilt_after(world.truth, "2024-03-03T00:00")
    unpublished = spoilt_after(world.final, "2024-02-01"), spoilt_after(world.rapid, "2024-03-01T23:45")
    other, _ = made("unpublished", *unpublished, own)
    assert replayed.kind == "hindcast" and replayed.hindcast_bias.notnull().all()
    assert same_but_for_rounding(other.isel(origin=0), replayed.isel(origin=0))
    assert not same_but_for_rounding(other, replayed)
    later = (spoilt_after(clocks, "2024-03-02T23:45") for clocks in (world.final, world.rapid, world.truth))
    assert same_but_for_rounding(made("later", *later)[1], issued)


def run_steps(folder, store, days, names):
    job = open_job(
        load_settings(store=store, folder=folder, forecast={"model": "rate"}, issue={"replay": True})
    )
    for step in (step for step in CHAIN if step.name in names):
        for source in step.sources(job):
            assert all(one.outcome.state is not State.FAILED for one in step.run_days(job, source, days))
    return job


def test_real_ultra_rapid_issues_are_scored_beside_their_own_prediction(data, tmp_path):
    days = day_range(date(2011, 3, 31), date(2011, 4, 2))
    steps = ("download", "parse", "fit", "forecast", "replay", "evaluate")
    job = run_steps(data / "products" / "igs-tiers-2011-04", tmp_path, days, steps)
    summary = summarize_scores(job.store).where(
        model="product", system="G", horizon_s=6 * HOUR_S, truth_tier="final"
    )
    table = summary.table(["source"])
    assert len(table) == 2 and REPLAY in set(table.source)
    assert table.median_rms_s.between(0.2e-9, 3e-9).all()  # the IGS states 1.5 ns over a day
    assert all(job.source(name).tier.is_precise for name in set(rows(job).truth_source))

    assert issue_forecast(job, np.datetime64("2011-04-01T21:00")).state is State.MADE
    issued = read_clocks(
        next((tmp_path / "forecasts" / ISSUED).rglob("*.sp3")), keep_predicted=True, orbits=True
    )
    assert issued.position.sel(satellite="G05").notnull().all() and issued.orbit_predicted.any()


def test_a_forecast_of_what_has_already_passed_is_marked_as_a_hindcast(world, tmp_path):
    job = replace(job_with(tmp_path, {RAPID: world.rapid}), now=NOW.replace(day=5))
    assert issue_forecast(job, AT).message.startswith("made a hindcast")
    assert evaluate_day(job, ISSUED, DAY).state is State.MADE
    assert set(open_scores(job.store).to_table(["kind"]).to_pandas().kind) == {"hindcast"}
