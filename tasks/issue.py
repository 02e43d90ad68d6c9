"""issue and replay: the extended scheme on all the store's sources, now or as it would have run."""

import math
import time
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.conditioning import conditioning_of, conditioning_recipe
from gnssclock.tasks.forecast import summarize_forecast
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse
from gnssclock.tasks.publish import publish
from gnssclock.tasks.step import DayStep, build, recipe
from gnssclock.tasks.windows import Windows, digests, last_epoch, load_windows, windows_for
from gnsscore.forecast.ahead import instants, stamp
from gnsscore.forecast.extended import issuing
from gnsscore.forecast.models.protocol import Model
from gnsscore.forecast.scoring.entries import NAIVE
from gnsscore.sources import Tier
from gnsscore.store.issued import abridged, issued_key, last_issued, origin_of, set_lead_in_apart
from gnsscore.store.latest import latest_header
from gnsscore.store.layout import REPLAY, Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.time import DAY_S, HOUR_S, as_timedelta, day_of, format_duration, gps_seconds, midnight, to_gps

_ORIGIN_STEP_S = 900.0  # every product has these epochs, so every horizon can be scored
_LEAD_IN_S = 3.0 * HOUR_S
_STREAM_ALIVE_S = HOUR_S  # once a stream has been silent for longer, issues are as few as the products'


def issue_forecast(job: Job, at: np.datetime64) -> Outcome:
    """Issue a forecast from what the store holds up to `at`, GPS time, unless none of that is new."""
    at_s = float(gps_seconds(at))
    in_hand = [replace(source, latency_s=0.0, period_s=0.0) for source in job.sources]
    is_live = _has_live_stream(job, at)
    step_s = job.settings.issue.every_s if is_live else _ORIGIN_STEP_S
    origin_s = at_s // step_s * step_s
    if not (windows := windows_for(job, in_hand, origin_s, origin_s)):
        oldest = format_duration(job.settings.issue.oldest_s)
        return Outcome(State.NO_INPUT, f"no forecast was issued: no source has clocks of the last {oldest}")

    key, made_from = issued_key(instants(origin_s).flat[0]), _issue_recipe(job, windows, origin_s)
    last = last_issued(job.store, key)
    if last and (seal := job.store.seal(last)) and (last == key or seal.recipe == made_from.digest):
        _publish_again(job, last)
        return Outcome(State.CURRENT, summary=seal.summary)

    if (issued := _forecast(job, windows, origin_s, at)) is None:
        return Outcome(State.NO_INPUT, "no forecast was issued: no clock has been observed")
    summary = summarize_forecast(issued) | _known_days(issued)
    if issued.kind == "issued":
        summary["issued_at"] = issued.issued_at
    try:
        kept = abridged(issued) if is_live else issued
        job.store.save(key, kept, made_from, summary, overwrite=False, compact=is_live)
    except FileExistsError:  # another run was quicker
        return Outcome(State.CURRENT)
    no_sp3 = publish(job, key, issued, beside=not is_live)

    verb = "issued a forecast" if issued.kind == "issued" else "made a hindcast"
    message = f"{verb} from {issued.forecast_origin}: {job.store.path(key)}"
    for state, names in (("Flagged as unwell", summary["unwell"]), ("Absent", summary["absent"])):
        message += f"\n{state}: {' '.join(names)}" if names else ""
    if no_sp3 and "sp3" in job.settings.issue.formats:
        message += f"\n{no_sp3}"
    return Outcome(State.MADE, message, summary)


