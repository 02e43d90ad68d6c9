import shutil
import time
from datetime import UTC, datetime, timedelta

import pytest

from gnssclock.flows.server.launch import client_environment
from tests.flows.loopback import LateArchive, web_server
from tests.flows.stores import FIRST, LAST, gnssclock, small_archive


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    small_archive(folder := tmp_path_factory.mktemp("archive"))
    return folder


@pytest.fixture(scope="session")
def undisturbed(archive, shared_server, tmp_path_factory):
    """The store of one backfill, by one worker, that nothing happened to. Tests must not change it."""
    store = tmp_path_factory.mktemp("undisturbed")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in client_environment(shared_server).items():
            patch.setenv(name, value)
        done = gnssclock("backfill", FIRST, LAST, "--from", archive, "--store", store, "--workers", 1)
    assert (done.returncode, done.stderr.count("Traceback")) == (0, 0), done.stderr
    return store


@pytest.fixture
def store(undisturbed, tmp_path):
    """A copy of that store, to do things to."""
    return shutil.copytree(undisturbed, tmp_path / "store")


@pytest.fixture
def days_ago():
    """The UTC days before today, by their age. Near midnight it waits, so that today stays today."""
    now = datetime.now(UTC)
    if (left_s := 86400 - now.timestamp() % 86400) < 300:
        time.sleep(left_s + 1)
    return [datetime.now(UTC).date() - timedelta(days=age) for age in range(12)]


@pytest.fixture
def web(tmp_path):
    (tmp_path / "public").mkdir()
    with web_server(tmp_path / "public") as server:
        yield server


@pytest.fixture
def late_archive(tmp_path, web, days_ago):
    small_archive(tmp_path / "simulated", days_ago[11], 11)
    return LateArchive(tmp_path / "simulated", tmp_path / "public", web.url)
