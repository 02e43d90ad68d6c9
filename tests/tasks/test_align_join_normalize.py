from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.align import align_day
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.join import join_day
from gnssclock.tasks.normalize import normalize_day
from gnssclock.tasks.step import recipe
from gnsscore.clocks import chain_steps
from gnsscore.dataset import select_days, select_satellites
from gnsscore.simulation import simulate_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import BEST, Key, Step
from gnsscore.store.store import Store
from gnsscore.time import day_range
from tests.gnsscore.clocks.trials import NS, common_midnight_steps

DAYS = day_range(date(2024, 3, 1), date(2024, 3, 4))
SOURCES = tuple(Source(tier.value, "sim", tier, 0) for tier in (Tier.FINAL, Tier.RAPID, Tier.BROADCAST))


@pytest.fixture(scope="module")
def products():
    return simulate_clocks(
        DAYS[0], 4, satellites=[f"{system}0{slot}" for system in "RG" for slot in range(1, 8)]
    )


def make_job(folder, method=None):
    config = folder / "settings.toml"
    config.write_text(
        f"[alignment]\nmethod = '{method}'\n[normalization]\nmethod = '{method}'" if method else ""
    )
    return Job(load_settings(config, store=folder / "store"), Store.create(folder / "store"), SOURCES)


def arrive(job, source, clocks, days):
    for day in days:
        job.store.save(Key(Step.PARSED, source, day), select_days(clocks, day, day), recipe({}))


def run(job, days=DAYS):
    names = [source.name for source in SOURCES]
    steps = (align_day, names), (join_day, [BEST]), (normalize_day, [*names, BEST])
    return {step(job, name, day).state for step, names in steps for name in names for day in days}


def stored(job, step, source, day=DAYS[0]):
    return job.store.load(Key(step, source, day))


def test_each_constellation_goes_on_the_best_source_that_has_it(tmp_path, products):
    job = make_job(tmp_path)
    arrive(job, "final", select_satellites(products.final, systems=["G"]), DAYS[:1])
    arrive(job, "rapid", products.rapid, DAYS[:1])
    arrive(job, "broadcast", products.truth, DAYS[:1])
    run(job, DAYS[:1])
    final, rapid, broadcast = (stored(job, Step.ALIGNED, source.name) for source in SOURCES)
    assert not final.scale_offset.any()
    assert (rapid.aligned_to, broadcast.aligned_to) == ("R: itself, G: final", "R: rapid, G: final")
    assert abs(rapid.clock_bias - final.clock_bias).median() < 0.05 * NS
    assert not select_satellites(rapid, systems=["R"]).scale_offset.any()


def test_a_final_that_arrives_later_takes_over(tmp_path, products):
    job = make_job(tmp_path)
    arrive(job, "rapid", products.rapid, DAYS[:2])
    run(job)
    assert stored(job, Step.ALIGNED, "rapid").aligned_to == "ensemble"
    assert stored(job, Step.NORMALIZED, BEST).clock_tier.median() == 2
    assert run(job) == {State.CURRENT, State.NO_INPUT}

    arrive(job, "final", products.final, DAYS[:1])
    run(job)
    assert [stored(job, Step.NORMALIZED, BEST, day).clock_tier.median() for day in DAYS[:2]] == [1, 2]


@pytest.mark.parametrize("method", [None, "published"])
def test_stored_days_join_without_steps_in_plain_xarray(tmp_path, products, method):
    job = make_job(tmp_path, method)
    arrive(job, "final", products.final, DAYS[:2])
    arrive(job, "rapid", products.rapid, DAYS)
    run(job, DAYS[::-1])
    days = [xr.load_dataset(job.store.path(Key(Step.NORMALIZED, BEST, day))) for day in DAYS]
    joined = select_satellites(xr.concat(days, "time"), systems=["R"])
    assert np.abs(common_midnight_steps(select_satellites(products.rapid, systems=["R"]))).max() > 3 * NS
    assert np.abs(common_midnight_steps(joined)).max() < (0.5 if method else 0.3) * NS
    assert np.abs(common_midnight_steps(chain_steps(joined))).max() < (0.5 if method else 0.3) * NS


def test_events_remembered_from_the_day_before_are_found_anew_when_its_neighbour_comes(tmp_path, products):
    (piecemeal := tmp_path / "piecemeal").mkdir()
    jobs = make_job(tmp_path), make_job(piecemeal)
    arrive(jobs[1], "rapid", products.rapid, DAYS[1:])
    run(jobs[1])
    for job, order in zip(jobs, (DAYS[::-1], DAYS), strict=True):
        arrive(job, "rapid", products.rapid, DAYS)
        run(job, order)
    for day in DAYS:
        xr.testing.assert_equal(*(stored(job, Step.NORMALIZED, "rapid", day) for job in jobs))
