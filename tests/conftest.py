import os
import runpy
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
import trustme
from hypothesis import HealthCheck, settings

from gnssclock.configs.prefect_environment import prepare_prefect
from gnssclock.flows.server.launch import client_environment, embedded_server
from tests.real_data import HOW_TO_GET, find_folder

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


_GUARD = Path(__file__).with_name("guard")
runpy.run_path(str(_GUARD / "sitecustomize.py"))
os.environ["PYTHONPATH"] = str(_GUARD)

# Nothing of the user's own set-up may reach the tests, and nothing of the tests their Prefect home.
for _name in [name for name in os.environ if name.startswith(("PREFECT_", "GNSSCLOCK_"))]:
    if _name != "GNSSCLOCK_TEST_DATA":
        del os.environ[_name]
_HOME = tempfile.TemporaryDirectory(prefix="gnssclock-tests-", ignore_cleanup_errors=True)
os.environ |= {"PREFECT_HOME": _HOME.name, "OMP_NUM_THREADS": "1"}
prepare_prefect()

# Each HTTP client loads its authorities anew, and the system's are many enough to slow the suite.
_AUTHORITY = tempfile.NamedTemporaryFile(suffix=".pem")  # noqa: SIM115
trustme.CA().cert_pem.write_to_path(_AUTHORITY.name)
Path(_AUTHORITY.name).chmod(0o644)
os.environ |= dict.fromkeys(("SSL_CERT_FILE", "PREFECT_API_SSL_CERT_FILE"), _AUTHORITY.name)


@pytest.fixture(scope="session")
def data():
    """The folder of real products."""
    return find_folder() or pytest.skip(HOW_TO_GET)


@pytest.fixture(scope="session")
def unpublished(data):
    """Gives a path in `data` that `make test-data` cannot fetch, or skips the test if it is not there."""

    def find(name):
        if not (data / name).exists():
            pytest.skip(f"{name} has no public origin, so `make test-data` cannot fetch it")
        return data / name

    return find


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("convert", path, "-o", out)."""
    from gnssclock.flows.cli import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def shared_server():
    with embedded_server(Path(_HOME.name) / "server.log") as server:
        server.wait_until_ready()
        yield server


@pytest.fixture
def prefect_server(shared_server, monkeypatch):
    """One server for all tests. Flows reach it from this process, and from commands that it starts."""
    from prefect import context
    from prefect.settings import PREFECT_API_URL, temporary_settings

    for name, value in client_environment(shared_server).items():
        monkeypatch.setenv(name, value)
    with temporary_settings({PREFECT_API_URL: os.environ["PREFECT_API_URL"]}):
        # Prefect's own threads see only the global settings, and would start a second server.
        monkeypatch.setattr(context, "GLOBAL_SETTINGS_CONTEXT", context.get_settings_context())
        yield os.environ["PREFECT_API_URL"]
