"""`gnssclock serve` as an operator meets it: the real server, the real scheduler, a real browser."""

import os
import shutil
import signal
import tempfile
import time
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.flows.backfill import backfill
from gnssclock.flows.live_demo import FAILING, simulated_world
from gnssclock.flows.server.launch import client_environment
from gnssclock.tasks.download import download
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.job import State
from gnssclock.tasks.opening import open_job
from gnssclock.tasks.parse import parse
from gnsscore import open_scores
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.store.latest import ENDINGS, latest_path
from gnsscore.store.layout import Step
from gnsscore.store.served import read_dashboard_link
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY, SECOND, day_of, day_range, gps_now
from tests.flows.loopback import web_server
from tests.flows.serving import LOGIN, polling, serving
from tests.flows.stores import FIRST, SATELLITES, gnssclock
from tests.gnsscore.forecast.positioning import Station, rms_m
from tests.tasks import issuing

IDLE = '[serve]\ndaily = "off"\nforecast = "off"\nscore = "off"\n'
MINUTE = 60 * SECOND


def wait_until(condition, store):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline, (store / "logs/serve.log").read_text()[-3000:]
        time.sleep(0.5)
    return found


def ask(dashboard, what, **query):
    return httpx.post(f"{dashboard}/api/{what}/filter", json=query, auth=LOGIN, timeout=60).json()


def runs(dashboard, state):
    return ask(dashboard, "flow_runs", flow_runs={"state": {"type": {"any_": [state]}}})


def get(service, route):
    return httpx.get(service.url + route, auth=LOGIN, timeout=60)


def parsed(job, first, last):
    for step in (download, parse):
        for source in job.fetched:
            step.run_days(job, source, day_range(first, last))
    return job


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A service on a simulated stream, in which a clock fails soon after the one forecast that we issue.

    A second stream stopped yesterday.
    """
    folder, began = tmp_path_factory.mktemp("live"), gps_now()
    store, fails_at = Store.create(folder / "store"), began + 20 * SECOND
    world = simulated_world(store, fails_at, satellites=SATELLITES, past_days=2, lasts_s=1800)
    with world as config, web_server(folder) as hook:
        heard = sorted(store.root.glob(f"raw/sim-stream/*/{day_of(began) - ONE_DAY}/*"))[0]
        stopped = Path(str(heard).replace("sim-stream", "gone"))
        stopped.parent.mkdir(parents=True)
        shutil.copy(heard, stopped)
        more = f'[stream.gone]\ncorrections = "ntrip://127.0.0.1:{hook.server_port}/GONE"\n'
        more += f'[alerts]\nwebhook = "{hook.url}/hook-s3cret"\n'
        config.write_text(config.read_text().replace('"1min"', '"30s"') + IDLE + more)
        job = parsed(
            open_job(load_settings(config, store=store.root)), day_of(began) - 2 * ONE_DAY, day_of(began)
        )
        assert issue_forecast(job, began).state is State.MADE
        with serving(config, store.root) as (url, _):
            yield SimpleNamespace(url=url, store=store.root, fails_at=fails_at, alerts=hook.posted)


def test_all_but_the_shell_of_prefects_ui_demands_the_password(live):
    for route in ("/clocks/", "/clocks/forecast/latest.sp3", "/clocks/status.json", "/metrics", "/report"):
        for login in (None, ("gnssclock", "no")):
            assert httpx.get(live.url + route, auth=login, timeout=60).status_code == 401
    assert httpx.post(f"{live.url}/api/flow_runs/filter").status_code == 401
    assert "<html" in httpx.get(f"{live.url}/v2/", headers={"Accept": "text/html"}, timeout=60).text
    assert list(live.store.parent.glob("prefect/ui/*/index.html"))  # and not in Prefect's own package


def test_the_deployments_hold_no_secret_and_the_backfill_form_explains_its_fields(live):
    wait_until(lambda: len(ask(live.url, "deployments")) == 5, live.store)
    deployments = ask(live.url, "deployments")
    assert "s3cret" not in str(deployments)
    (form,) = [one for one in deployments if "backfill" in one["tags"]]
    fields = form["parameter_openapi_schema"]["properties"]
    assert fields["first"]["format"] == "date" and all(field["description"] for field in fields.values())


def test_forecasts_appear_on_their_own_and_the_next_flags_a_failed_clock(live):
    def issues():
        return get(live, "/clocks/forecast/issues.json").json()["issues"]

    wait_until(lambda: np.datetime64(issues()[-1]["origin"]) >= live.fails_at, live.store)
    flagged = {
        np.datetime64(issue["origin"]) >= live.fails_at: issue["flagged"] for issue in reversed(issues())
    }
    assert flagged == {False: [], True: [FAILING]}  # the first issue of each kind
    wait_until(
        lambda: f"DO NOT RELY ON: {FAILING}" in get(live, "/clocks/forecast/latest.clk").text, live.store
    )
    wait_until(lambda: any(alert["subject"] == FAILING for alert in live.alerts), live.store)
    assert not (live.store / "report").exists()


def test_a_stream_that_has_stopped_raises_one_alert(live):
    wait_until(lambda: runs(live.url, "COMPLETED"), live.store)
    (alert,) = [alert for alert in live.alerts if alert["kind"] == "stream.stopped"]
    assert (alert["subject"], "has sent no corrections since" in alert["text"]) == ("gone", True)
    told = get(live, "/metrics").text
    assert 'stream_stopped{source="gone"} 1' in told and 'stream_stopped{source="sim-stream"} 0' in told
    assert "prefect_up 1" in told and "failed_runs 0" in told


def test_a_run_links_back_to_the_dashboard(live):
    (run, *_) = wait_until(lambda: runs(live.url, "COMPLETED"), live.store)
    (link,) = ask(live.url, "artifacts", artifacts={"flow_run_id": {"any_": [run["id"]]}})
    assert link["data"] == "[Open the dashboard](/clocks/)"


def test_a_recorder_that_dies_is_started_again(live):
    def recorders():
        ours = psutil.Process().children(recursive=True)
        named = [one.as_dict(["pid", "cmdline"]) for one in ours if one.is_running()]
        return {one["pid"] for one in named if "gnssclock.flows.server.recorder" in (one["cmdline"] or ())}

    (first,) = recorders()
    os.kill(first, signal.SIGKILL)
    wait_until(lambda: recorders() - {first}, live.store)


@pytest.fixture(scope="module")
def beside_theirs(shared_server, tmp_path_factory):
    """An idle service that uses a Prefect server of the user's own."""
    folder = tmp_path_factory.mktemp("beside")
    (config := folder / "gnssclock.toml").write_text(IDLE)
    env = client_environment(shared_server)
    with serving(config, folder / "store", stop=signal.SIGINT, **env) as (theirs, report):
        yield SimpleNamespace(theirs=theirs, url=report.removesuffix("/report"), store=folder / "store")
    for deployment in ask(theirs, "deployments"):
        httpx.delete(f"{theirs}/api/deployments/{deployment['id']}")


