"""The page against the truth of the simulation, and against plain sums over the stored scores."""

import shutil
import xml.etree.ElementTree as ElementTree
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.job import Job
from gnssclock.tasks.report import write_report
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.report.thumbnail import error_thumbnail
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks, write_archive
from gnsscore.store.failures import record_failure
from gnsscore.store.layout import BEST, ISSUED, Key, Step
from gnsscore.store.routine import Routine, save_routine
from gnsscore.store.scores import open_scores, summarize_scores
from gnsscore.store.store import Store
from tests.gnsscore.report.reading import read_page
from tests.gnsscore.report.stores import FIRST, LAST, SIMULATED, fill_store

SCOREBOARD = "Scoreboard: RMS error in ns, median satellite"
SERIES = "the clock before and after normalization"


@pytest.fixture(scope="module")
def page(report_path):
    return read_page(report_path)


@pytest.fixture(scope="module")
def made():
    return simulate_clocks(FIRST, 4, **SIMULATED)


def floats(values):
    return np.array(values, dtype=float)


def test_it_leads_with_the_issued_forecast_and_says_that_it_is_simulated(page):
    assert page.sections == [
        "newest",
        "forecasts",
        "operation",
        "stability",
        "events",
        "sources",
        "satellites",
        "ephemerides",
    ]
    assert next(iter(page.figures)) == "95% interval of the newest GLONASS forecast"
    assert "2024-03-05 01:00valid until 2024-03-06 01:00" in page.text
    assert next(iter(page.tables)) == SCOREBOARD
    assert page.text.index("Simulated data") < page.text.index(SCOREBOARD)


def test_the_scoreboard_equals_plain_sums_over_the_stored_cases(page, full_job):
    cases = open_scores(full_job.store).to_table().to_pandas()
    cases = cases[(cases.source == "sim-mgex-rapid") & cases.satellite.str.startswith("R") & ~cases.unwell]
    rms_ns = (cases.error_s.astype(float) ** 2).groupby(
        [cases.model, cases.horizon_s, cases.satellite]
    ).mean() ** 0.5 * 1e9
    shown = {row["model"]: row for row in page.rows(SCOREBOARD)}
    for model in ("two-stage", "linear"):
        for label, horizon_s in (("30 min", 1800), ("6 h", 21600), ("24 h", 86400)):
            assert float(shown[model][label]) == pytest.approx(rms_ns[model, horizon_s].median(), rel=0.006)
    assert "sim-mgex-final (final" in page.text


def test_planted_outliers_are_listed_with_their_time_and_size(page, made):
    planted = made.events[(made.events.kind == "outlier") & (made.events.source == "final")]
    planted = planted[(planted.time < str(LAST)) & planted.satellite.str.startswith("R")]
    listed = {
        (row["GPS time"], row["satellite"], row["kind"]): row["size"]
        for row in page.rows("Events, the newest first")
    }
    assert len(planted) > 1
    for event in planted.itertuples():
        size = listed[f"{event.time:%Y-%m-%d %H:%M}", event.satellite, "outlier"]
        assert float(size.removesuffix(" ns")) == pytest.approx(event.size_s * 1e9, abs=1.5)


def test_missing_samples_are_those_of_each_source(page, made):
    (grid,) = page.figures["Missing samples of sim-mgex-rapid"][0]["data"]
    missing = made.rapid.clock_bias.sel(satellite=grid["x"]).isnull().resample(time="1D").mean() * 100
    assert missing.max() > 0
    np.testing.assert_allclose(grid["z"], missing, atol=0.01)


def test_the_series_after_is_the_true_clock_and_before_has_the_steps(page, made):
    traces = page.traces(f"G02: {SERIES}")
    true_steps = np.diff(made.truth.clock_bias.sel(satellite="G02")) * 1e9

    def worst_step(name):
        apart = np.diff(floats(traces[name]["y"])) - true_steps
        return np.nanmax(np.abs(apart - np.nanmedian(apart)))

    assert (traces["after"]["x0"], traces["after"]["dx"]) == ("2024-03-01T00:00:00", 900_000)
    assert worst_step("after") < 1 < 5 < worst_step("before")


def test_the_ranking_shows_the_noise_that_was_put_in(page, made):
    for row in page.rows("Rank and noise of each clock"):
        expected = np.sqrt(made.noise.q1[row["satellite"]] / 3600)
        assert float(row["OADEV at 1 h"]) == pytest.approx(expected, rel=0.3, abs=0)


