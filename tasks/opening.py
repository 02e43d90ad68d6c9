"""The start of every run: which sources there are, and a store that is ready for them."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from pathlib import Path

from gnssclock.configs.recall import recall_selection, recall_sources, selection_of, with_selection
from gnssclock.configs.settings import Settings
from gnssclock.tasks.download import check_network, find_sources, folder_days
from gnssclock.tasks.job import Job
from gnsscore.errors import UsageError
from gnsscore.forecast.scoring.truth import check_truths
from gnsscore.sources import Tier
from gnsscore.store.layout import Step
from gnsscore.store.memory import Memory, Selection, read_memory, save_memory
from gnsscore.store.store import Store

__all__ = ["open_job"]


def open_job(
    settings: Settings,
    tiers: Collection[Tier] = tuple(Tier),
    *,
    config: Path | None = None,
    replace_selection: bool = False,
) -> Job:
    """A job that fetches the sources of `tiers`. The store is made if it is not there.

    The store remembers its sources and satellites, and the job's are added to those, unless
    `replace_selection`. `config` is the file of the settings, for the commands that the store suggests.
    """
    job = draft_job(settings, tiers, replace_selection=replace_selection)
    Store.create(settings.store)
    check_network(job)
    job.store.add_sources([*map(job.source, job.fetched), *settings.calibration.sources])
    _remember(job, config)
    return job


def draft_job(
    settings: Settings, tiers: Collection[Tier] = tuple(Tier), *, replace_selection: bool = False
) -> Job:
    """The job that `open_job` gives, with nothing written."""
    asked = selection_of(settings)
    if not replace_selection:
        settings = with_selection(recall_sources(settings), recall_selection(settings))
    offered = find_sources(settings)
    job = Job.fetching(settings, Store(settings.store), [one for one in offered if one.tier in tiers])
    known = Job.fetching(settings, job.store, offered).sources  # of all tiers
    check_truths(known, settings.scoring.truth)  # a misspelt one is told once, here
    return replace(job, replaces_selection=replace_selection, notes=_notes(asked, selection_of(settings)))


def _notes(asked: Selection, taken: Selection) -> tuple[str, ...]:
    if asked | taken == asked and asked.is_all == taken.is_all:
        return ()
    return (f"The store's selection is {taken}, and this run keeps to it. --replace-selection changes it.",)


def _remember(job: Job, config: Path | None) -> None:
    settings, before = job.settings, read_memory(job.store.root) or Memory()
    memory = replace(
        before,
        selection=selection_of(settings),
        config=str(Path(config).absolute()) if config else "",
        metadata=str(settings.metadata or ""),
    )
    if held := folder_days(settings):
        memory = replace(memory, folder=str(settings.folder), folder_days=tuple(map(str, held)))
    else:
        earlier = () if job.replaces_selection else before.sources
        offered = (source.name for source in find_sources(settings))
        memory = replace(memory, sources=tuple(dict.fromkeys([*earlier, *offered])))
    save_memory(job.store.root, memory)


def require_days(job: Job, first: date, last: date) -> None:
    """Refuse a range that misses both the folder and the store, before its days are recorded as missing."""
    held = folder_days(job.settings)
    if not held or (first <= held[1] and held[0] <= last):
        return
    if not any(first <= day <= last for day in job.store.days(Step.PARSED)):
        raise UsageError(
            f"{job.settings.folder} holds no product from {first} to {last}: it has {held[0]} to {held[1]}"
        )
