"""A small simulated archive, servers for it, and a job that fetches from them."""

import json
import shutil
from datetime import UTC, date, datetime

import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.download import find_sources
from gnssclock.tasks.job import Job
from gnsscore.simulation import Faults, write_archive
from gnsscore.store.raw import raw_folder, read_receipt
from gnsscore.store.store import Store
from tests.gnsscore.archive.servers import Servers

DAY = date(2024, 3, 1)
CLK = "SIM0MGXRAP_{T}_01D_05M_CLK.CLK"
SP3 = "SIM0MGXRAP_{T}_01D_15M_ORB.SP3"


def named(template, day=DAY):
    return template.replace("{T}", f"{day:%Y%j}0000")


@pytest.fixture(scope="module")
def _simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    satellites = [f"R{slot:02d}" for slot in range(1, 7)]
    write_archive(folder, DAY, 4, satellites=satellites, faults=Faults.none())
    return folder


@pytest.fixture
def archive(_simulated, tmp_path):
    """Four days in `final` and `rapid`, to be changed at will."""
    return shutil.copytree(_simulated, tmp_path / "archive")


@pytest.fixture
def servers(tmp_path, monkeypatch):
    """No proxy and no login of the machine's own reaches a test."""
    for scheme in ("http", "https", "ftp", "all", "no"):
        monkeypatch.delenv(f"{scheme}_proxy", raising=False)
        monkeypatch.delenv(f"{scheme.upper()}_PROXY", raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with Servers(tmp_path) as started:
        yield started


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    return json.dumps(value, default=str)


def write_config(path, servers, sources, **archive):
    tables = {
        "sources": list(sources),
        "source": sources,
        "archive": {"backoff": "0.01s", "ca_file": servers.ca_file, **archive},
    }
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in tables.items()))
    return path


def job_for(settings, now=datetime(2025, 1, 1, tzinfo=UTC)):
    sources = tuple(find_sources(settings))
    return Job(settings, Store.create(settings.store), sources, tuple(source.name for source in sources), now)


@pytest.fixture
def lab(tmp_path, servers):
    """lab(files, **archive) is a job whose one source, "lab", is a rapid product with those addresses."""

    def make(files, *, source=None, **archive):
        table = {"tier": "rapid", "files": files, **(source or {})}
        config = write_config(tmp_path / "lab.toml", servers, {"lab": table}, **archive)
        return job_for(load_settings(config, store=tmp_path / "store"))

    return make


def stored(job, source="lab", day=DAY):
    """The bytes of a day's raw files by name, which must be just those of its receipt."""
    files = {path.name: path.read_bytes() for path in raw_folder(job.store, source, day).glob("*")}
    assert sorted(files) == [file.name for file in read_receipt(job.store, source, day).files]
    return files