def test_the_latest_forecast_is_the_daily_runs_in_its_interval(page, full_job):
    issued = full_job.store.load(full_job.store.keys(Step.FORECASTS, ISSUED)[-1]).sel(satellite="R02")
    traces = page.traces("R02: the latest forecast")
    upper, lower = np.split(floats(traces[None]["y"]), 2)
    np.testing.assert_allclose(upper - lower[::-1], 2 * 1.96e9 * issued.clock_sigma, rtol=0.002)
    assert traces["forecast, 95% interval"]["x0"] == "2024-03-05T01:15:00"
    assert abs(traces["observed"]["y"][-1]) < 3  # on one scale with it
    assert "Hindcast from sim-mgex-rapid at 2024-03-05 01:00:00" in page.text


def test_ephemeris_errors_stand_beside_their_limits(page):
    for title, limit_cm in (
        ("Simplified algorithm, within 15 min", 5),
        ("Long-term algorithm, within 4 h", 100),
    ):
        assert page.figures[title][0]["layout"]["shapes"][0]["y0"] == limit_cm
        assert list(page.traces(title)) == SIMULATED["satellites"][:5]
        assert 0.5 < max(page.traces(title)["R01"]["y"]) < limit_cm


def test_an_empty_store_gets_a_page_that_says_so(tmp_path):
    page = read_page(write_report(Job(load_settings(store=tmp_path), Store.create(tmp_path), ())))
    assert "holds no days yet" in page.text
    assert "Simulated" not in page.text


@pytest.mark.parametrize(
    ("steps", "last", "sections"),
    [
        (["download"], LAST, ["forecasts", "operation"]),
        (
            ["download", "parse"],
            FIRST,
            ["forecasts", "operation", "stability", "events", "sources", "satellites"],
        ),
    ],
)
def test_a_partial_store_shows_what_it_has(archive, tmp_path, steps, last, sections):
    page = read_page(write_report(fill_store(tmp_path, archive, FIRST, last, steps)))
    assert page.sections == sections
    assert "No forecast has been scored yet" in page.text


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_lone_noiseless_clock_with_few_samples_gets_its_view(tmp_path):
    settings = {"satellites": ["E11"], "step_s": 7200, "noise": ClockNoise(), "faults": Faults.none()}
    write_archive(tmp_path / "in", FIRST, 2, tiers=["rapid"], formats=["clk"], **settings)
    job = fill_store(
        tmp_path / "store", tmp_path / "in", FIRST, date(2024, 3, 2), forecast={"model": "linear"}
    )
    assert len(read_page(write_report(job)).traces(f"E11: {SERIES}")["after"]["y"]) == 24


@pytest.mark.slow
def test_each_constellation_finds_its_own_reference_and_its_own_latest_forecast(tmp_path):
    glonass, gps = SIMULATED["satellites"][:3], SIMULATED["satellites"][5:]
    plain = {"step_s": 900, "formats": ["clk"], "faults": Faults.none()}
    write_archive(tmp_path / "in", FIRST, 2, tiers=["final"], satellites=gps, **plain)
    for centre in ("AAA", "BBB"):
        for path in write_archive(
            tmp_path / "in", FIRST, 1, tiers=["rapid"], satellites=glonass + gps, **plain
        ):
            path.with_name(path.name.replace("SIM", centre)).write_text(
                path.read_text().replace("SIM ", f"{centre} ")
            )
            path.unlink()
    page = read_page(
        write_report(fill_store(tmp_path / "store", tmp_path / "in", FIRST, LAST, forecast={"model": "rate"}))
    )
    titles = [title for title in page.figures if title.startswith("RMS difference")]
    assert titles == ["RMS difference from aaa-mgex-rapid", "RMS difference from sim-mgex-final"]
    starts = [
        page.traces(f"{name}: the latest forecast")["forecast, 95% interval"]["x0"] for name in ("R01", "G01")
    ]
    assert starts == ["2024-03-02T00:00:00", "2024-03-03T00:00:00"]


def test_the_settings_choose_the_tolerance_and_the_level(full_job, tmp_path, page):
    settings = load_settings(
        forecast={"model": "two-stage"}, report={"tolerances_ns": 2, "level": 0.67, "detail_days": 1}
    )
    looser = read_page(write_report(replace(full_job, settings=settings), path=tmp_path / "page.html"))
    title = "How far ahead each satellite holds a tolerance"
    assert list(looser.traces(title)) == ["2 ns"]
    assert np.all(
        floats(looser.traces(title)["2 ns"]["y"]) > np.nan_to_num(floats(page.traces(title)["2 ns"]["y"]))
    )


def test_damaged_files_are_named_and_passed_over(job):
    for key in (Key(Step.NORMALIZED, BEST, LAST), Key(Step.PARSED, "sim-mgex-final", date(2024, 3, 3))):
        job.store.path(key).write_bytes(job.store.path(key).read_bytes()[:999])
    shutil.rmtree(job.store.root / Step.MODELS)
    page = read_page(write_report(job))
    named = {(row["day"], row["step"], row["standing"]) for row in page.rows("Days that need attention")}
    assert named == {("2024-03-04", "normalized", "damaged"), ("2024-03-03", "parsed", "damaged")}
    assert f"R01: {SERIES}" in page.figures
    assert "missing, failed or damaged on 2 days" in page.text