@pytest.fixture
def idle(beside_theirs):
    """That service, with its store emptied."""
    for name in Step:
        shutil.rmtree(beside_theirs.store / name, ignore_errors=True)
    (beside_theirs.store / "memory.json").unlink(missing_ok=True)
    return beside_theirs


def test_with_the_users_server_the_deployments_go_there(idle, shared_server):
    assert idle.theirs == shared_server.url
    wait_until(lambda: len(ask(idle.theirs, "deployments")) == 4, idle.store)
    assert "no report yet" in get(idle, "/report").text
    assert read_dashboard_link(Store(idle.store)) == f"{idle.url}/clocks/"


def test_twenty_clients_get_only_whole_files_during_a_backfill_and_issues(
    idle, archive, prefect_server, tmp_path
):
    clocks = issuing.simulated_world().rapid
    write_clocks(clocks, tmp_path / "orbits.sp3")
    settings = {"forecast": {"model": "rate"}, "issue": {"orbits": tmp_path / "orbits.sp3"}}
    job, whole = issuing.job_with(idle.store, {issuing.RAPID: clocks}, **settings), set()

    def issue(hours):
        issue_forecast(job, issuing.AT + 60 * MINUTE * hours)
        whole.update(latest_path(job.store, ending).read_bytes() for ending in ENDINGS)

    (config := tmp_path / "quick.toml").write_text('[forecast]\nmodel = "rate"\ncompared = []')
    issue(0)
    with polling(idle.url) as got:
        backfill(FIRST, FIRST, store=idle.store, config=config, folder=archive / "final", workers=1)
        for hours in range(1, 5):
            issue(hours)
    assert set(got) == {(ending, 200) for ending in ENDINGS}
    assert all(len(bodies) > 1 and set(bodies) <= whole for bodies in got.values())


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB's rnx2rtkp")
def test_rtklib_positions_from_the_origin_on_with_the_fetched_files(idle, data, tmp_path):
    station, origin = Station(data, tmp_path), np.datetime64("2020-06-25T12:00")
    products = tmp_path / "products"
    products.mkdir()
    for path in (data / "observations" / "esbjerg-2020-06-25").glob("GRG*.SP3.gz"):
        shutil.copy(path, products)
    settings = load_settings(store=idle.store, folder=products, issue={"orbits": station.orbits})
    issue_forecast(parsed(open_job(settings), date(2020, 6, 24), date(2020, 6, 25)), origin)
    for ending in ("clk", "sp3"):
        (tmp_path / f"latest.{ending}").write_bytes(get(idle, f"/clocks/forecast/latest.{ending}").content)

    def solve(*files):
        return station.positions(*files, step_s=30, span=(origin, origin + 20 * MINUTE))

    final = solve(station.orbits, station.write(station.final, "final.clk"))
    for files in (["latest.sp3"], ["latest.sp3", "latest.clk"], ["orbits.sp3", "latest.clk"]):
        ours = solve(*(tmp_path / name for name in files))
        assert len(ours) == len(final) == 41
        at_once, later = rms_m(ours[:10], final[:10]), rms_m(ours[30:40], final[30:40])
        assert at_once <= later < 0.2 and at_once < 0.05

    ahead = read_clocks(tmp_path / "latest.sp3", keep_predicted=True, orbits=True)
    after = slice(origin + SECOND, None)
    assert len(solve(station.write(ahead.sel(time=after, orbit_time=after), "no-lead-in.sp3"))) < 41


