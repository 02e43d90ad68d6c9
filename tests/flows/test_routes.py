"""Our routes, on a store with two issues. The running service has test_serve.py."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from starlette.applications import Starlette
from starlette.testclient import TestClient

from gnssclock.configs.settings import load_settings
from gnssclock.flows.server.monitoring import MEANINGS, metrics
from gnssclock.flows.server.routes import our_routes, with_our_routes
from gnssclock.flows.server.site import Site
from gnssclock.tasks.evaluate import evaluate_day
from gnssclock.tasks.issue import issue_forecast
from gnsscore.files import write_bytes
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.store.failures import record_failure
from gnsscore.store.latest import ENDINGS, latest_path
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.store import Store
from gnsscore.time import SECOND, gps_now
from tests.tasks.issuing import AT, DAY, RAPID, job_with, simulated_world

LOGIN = ("gnssclock", "pass word")
FOLDER = "/clocks/forecast"
ROUTES = [
    *(f"{FOLDER}/{name}.{ending}" for name in ("latest", "2024-03-03T100000") for ending in ENDINGS),
    f"{FOLDER}/issues.json",
    "/clocks/status.json",
    "/metrics",
    "/report",
    "/report/",
    *(f"/clocks/{view}" for view in ("", "satellite/", "satellite/R04", "constellation/", "constellation/R")),
    "/clocks/assets/view.js",
]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder, clocks = tmp_path_factory.mktemp("routes"), simulated_world().rapid.copy(deep=True)
    write_clocks(clocks, folder / "orbits.sp3")
    clocks.clock_bias.loc["2024-03-03T13:15":"2024-03-03T16:00", "R04"] += np.arange(12) ** 2 * 3e-9
    settings = {"forecast": {"model": "linear"}, "issue": {"orbits": folder / "orbits.sp3"}}
    job = job_with(folder / "store", {RAPID: clocks}, **settings)
    for hours in (0, 6):
        issue_forecast(job, AT + np.timedelta64(hours, "h"))
    evaluate_day(job, ISSUED, DAY)
    for step in (Step.ALIGNED, Step.MODELS):
        record_failure(job.store, Key(step, 'odd "name"', DAY), "it broke")
    write_bytes(job.store.report_path, b"<html>")
    (folder / "secret.csv").write_text("s3cret")
    return job


def client_of(settings, store):
    client = TestClient(with_our_routes(Site(settings, store, ":".join(LOGIN)), Starlette()))
    client.auth = LOGIN
    return client


@pytest.fixture
def client(job):
    return client_of(job.settings, job.store)


def test_every_route_demands_the_password_and_none_writes(job, client):
    def files():
        return {path: path.stat().st_mtime_ns for path in job.store.root.rglob("*")}

    for route in our_routes(Site(job.settings, job.store)):
        assert any(map(route.path_regex.match, ROUTES)), f"{route.path} is not tried"
    before = files()
    for route in ROUTES:
        answers = [client.get(route, auth=auth) for auth in (None, ("gnssclock", "no"), LOGIN)]
        assert [answer.status_code for answer in answers] == [401, 401, 200], route
        assert {client.request(verb, route).status_code for verb in ("POST", "PUT", "DELETE")} == {405}
    assert files() == before


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_newest_is_the_stores_file_and_is_sent_only_if_it_changed(job, client, ending):
    route = f"{FOLDER}/latest.{ending}"
    first = client.get(route)
    assert first.content == latest_path(job.store, ending).read_bytes()
    tag, date = first.headers["ETag"], first.headers["Last-Modified"]
    older = client.get(f"{FOLDER}/2024-03-03T100000.{ending}").headers["ETag"]
    for asked, status in (
        ({"If-None-Match": tag}, 304),
        ({"If-None-Match": f"{older}, W/{tag}"}, 304),
        ({"If-Modified-Since": date}, 304),
        ({"If-None-Match": older, "If-Modified-Since": date}, 200),
        ({"If-Modified-Since": "Fri, 01 Mar 2024 00:00:00 GMT"}, 200),
        ({"If-Modified-Since": "Fri, 01 Mar 99999 00:00:00 GMT"}, 200),
        ({"If-Modified-Since": "whenever"}, 200),
    ):
        answer = client.get(route, headers=asked)
        assert (answer.status_code, bool(answer.content)) == (status, status == 200), asked


def test_earlier_issues_are_listed_and_fetched(client, tmp_path):
    earlier, newer = client.get(f"{FOLDER}/issues.json").json()["issues"]
    assert (earlier["origin"], earlier["flagged"], newer["flagged"]) == ("2024-03-03T10:00:00", [], ["R04"])
    read = {}
    for ending in ("nc", "clk", "sp3", "csv"):
        (tmp_path / f"a.{ending}").write_bytes(client.get(earlier["files"][ending]).content)
        read[ending] = read_clocks(tmp_path / f"a.{ending}", keep_predicted=True).clock_bias
    assert all(abs(bias - read["nc"]).max() < 1e-12 for bias in read.values())
    assert client.get(earlier["files"]["json"]).json()["time"][0] == "2024-03-03T10:15:00"
    for query, count in (
        ("first=2024-02-03&last=2024-03-04", 2),
        ("last=2024-03-02", 0),
        ("first=2024-063", 2),
    ):
        assert len(client.get(f"{FOLDER}/issues.json?{query}").json()["issues"]) == count


@pytest.mark.parametrize(
    ("asked", "status", "told"),
    [
        ("issues.json?first=2024-02-01&last=2024-03-03", 400, "at most 31 days"),
        ("issues.json?first=2024-03-03&last=2024-03-01", 400, "forwards"),
        ("issues.json?first=<script>alert(1)</script>", 400, "<script>"),
        ("2024-03-03T101500.clk", 404, "issues.json lists them"),
        ("2024-13-45T100000.clk", 400, "2024-13-45"),
        ("latest.toml", 404, "clk, sp3"),
        ("..%2F..%2Fsecret.csv", 404, ""),
        ("..%5C..%5Csecret.csv", 404, "named `latest`"),
        ("latest%00.csv", 404, "named `latest`"),
    ],
)
def test_a_bad_request_gets_its_cause_as_plain_text(client, asked, status, told):
    answer = client.get(f"{FOLDER}/{asked}")
    assert (answer.status_code, told in answer.text, "s3cret" in answer.text) == (status, True, False)
    assert answer.headers["content-type"].startswith("text/plain")


def test_what_is_not_there_yet_says_how_to_get_it(tmp_path):
    client = client_of(load_settings(store=tmp_path), Store.create(tmp_path))
    assert "gnssclock run" in client.get(f"{FOLDER}/latest.clk").text
    assert client.get(f"{FOLDER}/issues.json").json()["issues"] == []
    assert "gnssclock_forecast_available 0" in client.get("/metrics").text
    issue_forecast(job_with(tmp_path, {RAPID: simulated_world().rapid}, forecast={"model": "rate"}), AT)
    answer = client.get(f"{FOLDER}/latest.sp3")
    assert (answer.status_code, "add an ultra-rapid source" in answer.text) == (404, True)


def test_status_is_what_the_command_prints(job, client, cli):
    printed = json.loads(cli("status", "--json", "--store", job.store.root).out)
    assert client.get("/clocks/status.json").json() == printed and printed["ok"] is False


def test_metrics_have_the_ages_the_flagged_clocks_the_failed_days_and_the_error(job):
    families = text_string_to_metric_families(metrics(Site(job.settings, job.store)).decode())
    found = {
        (sample.name.removeprefix("gnssclock_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    since_origin_s = (gps_now() - np.datetime64("2024-03-03T16:00")) / SECOND
    assert found["forecast_age_seconds",] == pytest.approx(since_origin_s, abs=100, rel=0)
    assert found["forecast_age_seconds",] + found["forecast_remaining_seconds",] == pytest.approx(
        86400, abs=9
    )
    younger_s = found["forecast_age_seconds",] - found["source_age_seconds", "rapid", "rapid"]
    assert younger_s == pytest.approx(55.75 * 3600, abs=9)
    assert (found["flagged_clocks",], found["clock_flagged", "R04"]) == (1, 1)
    assert (found["failed_days", 'odd "name"'], found["failed_days", "rapid"]) == (1, 0)
    assert 0.1e-9 < found["error_at_use_seconds", "R"] < 2e-9


def test_the_alert_rules_and_the_manual_name_metrics_that_exist():
    root = Path(__file__).parents[2]
    (group,) = yaml.safe_load((root / "infra/alerts.yaml").read_text())["groups"]
    for rule in group["rules"]:
        named = set(re.findall(r"gnssclock_(\w+)", rule["expr"]))
        assert named and named <= set(MEANINGS)
    assert all(f"`{name}`" in (root / "docs/service.md").read_text() for name in MEANINGS)
