"""The start of every run: which sources there are, and a store that is ready for them."""

from collections.abc import Collection

from gnssclock.configs.settings import Settings
from gnssclock.tasks.download import check_network, find_sources
from gnssclock.tasks.job import Job
from gnsscore.sources import Tier
from gnsscore.store.store import Store

__all__ = ["open_job"]


def open_job(settings: Settings, tiers: Collection[Tier] = tuple(Tier)) -> Job:
    """A job that fetches the sources of `tiers`. The store is made if it is not there."""
    found = [source for source in find_sources(settings) if source.tier in tiers]
    job = Job.fetching(settings, Store.create(settings.store), found)
    check_network(job)
    job.store.add_sources([*found, *settings.calibration.sources])
    return job
