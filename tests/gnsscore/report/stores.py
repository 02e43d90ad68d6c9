"""Stores to report on, made by the real steps without a Prefect server."""

from datetime import date

from gnssclock.configs.settings import load_settings
from gnssclock.flows.daily import CHAIN
from gnssclock.tasks.job import State
from gnssclock.tasks.opening import open_job
from gnsscore.simulation import Faults
from gnsscore.time import day_range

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
        if step.name in steps if steps else step.name != "replay":
            for source in step.sources(job):
                results = step.run_days(job, source, day_range(first, last))
                assert not [result for result in results if result.outcome.state is State.FAILED]
    return job
