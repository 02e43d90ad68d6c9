"""The start of every run: which sources there are, and a store that is ready for them."""

from collections.abc import Collection
from datetime import date

from gnssclock.configs.settings import Settings
from gnssclock.tasks.download import check_network, find_sources, folder_days
from gnssclock.tasks.job import Job
from gnsscore.errors import UsageError
from gnsscore.forecast.scoring.truth import check_truths
from gnsscore.sources import Tier
from gnsscore.store.layout import Step
from gnsscore.store.store import Store

__all__ = ["open_job"]


def open_job(settings: Settings, tiers: Collection[Tier] = tuple(Tier)) -> Job:
    """A job that fetches the sources of `tiers`. The store is made if it is not there."""
    offered = find_sources(settings)
    found = [source for source in offered if source.tier in tiers]
    job = Job.fetching(settings, Store.create(settings.store), found)
    check_truths([*job.sources, *offered], settings.scoring.truth)  # a misspelt one is told once, here
    check_network(job)
    job.store.add_sources([*found, *settings.calibration.sources])
    return job


def require_days(job: Job, first: date, last: date) -> None:
    """Refuse a range that misses both the folder and the store, before its days are recorded as missing."""
    held = folder_days(job.settings)
    if not held or (first <= held[1] and held[0] <= last):
        return
    if not any(first <= day <= last for day in job.store.days(Step.PARSED)):
        raise UsageError(
            f"{job.settings.folder} holds no product from {first} to {last}: it has {held[0]} to {held[1]}"
        )
