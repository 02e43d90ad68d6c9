"""What users get of an issue, and what the store keeps of it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine import alerts
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.job import State
from gnsscore.dataset import Flag, flags_of, observed_bias, select_days, unwell_satellites
from gnsscore.errors import DataError, UsageError
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.issued import issued_keys
from gnsscore.store.latest import ENDINGS, latest_header, latest_path
from tests.tasks.issuing import AT, DAY, DAYS, RAPID, job_with, simulated_world

ORIGIN, HOUR, MINUTE = np.datetime64("2024-03-03T10:00"), np.timedelta64(1, "h"), np.timedelta64(1, "m")
STREAM = Source("stream", "", Tier.REAL_TIME, 10, 0)
QUICK = {"model": "rate", "compared": []}
BEYOND = {"fill_value": "extrapolate"}


@pytest.fixture(scope="module")
def orbits(tmp_path_factory):
    path = tmp_path_factory.mktemp("orbits") / "orbits.sp3"
    write_clocks(select_days(simulated_world().rapid, DAYS[1], DAYS[3]), path)
    return path


def until(time):
    return simulated_world().rapid.drop_dims(["orbit_time", "axis"]).sel(time=slice(time)).copy(deep=True)


def troubled():
    """R09 stopped two days ago, and R04 is running away."""
    clocks = until(ORIGIN)
    clocks.clock_bias.loc["2024-03-01T05:15":, "R09"] = np.nan
    clocks.clock_bias.loc[ORIGIN - 165 * MINUTE :, "R04"] += np.arange(12) ** 2 * 3e-9
    return clocks


def latest(job, ending):
    return read_clocks(latest_path(job.store, ending), keep_predicted=True, orbits=True)


def stamps(job):
    return [latest_path(job.store, ending).stat().st_mtime_ns for ending in ENDINGS]


@pytest.mark.parametrize("centre", ["SIM", "GFZ"])
def test_a_forecast_from_simulated_clocks_says_so(tmp_path, orbits, centre):
    sources = {replace(RAPID, centre=centre): until(ORIGIN)}
    job = job_with(tmp_path, sources, issue={"orbits": orbits}, forecast=QUICK)
    issue_forecast(job, AT)
    said = [b"SIMULATED" in latest_path(job.store, ending).read_bytes() for ending in ("clk", "sp3")]
    said.append(json.loads(latest_path(job.store, "json").read_text())["simulated"])
    said.append("simulated" in xr.load_dataset(latest_path(job.store, "nc")).attrs)
    assert said == [centre == "SIM"] * 4


def test_all_five_files_hold_the_forecast_and_two_lead_up_to_it(tmp_path, orbits):
    known = until(ORIGIN - HOUR)
    job = job_with(tmp_path, {RAPID: known}, issue={"orbits": orbits}, forecast=QUICK)
    issue_forecast(job, AT)
    kept = job.store.load(*issued_keys(job.store, DAY))
    assert kept.time[0] == ORIGIN + 15 * MINUTE and kept.issued_at.startswith("2024-03-03T10:07")
    for ending in ("nc", "csv"):
        np.testing.assert_array_equal(latest(job, ending).clock_bias, kept.clock_bias)
    told = json.loads(latest_path(job.store, "json").read_text())
    assert told["satellites"]["R05"]["clock_sigma_total"] == list(kept.clock_sigma_total.sel(satellite="R05"))
    assert (told["origin"], told["data_until"]) == ("2024-03-03T10:00:00", "2024-03-03T09:00:00")

    for ending in ("clk", "sp3"):
        file = latest(job, ending)
        assert file.time[0] == ORIGIN - 3 * HOUR and file.clock_bias.notnull().all()
        assert (np.isfinite(observed_bias(file)).all(axis=1) == (file.time <= ORIGIN - HOUR)).all()
        assert abs(file.clock_bias - known.clock_bias).max() < 1e-12
        assert abs(file.clock_bias - kept.clock_bias).max() < 1e-12
        assert abs(file.clock_bias.diff("time", 2)).max() < 1e-9  # no step where the forecast takes over
        beside = next(tmp_path.glob(f"forecasts/issued/2024/*.{ending}"))
        assert beside.read_bytes() == latest_path(job.store, ending).read_bytes()
    assert file.position.notnull().all()

    before = stamps(job)
    assert issue_forecast(job, AT + HOUR).state is State.CURRENT and stamps(job) == before
    assert issue_forecast(job, AT - 5 * HOUR).state is State.MADE and stamps(job) == before


def test_a_lack_of_orbits_is_told_and_mended_and_leaves_no_old_sp3(tmp_path, orbits):
    job = job_with(tmp_path, {RAPID: until(ORIGIN)}, forecast=QUICK)
    assert "ultra-rapid source" in issue_forecast(job, AT).message
    assert "issue.orbits" in latest_header(job.store)["no_sp3"]

    issue_forecast(job_with(tmp_path, {}, issue={"orbits": orbits}, forecast=QUICK), AT)
    assert latest(job, "sp3").time[0] == ORIGIN - 3 * HOUR and latest_header(job.store)["no_sp3"] is None

    job = job_with(
        tmp_path, {RAPID: until(ORIGIN + HOUR)}, issue={"orbits": tmp_path / "no.sp3"}, forecast=QUICK
    )
    with pytest.raises(DataError, match=r"issue\.orbits: .*no\.sp3"):
        issue_forecast(job, AT + HOUR)
    assert latest_header(job.store)["origin"] == "2024-03-03T11:00:00"
    assert not latest_path(job.store, "sp3").exists()


def test_flagged_and_absent_clocks_are_named_and_the_flagged_left_out_on_request(tmp_path, orbits):
    job = job_with(tmp_path, {RAPID: troubled()}, issue={"orbits": orbits}, forecast=QUICK)
    assert "Flagged as unwell: R04\nAbsent: R09" in issue_forecast(job, AT).message
    header = latest_header(job.store)
    assert (header["flagged"], header["absent_last_seen"]) == (["R04"], {"R09": "2024-03-01T05:00:00"})
    for ending in ("clk", "sp3"):
        assert (unwell_satellites(latest(job, ending)), latest(job, ending).absent) == (["R04"], "R09")
    table = pd.read_csv(latest_path(job.store, "csv"))
    assert table.satellite[table.clock_bias.isna()].tolist() == ["R09"] and table.clock_flags.dtype == int

    issue_forecast(
        job_with(tmp_path, {}, issue={"orbits": orbits, "leave_out_flagged": True}, forecast=QUICK), AT
    )
    for ending in ("clk", "sp3"):
        assert "R04" not in latest(job, ending).satellite and latest(job, ending).left_out == "R04"
    assert unwell_satellites(latest(job, "csv")) == ["R04"]


def test_a_flagged_and_a_stopped_clock_each_raise_one_alert(tmp_path, monkeypatch):
    clocks, events = troubled(), []
    monkeypatch.setattr(
        alerts, "emit_event", lambda kind, _, payload: events.append((kind, payload["subject"]))
    )
    job = job_with(tmp_path, {RAPID: clocks}, forecast=QUICK)
    for at in (AT - 15 * MINUTE, AT):
        assert issue_forecast(job, at).state is State.MADE
        alerts.raise_stream_alerts(job)
    assert events == [("gnssclock.clock.unwell", "R04"), ("gnssclock.clock.absent", "R09")]


def test_a_streams_issue_goes_out_at_30_s_and_is_kept_abridged(tmp_path, orbits):
    epochs = np.arange(np.datetime64("2024-03-01", "ns"), AT, np.timedelta64(30, "s"))
    stream = simulated_world().truth[["clock_bias"]].interp(time=epochs)
    stream["clock_bias"] += np.random.default_rng(1).normal(0, 2e-11, stream.clock_bias.shape)
    sources = {RAPID: until(ORIGIN - 5 * HOUR), STREAM: stream}
    job = job_with(tmp_path, sources, issue={"orbits": orbits}, forecast=QUICK)
    issue_forecast(job, AT)
    origin, whole = ORIGIN + 5 * MINUTE, xr.load_dataset(latest_path(job.store, "nc"))
    assert whole.forecast_origin == whole.data_until == "2024-03-03T10:05:00"
    assert (whole.time[:240] == origin + np.arange(1, 241) * np.timedelta64(30, "s")).all()
    assert latest(job, "clk").time[0] <= origin - 3 * HOUR
    assert (latest(job, "sp3").time.diff("time") == 15 * MINUTE).all()
    lead_in = whole.lead_in_bias.rename(lead_in_time="time")
    assert not whole.lead_in_flags.any() and (lead_in - stream.clock_bias).std("time").max() < 1e-15
    assert abs(whole.clock_bias[:2].interp(time=origin, kwargs=BEYOND) - lead_in[-1]).max() < 0.02e-9

    (path,) = (tmp_path / "forecasts/issued/2024").iterdir()
    kept = xr.load_dataset(path)
    assert ((kept.time[:8] - origin) / MINUTE).values.tolist() == [5, 10, 15, 20, 25, 30, 40, 55]
    assert kept.time[-1] == whole.time[-1] and (kept.based_on == "rapid").all()
    for name in ("clock_bias", "hindcast_bias"):
        assert abs(kept[name] - whole[name]).max() < 0.5e-12
    assert abs(kept.clock_sigma / whole.clock_sigma - 1).max() < 0.004
    assert (flags_of(kept) & Flag.PREDICTED).all()

    # The stream stops. Its last samples make one more issue, and that stays whole for its users.
    assert issue_forecast(job, AT + 5 * MINUTE).state is State.MADE
    before = stamps(job)
    for later in (10 * MINUTE, 3 * HOUR):
        assert issue_forecast(job, AT + later).state is State.CURRENT and stamps(job) == before
    latest_path(job.store, "nc").unlink()
    issue_forecast(job, AT + 10 * MINUTE)
    assert latest_header(job.store)["origin"] == "2024-03-03T10:10:00"


def test_the_interval_lies_on_the_streams_epochs():
    assert load_settings().issue.every_s == 300
    with pytest.raises(UsageError, match=r"issue\.every: should be a whole multiple of 30 s"):
        load_settings(issue={"every": "100s"})
