from datetime import date

import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.ephemeris import ephemeris, ephemeris_day
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.step import recipe
from gnsscore.dataset import select_days
from gnsscore.errors import UsageError
from gnsscore.orbits import make_ephemerides
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.export import export_range
from gnsscore.store.layout import Key, Step
from gnsscore.store.store import Store

BEFORE, DAY, AFTER = (date(2024, 3, day) for day in (1, 2, 3))
SOURCES = (Source("sim", "SIM", Tier.FINAL, 0), Source("broadcast", "IGS", Tier.BROADCAST, 0))


@pytest.fixture(scope="module")
def orbits():
    return simulate_clocks(BEFORE, 3, satellites=["G01", "R01"], orbit_step_s=900, faults=Faults.none()).truth


def job_with(folder, settings="enabled = true"):
    (folder / "settings.toml").write_text(f"[ephemeris]\n{settings}")
    store = folder / "store"
    return Job(load_settings(folder / "settings.toml", store=store), Store.create(store), SOURCES)


def put(job, orbits, *days):
    for day in days:
        job.store.save(Key(Step.PARSED, "sim", day), select_days(orbits, day, day), recipe({}))


def test_the_settings_choose_the_sources(tmp_path):
    assert ephemeris.sources(job_with(tmp_path, "")) == []
    assert ephemeris.sources(job_with(tmp_path)) == ["sim"]
    with pytest.raises(UsageError, match="'broadcast' is not a precise source: use sim"):
        ephemeris.sources(job_with(tmp_path, 'enabled = true\nsources = "broadcast"'))


def test_a_day_is_completed_when_the_next_arrives(tmp_path, orbits):
    job = job_with(tmp_path)
    assert ephemeris_day(job, "sim", DAY).state is State.NO_INPUT
    put(job, orbits, BEFORE, DAY)
    early = ephemeris_day(job, "sim", DAY)
    assert (early.summary["made"], early.summary["long_term"]) == (47, 40)
    assert "no orbits for 2024-03-03" in early.summary["remarks"]
    assert ephemeris_day(job, "sim", DAY).state is State.CURRENT

    put(job, orbits, AFTER)
    assert ephemeris_day(job, "sim", DAY).summary["long_term"] == 48
    assert job.store.load(Key(Step.EPHEMERIDES, "sim", DAY)).equals(make_ephemerides(orbits, DAY))
    assert ephemeris_day(job_with(tmp_path, 'method = "tikhonov"'), "sim", DAY).state is State.MADE


def test_a_product_without_glonass_is_no_failure(tmp_path, orbits):
    job = job_with(tmp_path)
    put(job, orbits.sel(satellite=["G01"]), DAY)
    assert ephemeris_day(job, "sim", DAY).state is State.NO_INPUT


def test_stored_messages_are_exported_as_rinex(tmp_path, orbits):
    job = job_with(tmp_path)
    put(job, orbits, BEFORE, DAY, AFTER)
    ephemeris.run_days(job, "sim", [DAY])
    export_range(job.store.root, tmp_path / "sent.rnx", None, None, step="ephemerides")
    assert (tmp_path / "sent.rnx").read_text().count("> EPH R01 L3OC") == 48