def test_text_from_files_and_settings_stays_text(job, page):
    typed = "</script><img src=x> & {{ 7 * 7 }}"
    record_failure(job.store, Key(Step.PARSED, "sim-mgex-final", FIRST), typed)
    changed = read_page(write_report(replace(job, settings=load_settings(report={"title": typed}))))
    assert changed.text.count(typed) == 3  # the title, the heading and the reason
    assert set(changed.tags) <= {*page.tags, "code"}
    assert "&lt;img src=x&gt;" in str(changed.figures["Days by step"])


def test_a_long_record_gets_a_bounded_calendar_that_keeps_its_worst_day(job):
    record_failure(job.store, Key(Step.PARSED, "sim-mgex-final", date(2014, 3, 1)), "long ago")
    recent, whole = (figure["data"][0] for figure in read_page(write_report(job)).figures["Days by step"])
    assert len(recent["x"]) == 90
    assert 200 < len(whole["x"]) <= 260
    assert whole["text"][whole["y"].index("sim-mgex-final · parsed")][0] == "failed: long ago"


def test_a_source_that_the_daily_run_waits_for_is_overdue(job):
    save_routine(job.store, Routine(day=LAST, sources=("sim-mgex-rapid",)))
    page = read_page(write_report(replace(job, now=datetime(2024, 3, 12, tzinfo=UTC))))
    states = {row["source"]: (row["age"], row["state"]) for row in page.rows("Freshness of each source")}
    assert states == {"sim-mgex-final": ("8 d", "not watched"), "sim-mgex-rapid": ("7 d", "overdue")}


def test_the_command_shows_an_earlier_stretch(cli, full_job, tmp_path):
    path = tmp_path / "then.html"
    result = cli("report", "--store", full_job.store.root, "--until", "2024-062", "--days", 1, "-o", path)
    assert (result.status, result.out) == (0, f"Report: {path}\n")
    after = read_page(path).traces(f"R01: {SERIES}")["after"]
    assert (after["x0"], len(after["y"])) == ("2024-03-02T00:00:00", 96)
    assert "with origins 2024-03-01 to 2024-03-02" in read_page(path).text
    assert "newest" not in read_page(path).sections


def test_the_command_needs_a_store(cli, tmp_path):
    result = cli("report", "--store", tmp_path / "none")
    assert result.status == 1
    assert "there is no store" in result.err


def test_the_thumbnail_is_a_small_picture_with_a_rising_curve_for_each_model(full_job):
    image = error_thumbnail(summarize_scores(full_job.store))
    curves = [each.get("points").split() for each in ElementTree.fromstring(image).findall("{*}polyline")]
    assert len(image) < 6000
    assert [len(corners) for corners in curves] == [7, 7, 7]
    assert all(float(corners[0].split(",")[1]) > float(corners[-1].split(",")[1]) for corners in curves)
    assert error_thumbnail(ScoreSummary.of()) is None


@pytest.mark.slow
def test_real_products_of_three_sources(data, tmp_path):
    folder = data / "products" / "three-sources-2019-03"
    page = read_page(
        write_report(fill_store(tmp_path, folder, date(2019, 3, 20), date(2019, 3, 22), systems=["R"]))
    )
    rapid = next(row for row in page.rows("The median satellite, ns") if "rapid" in row["source"])
    assert float(rapid["standard deviation, by epoch"]) < 0.2 < 20 < float(rapid["RMS as they come"])
    assert "broadcast clock" in [row["model"] for row in page.rows(SCOREBOARD)]
    assert "Simulated" not in page.text


def test_the_scoreboard_never_contradicts_itself(page):
    for which in range(len(page.tables[SCOREBOARD])):
        rows = {row.pop("model"): row for row in page.rows(SCOREBOARD, which)}
        in_full = {row["horizon"]: row for row in page.rows("The errors of two-stage in full, ns", which)}
        for horizon, told in rows["skill of two-stage"].items():
            gain = 1 - float(rows["two-stage"][horizon]) / float(rows["rate (naive)"][horizon])
            skill, verdict = in_full[horizon]["skill"], in_full[horizon]["against the naive one"]
            assert float(skill.partition("%")[0]) == pytest.approx(100 * gain, abs=1.5)
            assert verdict in ("within chance", "better" if gain > 0 else "worse")
            assert told == (verdict if verdict == "within chance" else skill.partition(" ")[0])