def replay_day(job: Job, source: str, day: date) -> Outcome:
    origins_s = gps_seconds(midnight(day)) + np.arange(0.0, DAY_S, job.settings.issue.replay_every_s)
    if not (windows := windows_for(job, job.sources, origins_s[0], origins_s[-1])):
        return Outcome(State.NO_INPUT, "by the sources' latencies, nothing had been published yet")
    settings = job.settings.forecast

    def make() -> xr.Dataset:
        sources = load_windows(job, windows, origins_s[0])
        return issuing.replay(
            sources, _models(job), origins_s, settings.horizon_s, conditioning=conditioning_of(job)
        )

    timing = {"sources": [vars(one) for one in windows], "every_s": job.settings.issue.replay_every_s}
    made_from = recipe(
        digests(windows), forecast=settings, conditioning=_conditioning(job, windows, day), **timing
    )
    return build(job, Key(Step.FORECASTS, source, day), made_from, make, _known_days)


def _has_live_stream(job: Job, at: np.datetime64) -> bool:
    since = (at - as_timedelta(_STREAM_ALIVE_S)).flat[0]
    streams = [source.name for source in job.sources if source.tier is Tier.REAL_TIME]
    keys = [Key(Step.PARSED, name, day_of(instant)) for name in streams for instant in (since, at)]
    return any(last_epoch(job, key) >= np.datetime_as_string(since, unit="s") for key in keys)


def _issue_recipe(job: Job, windows: Windows, origin_s: float) -> Recipe:
    """It names how far each source reached, not the origin, so that it changes only with new data."""
    origin = stamp(instants(origin_s))
    ends = {source.name: min(last_epoch(job, max(days)), origin) for source, days in windows.items()}
    conditioning = _conditioning(job, windows, date.fromisoformat(origin[:10]))
    return recipe(digests(windows), forecast=job.settings.forecast, conditioning=conditioning, ends=ends)


def _conditioning(job: Job, windows: Windows, last: date) -> dict[str, Any]:
    return conditioning_recipe(job, min(key.day for key in digests(windows)), last)


def _forecast(job: Job, windows: Windows, origin_s: float, at: np.datetime64) -> xr.Dataset | None:
    started_s, settings = time.monotonic(), job.settings.forecast
    sources = load_windows(job, windows, origin_s)
    made = issuing.issue(
        sources,
        _models(job),
        origin_s,
        settings.horizon_s,
        settings.step_s,
        lead_in_s=_LEAD_IN_S,
        conditioning=conditioning_of(job),
    )
    if not made.sizes["satellite"]:
        return None
    now = max(at, to_gps(np.datetime64(job.now.replace(tzinfo=None)), "UTC").flat[0])
    if made.time.values[-1] < now:
        made.attrs["kind"] = "hindcast"  # a run for a past day, whose products may have appeared later
    if any(source.is_simulated for source in windows):
        made.attrs["simulated"] = "true"
    issued_at = now + as_timedelta(math.ceil(time.monotonic() - started_s))
    return set_lead_in_apart(made).assign_attrs(issued_at=stamp(issued_at))


def _publish_again(job: Job, key: Key) -> None:
    """A run may have died before it published, and orbits may have come since."""
    kept, header = job.store.load(key), latest_header(job.store)
    if "abridged" not in kept.attrs:
        publish(job, key, kept, beside=True)
    elif header is None or header["origin"] < origin_of(key):  # else the whole of it is out
        publish(job, key, kept, beside=False)


def _models(job: Job) -> list[Model]:
    settings = job.settings.forecast
    return [settings.build(name) for name in dict.fromkeys([settings.model, NAIVE])]


def _known_days(made: xr.Dataset) -> dict[str, Any]:
    """The days on whose constants the forecasts rest, which scoring must read."""
    days = np.unique(made.known_until.values.astype("datetime64[D]"))
    return {"known_days": days[~np.isnat(days)].astype(str).tolist()}


def _reach(settings: Settings) -> tuple[int, int]:
    return math.ceil(settings.issue.oldest_s / DAY_S) + settings.forecast.history_days, 0


replay = DayStep(
    "replay",
    Step.FORECASTS,
    replay_day,
    after=(parse, calibrate),
    reach=_reach,
    across_sources=True,
    sources=lambda job: [REPLAY] if job.settings.issue.replay else [],
)
