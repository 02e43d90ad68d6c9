import shutil

import pytest

from gnssclock.flows.server.launch import client_environment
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
