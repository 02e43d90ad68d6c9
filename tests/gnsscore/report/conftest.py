import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gnssclock.tasks.ephemeris import ephemeris
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.report import write_report
from gnsscore.report.dashboard.digests import update_digests
from gnsscore.simulation import write_archive
from gnsscore.store.store import Store
from tests.gnsscore.report.stores import FIRST, LAST, SIMULATED, fill_store, long_simulation, store_normalized


@pytest.fixture(scope="package")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_archive(folder, FIRST, 4, formats=["sp3"], final_lag_days=1, **SIMULATED)
    return folder


@pytest.fixture(scope="package")
def full_job(archive, tmp_path_factory):
    """A store with something for every section. Tests that change it take `job`."""
    job = fill_store(tmp_path_factory.mktemp("store"), archive, FIRST, LAST, forecast={"model": "two-stage"})
    ephemeris.run_days(job, "sim-mgex-final", [date(2024, 3, 2)])
    issue_forecast(job, np.datetime64("2024-03-05T01:00", "ns"))
    return job


@pytest.fixture(scope="package")
def report_path(full_job):
    return write_report(full_job)


@pytest.fixture
def job(full_job, tmp_path):
    """A copy of the store without the scores, whose figures take most of a report's time."""
    root = shutil.copytree(full_job.store.root, tmp_path / "store", ignore=shutil.ignore_patterns("scores"))
    return replace(full_job, store=Store(root))


@pytest.fixture(scope="package")
def simulation():
    return long_simulation()


@pytest.fixture(scope="package")
def long_job(simulation, tmp_path_factory):
    """Forty normalized days, digested."""
    job = store_normalized(tmp_path_factory.mktemp("long"), simulation.final)
    update_digests(job.store, job.sources, "auto")
    return job
