"""Our deployments and runs on a Prefect server, and servers that cannot be used."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from gnssclock.configs.settings import load_settings
from gnssclock.flows.server.history import prune_runs
from gnssclock.flows.server.reach import check_server
from gnssclock.flows.server.runner import forget_live_runs, register
from gnsscore.errors import GnssClockError
from tests.flows.stores import gnssclock

STREAM = {"lab": {"corrections": "tcp://127.0.0.1:9"}}


@pytest.fixture
def api(prefect_server):
    with httpx.Client(base_url=prefect_server, timeout=60) as client:
        yield lambda path, **body: client.post(path, json=body).raise_for_status().json()
        for deployment in client.post("/deployments/filter").json():
            client.delete(f"/deployments/{deployment['id']}")


def test_each_store_keeps_its_own_deployments_and_live_goes_with_the_stream(api, tmp_path):
    def served():
        return {(one["name"], one["parameters"]["store"]) for one in api("/deployments/filter")}

    first, second = (load_settings(store=tmp_path / name) for name in ("first", "second"))
    runners = register(load_settings(store=first.store, stream=STREAM), None)
    assert len(runners) == 2  # live waits for no other
    (live,) = [one for one in api("/deployments/filter") if "live" in one["tags"]]
    assert live["schedules"][0]["schedule"]["interval"] == 300
    register(second, None)
    before = served()
    assert ("gnssclock", str(first.store)) in before and len(before) == 2
    for settings in (second, first):
        register(settings, None)
    assert served() == before and len(api("/deployments/filter")) == 8


def add_run(api, state, hours_ago, *tags):
    then = (datetime.now(UTC) - timedelta(hours=hours_ago)).isoformat()
    state = {"type": state, "state_details": {"scheduled_time": then}}
    run = api(
        "/flow_runs/",
        flow_id=api("/flows/", name="any")["id"],
        tags=tags,
        state=state | {"type": "SCHEDULED"},
    )
    api(f"/flow_runs/{run['id']}/set_state", state=state, force=True)
    api("/artifacts/", flow_run_id=run["id"], key="events", type="markdown", data="text")
    return run["id"]


def left_of(api, runs):
    """Those that are still there, which must be the same as those that still have an artifact."""
    there = {run["id"] for run in api("/flow_runs/filter", flow_runs={"id": {"any_": runs}})}
    artifacts = api("/artifacts/filter", artifacts={"flow_run_id": {"any_": runs}})
    assert {artifact["flow_run_id"] for artifact in artifacts} == there
    return [run for run in runs if run in there]


def test_pruning_takes_our_old_runs_with_their_artifacts(api):
    old = add_run(api, "COMPLETED", 900, "gnssclock")
    kept = [add_run(api, "COMPLETED", 900, "theirs"), add_run(api, "COMPLETED", 2, "gnssclock")]
    before = datetime.now(UTC) - timedelta(days=30)
    assert (prune_runs(before, dry_run=True), prune_runs(before)) == (1, 1)
    assert left_of(api, [old, *kept]) == kept


def test_live_runs_are_forgotten_after_a_day_and_missed_ones_at_once(api):
    gone = [
        add_run(api, state, ago, "gnssclock", "live") for state, ago in (("FAILED", 25), ("SCHEDULED", 1))
    ]
    kept = [
        add_run(api, "COMPLETED", 23, "gnssclock", "live"),
        add_run(api, "SCHEDULED", -1, "gnssclock", "live"),
        add_run(api, "SCHEDULED", 25, "gnssclock", "run"),
        add_run(api, "COMPLETED", 25, "gnssclock", "run"),
    ]
    forget_live_runs(load_settings(), datetime.now(UTC))
    assert left_of(api, gone + kept) == kept


@contextmanager
def answering(status):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"<html>")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://name:s3cret@127.0.0.1:{server.server_port}/api"
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "cause"),
    [(401, "refuses the login: set PREFECT_API_AUTH_STRING"), (404, "ends in /api"), (200, "ends in /api")],
)
def test_a_server_that_will_not_serve_is_named_with_the_cause(status, cause):
    with (
        answering(status) as url,
        temporary_settings({PREFECT_API_URL: url}),
        pytest.raises(GnssClockError, match=cause) as raised,
    ):
        check_server()
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize("command", ["serve", pytest.param("run", marks=pytest.mark.slow)])
def test_a_server_that_is_down_takes_one_line(command, archive, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
        done = gnssclock(
            command, "--store", tmp_path, "--from", archive, env=os.environ | {"PREFECT_API_URL": url}
        )
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(f"gnssclock: the Prefect server at {url} does not answer")


def test_without_a_home_prefects_lies_in_a_private_temporary_folder(tmp_path):
    (tmp_path / "file").touch()
    env = {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path)}
    ask = [sys.executable, "-c", "import os, gnssclock.flows; print(os.environ['PREFECT_HOME'], end='')"]
    ours = tmp_path / f"gnssclock-{os.getuid()}"
    assert subprocess.check_output(ask, env=env, text=True) == str(ours / "prefect")
    ours.chmod(0o777)
    assert not subprocess.check_output(ask, env=env, text=True).startswith(f"{ours}/")
