"""The compose file's arrangement as plain processes: PostgreSQL behind Prefect, and two Dask workers."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from distributed import Client

from tests.flows.serving import LOGIN, serving
from tests.flows.stores import FIRST, LAST, assert_same_results, gnssclock, results

DASK = str(Path(sys.executable).with_name("dask"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield
        finally:
            process.send_signal(2)  # PostgreSQL waits for its clients on SIGTERM


@contextmanager
def dask_cluster():
    address, quiet = (
        f"tcp://127.0.0.1:{free_port()}",
        ("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    with ExitStack() as stack:
        stack.enter_context(running(DASK, "scheduler", "--host", address, *quiet))
        for _ in range(2):
            stack.enter_context(
                running(DASK, "worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", *quiet)
            )
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


@contextmanager
def postgres():
    """Yields Prefect's settings for it, and a way to ask it a question."""
    programs = next(Path("/usr/lib/postgresql").glob("*/bin"), None) or pytest.skip("needs PostgreSQL")
    user, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, **user)
        subprocess.run(
            [programs / "initdb", "-U", "prefect", folder], check=True, capture_output=True, cwd="/", **user
        )

        def ask(query):
            place = f"postgresql://prefect@127.0.0.1:{port}/postgres"
            return subprocess.run(
                [programs / "psql", "-Atc", query, place], capture_output=True, text=True
            ).stdout

        with running(
            programs / "postgres", "-D", folder, "-h", "127.0.0.1", "-p", port, "-k", "", cwd="/", **user
        ):
            assert any(ask("select 1") or time.sleep(0.2) for _ in range(300))
            parts = {
                "DRIVER": "postgresql+asyncpg",
                "HOST": "127.0.0.1",
                "PORT": str(port),
                "NAME": "postgres",
            }
            parts |= {"USER": "prefect", "PASSWORD": "trusted on loopback"}
            yield {f"PREFECT_SERVER_DATABASE_{name}": value for name, value in parts.items()}, ask


@pytest.mark.slow
def test_dask_workers_give_the_same_store(prefect_server, archive, undisturbed, tmp_path):
    with dask_cluster() as address:
        done = gnssclock("backfill", FIRST, LAST, "--from", archive, "--store", tmp_path, "--dask", address)
        with Client(address, set_as_default=False) as client:
            locks = client.run_on_scheduler(
                lambda dask_scheduler: len(dask_scheduler.extensions["semaphores"].max_leases)
            )
    assert locks == 0, "each would cost the cluster some time for as long as it runs"
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert_same_results(tmp_path, undisturbed)


@pytest.mark.slow
def test_265_real_days_come_out_the_same_every_way(data, tmp_path):
    def backfill(name, first="2022-10-02", last="2023-06-23", *options, **env):
        places = "--from", data / "products/igs-rapid-265-days", "--store", tmp_path / name
        done = gnssclock("backfill", first, last, *places, *options, env=os.environ | env, timeout=3600)
        assert done.returncode == 0, done.stderr

    backfill("one", "2022-10-02", "2023-06-23", "--workers", 1)
    assert sum(name.startswith("forecasts/igs-rapid/") for name in results(tmp_path / "one")) == 265
    backfill("two", "2022-10-02", "2023-06-23", "--workers", 2)
    backfill("halves", "2023-02-12", "2023-06-23")
    backfill("halves", "2022-10-02", "2023-02-11")
    (config := tmp_path / "idle.toml").write_text('[serve]\ndaily = "off"\nforecast = "off"\nscore = "off"')
    with (
        postgres() as (database, ask),
        serving(config, tmp_path / "dask", **database) as (url, _),
        dask_cluster() as address,
    ):
        client = {"PREFECT_API_URL": f"{url}/api", "PREFECT_API_AUTH_STRING": ":".join(LOGIN)}
        backfill("dask", "2022-10-02", "2023-06-23", "--dask", address, **client)
        assert int(ask("select count(*) from task_run where name like 'forecast igs-rapid %'")) > 10
    for other in ("two", "halves", "dask"):
        assert_same_results(tmp_path / other, tmp_path / "one")
