"""Stores to report on, made by the real steps without a Prefect server."""

from datetime import date

from starlette.applications import Starlette

from gnssclock.configs.settings import load_settings
from gnssclock.flows.daily import CHAIN
from gnssclock.flows.server.routes import with_our_routes
from gnssclock.flows.server.site import Site
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.opening import open_job
from gnsscore.clocks import normalize
from gnsscore.dataset import select_days
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.store import Store
from gnsscore.time import day_of, day_range

FIRST, LAST = date(2024, 3, 1), date(2024, 3, 4)
SIMULATED = {
    "satellites": ["R01", "R02", "R03", "R04", "R05", "G01", "G02", "G03"],
    "step_s": 900,
    "faults": Faults(outliers_per_day=0.3, gaps_per_day=0.2, event_every_days=0),
}


def fill_store(root, folder, first, last, steps=None, **flags):
    """Run the named `steps`; by default, all that the settings switch on."""
    job = open_job(load_settings(store=root, folder=folder, **flags))
    for step in CHAIN:
        if not steps or step.name in steps:
            for source in step.sources(job):
                results = step.run_days(job, source, day_range(first, last))
                assert not [result for result in results if result.outcome.state is State.FAILED]
    return job


# Forty days over a new year, with a known noise, a known term of the orbit, and real events.
LONG_FIRST, LONG_DAYS = date(2023, 12, 12), 40
LONG_NOISE = ClockNoise(q1=1e-23, twice_per_orbit_s=0.5e-9)


def long_simulation():
    faults = Faults(outliers_per_day=0.1, event_every_days=9)
    names = ["R01", "R02", "R03", "R04", "R05", "R06"]
    noise = dict.fromkeys(names, ClockNoise(q1=1e-23)) | {"R02": LONG_NOISE}
    return simulate_clocks(LONG_FIRST, LONG_DAYS, satellites=names, step_s=1800, noise=noise, faults=faults)


def store_normalized(root, clocks):
    """The days normalized in one go, which is far cheaper than the steps."""
    store, normalized = Store.create(root), normalize(clocks)
    store.add_sources([Source("sim-final", "SIM", Tier.FINAL, 0)])
    for day in day_range(*(day_of(time) for time in clocks.time.values[[0, -1]])):
        store.save(Key(Step.NORMALIZED, "sim-final", day), select_days(normalized, day, day), Recipe({}))
    return Job.reading(load_settings(store=root))


def site_app(job, **site):
    """Our routes, with nothing behind them."""
    return with_our_routes(Site(job.settings, Store(job.store.root), **site), Starlette())
