"""`gnssclock serve` as an operator meets it: the real server, the real scheduler, a real browser."""

import shutil
import signal
import time

import httpx

from gnsscore import open_scores
from tests.flows.serving import LOGIN, serving
from tests.flows.stores import gnssclock


def wait_until(condition, store):
    deadline = time.monotonic() + 400
    while not (found := condition()):
        assert time.monotonic() < deadline, (store / "logs/serve.log").read_text()[-3000:]
        time.sleep(0.5)
    return found


def ask(dashboard, what, **query):
    return httpx.post(f"{dashboard}/api/{what}/filter", json=query, auth=LOGIN, timeout=60).json()


def runs(dashboard, state):
    return ask(dashboard, "flow_runs", flow_runs={"state": {"type": {"any_": [state]}}})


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
        assert [httpx.get(report, auth=auth).status_code for auth in (None, ("gnssclock", "no"), LOGIN)] == [
            401,
            401,
            200,
        ]
        assert httpx.post(f"{dashboard}/api/flow_runs/filter").status_code == 401
        deployments = ask(dashboard, "deployments")
        assert "s3cret" not in str(deployments)
        (backfill,) = [one for one in deployments if "backfill" in one["tags"]]
        assert backfill["parameter_openapi_schema"]["properties"]["first"]["format"] == "date"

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
        browser.close()


def test_another_address_demands_a_password(tmp_path):
    refused = gnssclock("serve", "--host", "0.0.0.0", "--store", tmp_path / "store")
    assert (refused.returncode, "GNSSCLOCK_PASSWORD" in refused.stderr) == (1, True)


def test_a_taken_port_is_named(web, tmp_path):
    refused = gnssclock("serve", "--port", web.server_port, "--store", tmp_path / "store")
    assert (refused.returncode, "Address already in use" in refused.stderr) == (1, True)


def test_with_the_users_server_the_deployments_go_there(prefect_server, late_archive, tmp_path):
    config, store, theirs = (
        tmp_path / "gnssclock.toml",
        tmp_path / "store",
        prefect_server.removesuffix("/api"),
    )
    config.write_text(late_archive.settings('[serve]\ndaily = "off"\nforecast = "off"\nscore = "off"'))
    with serving(config, store, stop=signal.SIGINT) as (dashboard, report):
        assert dashboard == theirs
        wait_until(lambda: len(ask(theirs, "deployments")) == 4, store)
        assert "no report yet" in httpx.get(report, auth=LOGIN).text
