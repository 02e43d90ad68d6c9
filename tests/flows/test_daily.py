"""The scheduled flows, against a loopback archive that publishes late."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import xarray as xr

from gnssclock.configs.settings import load_settings
from gnssclock.flows.daily import run
from gnssclock.flows.engine.alerts import Alert, _start_of_fall, send_alerts
from gnssclock.flows.engine.summary import IncompleteRunError
from gnssclock.flows.issue import issue
from gnssclock.flows.score import score
from gnsscore import open_scores
from gnsscore.store.routine import Routine, save_routine
from gnsscore.store.status import freshness
from gnsscore.store.store import Store
from tests.flows.stores import LAST

pytestmark = pytest.mark.usefixtures("prefect_server")


@pytest.fixture
def config(tmp_path, late_archive):
    (path := tmp_path / "gnssclock.toml").write_text(late_archive.settings("workers = 1"))
    return path


def parsed_days(config, source):
    return [path.stem for path in sorted(config.parent.glob(f"store/parsed/{source}/*/*.nc"))]


def issued(config):
    return {path.name: path.read_bytes() for path in config.parent.glob("store/forecasts/issued/*/*")}


@pytest.mark.slow
def test_a_run_fills_every_day_since_the_last_however_long_ago(config, late_archive, days_ago, tmp_path):
    save_routine(Store.create(tmp_path / "store"), Routine(days_ago[4], ("lab-rapid",)))
    late_archive.publish("rapid", *days_ago[1:])
    run(config=config, store=tmp_path / "store")
    assert parsed_days(config, "lab-rapid") == [str(day) for day in days_ago[9:0:-1]]


def test_an_issued_forecast_stays_and_finals_are_scored_when_they_come(
    config, late_archive, days_ago, tmp_path
):
    places = {"config": config, "store": tmp_path / "store"}
    late_archive.publish("rapid", *days_ago[1:5])
    run(days_ago[3], **places)
    first = issued(config)
    assert {name.rpartition(".")[2] for name in first} >= {"nc", "clk"}

    issue(**places)
    issue(**places)  # nothing new has come
    assert issued(config).items() > first.items()
    made = sorted(tmp_path.glob("store/forecasts/issued/*/*.nc"))
    assert [xr.load_dataset(path).kind for path in made] == ["hindcast", "issued"]
    assert parsed_days(config, "lab-final") == []

    late_archive.publish("final", *days_ago[1:5])
    score(**places)
    scores = open_scores(tmp_path / "store").to_table(["source", "truth_source"]).to_pandas()
    assert set(scores.truth_source[scores.source == "issued"]) == {"lab-final"}
    assert issued(config).items() > first.items()


def test_a_damaged_issued_forecast_is_reported_and_left(archive, store):
    run(LAST, store=store, folder=archive)
    (path,) = store.glob("forecasts/issued/*/*.nc")
    path.write_bytes(cut := path.read_bytes()[:5000])
    with pytest.raises(IncompleteRunError, match="cannot be made again"):
        run(LAST + timedelta(days=1), store=store, folder=archive)
    assert path.read_bytes() == cut


def test_an_overdue_source_and_a_failed_run_are_told_once(cli, config, late_archive, days_ago, web, tmp_path):
    store = tmp_path / "store"
    late_archive.publish("rapid", *days_ago[4:6])
    late_archive.publish("final", *days_ago[1:6])
    for _ in range(2):
        run(config=config, store=store)
    assert [alert["subject"] for alert in web.posted if alert["kind"] == "source.overdue"] == ["lab-rapid"]
    told = cli("status", "--json", "--store", store)
    assert (told.status, json.loads(told.out)["ok"]) == (1, False)

    assert cli("backfill", days_ago[11], days_ago[11], "--config", config, "--store", store).status == 1
    assert [alert["kind"] for alert in web.posted].count("run.failed") == 1
    assert not any(b"s3cret" in path.read_bytes() for path in store.rglob("*") if path.is_file())


def test_a_backfilled_archive_is_never_overdue(undisturbed):
    assert [state.overdue for state in freshness(Store(undisturbed), datetime.now(UTC))] == [False, False]


def test_an_alert_waits_for_a_webhook_that_is_down(config, web, tmp_path):
    store, settings = Store.create(tmp_path / "store"), load_settings(config)
    alerts = [Alert("clock.unwell", "R16", "2024-03-01", "R16 misbehaves")]
    for web.status in (503, 200, 200):
        send_alerts(store, settings, alerts)
    assert [alert["text"] for alert in web.posted] == ["R16 misbehaves"]


def test_a_fall_of_skill_keeps_its_first_day_and_so_is_told_once():
    ratio = pd.Series([0.7] * 30 + [1.0] * 10, pd.date_range("2024-03-01", periods=40))
    assert [_start_of_fall(ratio[:days], 0.2) for days in (1, 33, 34, 40)] == [
        None,
        None,
        *["2024-04-03"] * 2,
    ]


def test_an_issue_run_has_nothing_to_fetch_among_finals(archive, tmp_path):
    assert issue(store=tmp_path, folder=archive / "final").problem_count == 0
