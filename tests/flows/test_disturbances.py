"""A kill, Ctrl-C, a full disk and a second writer lose nothing."""

import os
import random
import shlex
import signal
import subprocess
import time

import psutil
import pytest

from gnsscore.store.status import Standing, day_standings
from gnsscore.store.store import Store
from tests.flows.stores import (
    FIRST,
    LAST,
    assert_all_end,
    assert_same_results,
    command,
    gnssclock,
    results,
    small_archive,
    stamps,
)

pytestmark = pytest.mark.usefixtures("prefect_server")


def backfill(archive, store, workers=1, last=LAST):
    return "backfill", FIRST, last, "--from", archive, "--store", store, "--workers", workers


def start(arguments, **options):
    return subprocess.Popen(
        command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for_files(process, store, count):
    while process.poll() is None and len(results(store)) < count:
        time.sleep(0.005)
    assert process.poll() is None, process.communicate()


def assert_nothing_damaged(store):
    assert Standing.DAMAGED not in set(day_standings(Store(store), verify=True).standing)


def assert_resumes(cli, arguments, store, undisturbed):
    done = cli(*arguments)
    assert done.status == 0, done.err
    assert_same_results(store, undisturbed)
    assert not list(store.rglob("*-tmp"))


def kill_repeatedly(cli, archive, store, undisturbed, kills, last=LAST):
    chance = random.Random(2024)
    for turn, count in enumerate(sorted(chance.sample(range(1, len(results(undisturbed)) - 8), kills))):
        with start(backfill(archive, store, workers=1 + turn % 2, last=last)) as process:
            wait_for_files(process, store, max(count, len(results(store)) + 1))
            time.sleep(chance.uniform(0, 0.05))
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
        assert_all_end(children)
        assert_nothing_damaged(store)
    assert_resumes(cli, backfill(archive, store, last=last), store, undisturbed)


def test_killed_twice(cli, archive, undisturbed, tmp_path):
    kill_repeatedly(cli, archive, tmp_path, undisturbed, kills=2)


@pytest.mark.slow
def test_killed_twenty_times(cli, tmp_path):
    archive, store, calm = (tmp_path / name for name in ("archive", "store", "calm"))
    small_archive(archive, days=30)
    assert gnssclock(*backfill(archive, calm, last="2024-03-30")).returncode == 0
    kill_repeatedly(cli, archive, store, calm, kills=20, last="2024-03-30")
    before = stamps(store)
    assert gnssclock(*backfill(archive, store, last="2024-03-30")).returncode == 0
    assert stamps(store) == before


def test_ctrl_c_stops_the_workers_and_the_embedded_server(archive, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL")
    # A suite that was started in the background ignores SIGINT, and its children would too.
    as_in_a_terminal = {
        "start_new_session": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
    with start(backfill(archive, tmp_path, workers=2), **as_in_a_terminal) as process:
        wait_for_files(process, tmp_path, 3)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        _, err = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "the same command goes on" in err
    assert "Traceback" not in err
    assert_all_end(children)
    assert_nothing_damaged(tmp_path)


def test_a_full_disk_is_told_and_the_run_resumes(cli, archive, undisturbed, tmp_path):
    disk, rescued = tmp_path / "disk", tmp_path / "rescued"
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=1200k small {disk}"
    if subprocess.run(f"unshare -rm {mount}", shell=True, capture_output=True).returncode:
        pytest.skip("needs `unshare` and user namespaces, to mount a small disk")
    rescue = f"status=$?; cp -r {disk} {rescued}; exit $status"
    script = f"{mount}; {shlex.join(command(*backfill(archive, disk)))}; {rescue}"
    full = subprocess.run(["unshare", "-rm", "sh", "-c", script], capture_output=True, text=True, timeout=600)
    assert full.returncode == 1
    assert "No space left on device" in full.stderr.splitlines()[-1]
    assert "Traceback" not in full.stderr
    assert 0 < len(results(rescued)) < len(results(undisturbed))
    assert_nothing_damaged(rescued)
    told = cli("status", "--store", rescued)
    assert (told.status, f"the run of {FIRST} to {LAST} did not end" in told.out) == (1, True)
    _, *suggested = shlex.split(told.out.partition("To go on: ")[2].splitlines()[0])
    assert_resumes(cli, suggested, rescued, undisturbed)
    assert cli("status", "--store", rescued).status == 0


def test_a_daily_run_and_a_backfill_share_a_store(archive, undisturbed, tmp_path):
    writers = [
        start(backfill(archive, tmp_path)),
        start(["run", "--date", LAST, "--from", archive, "--store", tmp_path]),
    ]
    told = [writer.communicate(timeout=600) for writer in writers]
    assert [writer.returncode for writer in writers] == [0, 0], told
    assert "damaged" not in str(told)
    for issued in tmp_path.glob("forecasts/issued/*/*.nc"):
        issued.unlink()
    assert_same_results(tmp_path, undisturbed)
