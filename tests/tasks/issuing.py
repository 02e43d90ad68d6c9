"""A store of five simulated days to issue forecasts from."""

from dataclasses import replace
from datetime import UTC, date, datetime
from functools import cache

import numpy as np

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.job import Job
from gnsscore.dataset import select_days
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.store import Store
from gnsscore.time import DAY_S, HOUR_S, day_range

DAYS = day_range(date(2024, 3, 1), date(2024, 3, 5))
DAY, AT = DAYS[2], np.datetime64("2024-03-03T10:07", "ns")
FINAL, RAPID = Source("final", "A", Tier.FINAL, 10 * DAY_S), Source("rapid", "B", Tier.RAPID, 3 * HOUR_S)
OWN, SENT = Source("own", "", Tier.MEASURED, 0, 0), Source("sent", "", Tier.BROADCAST, 0, 0)
NOW = datetime(2024, 3, 3, 10, 7, tzinfo=UTC)
Q1 = 1e-23


@cache
def simulated_world():
    faults = replace(Faults.none(), scale_offset_s=25e-9, common_step_s=4e-9, satellite_offset_s=5e-9)
    slots = [f"R{slot:02}" for slot in range(1, 13)]
    return simulate_clocks(
        DAYS[0], 5, satellites=slots, step_s=900, orbit_step_s=900, noise=ClockNoise(q1=Q1), faults=faults
    )


def job_with(root, sources, **settings):
    store = Store.create(root)
    store.add_sources(sources)
    for source, clocks in sources.items():
        for day in DAYS:
            if (part := select_days(clocks, day, day)).sizes["time"]:
                summary = {"last_epoch": str(part.time.values[-1])[:19], "samples": part.clock_bias.size}
                store.save(Key(Step.PARSED, source.name, day), part, Recipe({}), summary)
    settings = {"forecast": {"model": "kalman", "compared": []}} | settings
    return Job(load_settings(store=root, **settings), store, tuple(store.sources()), now=NOW)
