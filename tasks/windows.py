"""Which of each source's parsed days a forecast from all sources is made of."""

from collections.abc import Iterable, Mapping
from datetime import date

import xarray as xr

from gnssclock.tasks.job import Job
from gnsscore.forecast.ahead import instants
from gnsscore.forecast.extended.feed import last_published
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.thinned import load_thinned
from gnsscore.time import HOUR_S, ONE_DAY, day_of, day_range

Windows = dict[Source, dict[Key, str]]  # content hashes, oldest first

_THINNED_S = 300.0
_UNTHINNED_STREAM_S = 6 * HOUR_S


def windows_for(job: Job, sources: Iterable[Source], first_s: float, last_s: float) -> Windows:
    """Each source's days that bear on origins from `first_s` to `last_s`, in GPS seconds.

    They start a history before its newest day at the first origin, so a later origin moves no earlier one.
    """
    history = job.settings.forecast.history_days * ONE_DAY
    oldest = _day_at(first_s - job.settings.issue.oldest_s)
    newest = {source: _newest_day(job, source, oldest, first_s) for source in sources}
    precise_ends = [day for source, day in newest.items() if day and source.tier.is_precise]
    windows = {}
    for source, end in newest.items():
        if end is None:
            first = oldest  # it may yet begin before the last origin
        elif source.tier.is_precise:
            first = end - history
        else:
            first = min([end, *precise_ends]) - history  # it must overlap them, to be aligned with them
        days = job.store.window(Step.PARSED, source.name, first, _day_at(last_published(source, last_s)))
        observed = {key: digest for key, digest in days.items() if last_epoch(job, key)}
        if observed:
            windows[source] = observed
    return windows


def last_epoch(job: Job, key: Key) -> str:
    """Of a parsed day, in ISO 8601. Empty if the day is absent or holds no observation."""
    seal = job.store.seal(key, verify=False)
    return (seal.summary.get("last_epoch") or "") if seal else ""


def digests(windows: Windows) -> dict[Key, str]:
    return {key: digest for days in windows.values() for key, digest in days.items()}


def load_windows(job: Job, windows: Windows, first_origin_s: float) -> Mapping[Source, xr.Dataset]:
    """At 5 min, but for a stream's last hours before the origin, whose every sample counts."""
    loaded = {}
    for source, days in windows.items():
        whole_from_s = first_origin_s - _UNTHINNED_STREAM_S if source.tier is Tier.REAL_TIME else None
        loaded[source] = load_thinned(job.store, days, _THINNED_S, whole_from_s)
    return loaded


def _newest_day(job: Job, source: Source, oldest: date, origin_s: float) -> date | None:
    published = day_range(oldest, _day_at(last_published(source, origin_s)))
    return next(
        (day for day in reversed(published) if last_epoch(job, Key(Step.PARSED, source.name, day))), None
    )


def _day_at(time_s: float) -> date:
    return day_of(instants(time_s).flat[0])