def test_another_address_demands_a_password(tmp_path):
    refused = gnssclock("serve", "--host", "0.0.0.0", "--store", tmp_path / "store")
    assert (refused.returncode, "GNSSCLOCK_PASSWORD" in refused.stderr) == (1, True)


def test_a_taken_port_is_named(web, tmp_path):
    refused = gnssclock("serve", "--port", web.server_port, "--store", tmp_path / "store")
    assert (refused.returncode, "Address already in use" in refused.stderr) == (1, True)


@contextmanager
def without_home_or_rights():
    """A folder that anyone may use, and how to run a command as nobody."""
    try:
        gnssclock("--version", user="nobody")
    except PermissionError:
        pytest.skip("needs root, and a Python that the user `nobody` may run")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        yield Path(folder), {"HOME": "/nonexistent", "TMPDIR": folder, "PREFECT_HOME": None}


@pytest.mark.slow
def test_a_user_without_home_or_rights_forecasts_and_serves_two_stores(archive):
    with without_home_or_rights() as (folder, env):
        shutil.copytree(archive / "rapid", folder / "products")
        arguments = "forecast", folder / "products", "-o", folder / "made.clk"
        done = gnssclock(*arguments, user="nobody", env={name: env[name] for name in ("HOME", "TMPDIR")})
        assert done.returncode == 0 and done.stderr.startswith("Wrote"), done.stderr
        assert list(folder.glob("gnssclock-*/numba/*"))

        config, stores = folder / "gnssclock.toml", [folder / "first", folder / "second"]
        config.write_text('from = "products"\n' + IDLE.replace('forecast = "off"', 'forecast = "30s"'))
        with serving(config, stores[0], user="nobody", **env) as (first, _):
            wait_until(lambda: len(ask(first, "deployments")) == 4, stores[0])
            with serving(config, stores[1], user="nobody", **env) as (second, _):
                before = {run["id"] for run in runs(first, "COMPLETED")}

                def served_since():
                    return {
                        run["parameters"]["store"]
                        for run in runs(second, "COMPLETED")
                        if run["id"] not in before
                    }

                wait_until(lambda: served_since() == set(map(str, stores)), stores[1])
                named = {
                    one["parameters"]["store"]
                    for one in ask(first, "deployments")
                    if one["name"] == "gnssclock"
                }
                assert named == {str(stores[0])}
                for url in (first, second):
                    assert "<html" in httpx.get(f"{url}/v2/", headers={"Accept": "text/html"}).text


@pytest.mark.slow
def test_days_of_a_served_store(late_archive, days_ago, web, tmp_path):
    config, store = tmp_path / "gnssclock.toml", tmp_path / "store"
    schedules = '[serve]\ndaily = "20s"\nforecast = "off"\nscore = "0 0 1 1 *"'
    config.write_text(late_archive.settings(f"workers = 1\n{schedules}"))
    late_archive.publish("rapid", *days_ago[2:5])

    def scored_against_final():
        return "final" in open_scores(store).to_table(["truth_tier"])["truth_tier"].to_pylist()

    with serving(config, store, stop=signal.SIGKILL) as (dashboard, report):
        (done, *_) = wait_until(lambda: runs(dashboard, "COMPLETED"), store)
        assert (done["name"], "gnssclock" in done["tags"]) == (f"run {days_ago[0]}", True)
        assert list(store.glob("forecasts/issued/*/*.clk"))
        assert not scored_against_final()
        assert httpx.get(report, auth=LOGIN).status_code == 200

        late_archive.publish("final", *days_ago[2:5])
        wait_until(scored_against_final, store)

    late_archive.publish("rapid", days_ago[1])
    with serving(config, store) as (dashboard, report):
        wait_until(lambda: list(store.glob(f"forecasts/lab-rapid/*/{days_ago[1]}.nc")), store)
        if shutil.which("chromium"):
            look_in_a_browser(dashboard, done, tmp_path)


def look_in_a_browser(dashboard, run, folder):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(dashboard), lambda route: route.abort())
        page.goto(dashboard)
        page.locator("input[type=password]").fill(":".join(LOGIN))
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Runs").first.wait_for()
        page.goto(f"{dashboard}/v2/runs/flow-run/{run['id']}?tab=Artifacts")
        page.get_by_text(run["name"]).first.wait_for()
        page.get_by_text("error-by-horizon").first.click()
        page.get_by_role("img", name="Forecast error by horizon").wait_for()
        page.screenshot(path=folder / "artifact.png")
        page.go_back()
        page.get_by_text("dashboard", exact=True).last.click()
        assert page.get_by_role("link", name="Open the dashboard").get_attribute("href") == "/clocks/"
        browser.close()
