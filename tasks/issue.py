"""issue and replay: the extended scheme on all the store's sources, now or as it would have run."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.forecast import summarize_forecast
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.errors import DataError
from gnsscore.forecast.ahead import instants, stamp
from gnsscore.forecast.extended import issuing
from gnsscore.forecast.extended.feed import last_published
from gnsscore.forecast.models.protocol import Model
from gnsscore.forecast.scoring.entries import NAIVE
from gnsscore.forecast.with_orbits import with_orbits
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.sources import Source
from gnsscore.store.issued import issued_key, last_issued, predicted_orbits
from gnsscore.store.layout import REPLAY, Key, Step
from gnsscore.store.thinned import load_thinned
from gnsscore.time import DAY_S, ONE_DAY, day_of, format_duration, gps_seconds, midnight

Windows = dict[Source, dict[Key, str]]

_ORIGIN_STEP_S = 900.0  # every product has these epochs, so every horizon can be scored
_THINNED_S = 300.0


def issue_forecast(job: Job, at: np.datetime64) -> Outcome:
    """Issue a forecast from what the store holds up to `at`, GPS time, unless none of that is new."""
    origin_s = float(gps_seconds(at)) // _ORIGIN_STEP_S * _ORIGIN_STEP_S
    key, settings = issued_key(_instant(origin_s)), job.settings.forecast
    in_hand = [replace(source, latency_s=0.0, period_s=0.0) for source in job.sources]
    if not (windows := _windows(job, in_hand, origin_s, origin_s)):
        oldest = format_duration(job.settings.issue.oldest_s)
        return Outcome(State.NO_INPUT, f"no forecast was issued: no source has clocks of the last {oldest}")

    ends = {
        source.name: min(_last_epoch(job, max(days)), stamp(instants(origin_s)))
        for source, days in windows.items()
    }
    made_from = recipe(_inputs(windows), forecast=settings, ends=ends)
    last = last_issued(job.store, key)
    if last and (seal := job.store.seal(last)) and (last == key or seal.recipe == made_from.digest):
        _write_for_others(job, last)
        return Outcome(State.CURRENT, summary=seal.summary)

    made = issuing.issue(_load(job, windows), _models(job), origin_s, settings.horizon_s, settings.step_s)
    if not made.sizes["satellite"]:
        return Outcome(State.NO_INPUT, "no forecast was issued: no clock has been observed")
    if made.time.values[-1] < np.datetime64(job.now.replace(tzinfo=None)):
        made.attrs["kind"] = "hindcast"  # a run for a past day, whose products may have appeared later
    summary = summarize_forecast(made) | _known_days(made)
    try:
        job.store.save(key, made, made_from, summary, overwrite=False)
    except FileExistsError:
        return Outcome(State.CURRENT)
    _write_for_others(job, key)
    verb = "issued a forecast" if made.kind == "issued" else "made a hindcast"
    return Outcome(State.MADE, f"{verb} from {made.forecast_origin}: {job.store.path(key)}", summary)


def replay_day(job: Job, source: str, day: date) -> Outcome:
    origins_s = gps_seconds(midnight(day)) + np.arange(0.0, DAY_S, job.settings.issue.replay_every_s)
    if not (windows := _windows(job, list(job.sources), origins_s[0], origins_s[-1])):
        return Outcome(State.NO_INPUT, "by the sources' latencies, nothing had been published yet")
    settings = job.settings.forecast

    def make() -> xr.Dataset:
        return issuing.replay(_load(job, windows), _models(job), origins_s, settings.horizon_s)

    timing = {"sources": [vars(one) for one in windows], "every_s": job.settings.issue.replay_every_s}
    made_from = recipe(_inputs(windows), forecast=settings, **timing)
    return build(job, Key(Step.FORECASTS, source, day), made_from, make, _known_days)


def _windows(job: Job, sources: list[Source], first_s: float, last_s: float) -> Windows:
    """Each source's days that bear on origins from `first_s` to `last_s`.

    They start a history before its newest day at the first origin, so a later origin moves no earlier one.
    Measured and broadcast clocks reach back to the precise ones, to be aligned with them.
    """
    history = job.settings.forecast.history_days * ONE_DAY
    oldest, newest = day_of(_instant(first_s - job.settings.issue.oldest_s)), {}
    for source in sources:
        day = _published_day(source, first_s)
        while day >= oldest and not _last_epoch(job, Key(Step.PARSED, source.name, day)):
            day -= ONE_DAY
        newest[source] = day if day >= oldest else None
    precise = [day for source, day in newest.items() if day and source.tier.is_precise]
    windows = {}
    for source, known in newest.items():
        first = min([known, *precise * (not source.tier.is_precise)]) - history if known else oldest
        days = job.store.window(Step.PARSED, source.name, first, _published_day(source, last_s))
        if days := {key: digest for key, digest in days.items() if _last_epoch(job, key)}:
            windows[source] = days
    return windows


def _published_day(source: Source, origin_s: float) -> date:
    return day_of(_instant(last_published(source, origin_s)))


def _instant(time_s: float) -> np.datetime64:
    return instants(np.array([time_s]))[0]


def _last_epoch(job: Job, key: Key) -> str:
    """Empty if the day is absent or holds no observation."""
    seal = job.store.seal(key, verify=False)
    return (seal.summary.get("last_epoch") or "") if seal else ""


def _inputs(windows: Windows) -> dict[Key, str]:
    return {key: digest for days in windows.values() for key, digest in days.items()}


def _load(job: Job, windows: Windows) -> Mapping[Source, xr.Dataset]:
    return {source: load_thinned(job.store, days, _THINNED_S) for source, days in windows.items()}


def _models(job: Job) -> list[Model]:
    settings = job.settings.forecast
    return [settings.build(name) for name in dict.fromkeys([settings.model, NAIVE])]


def _known_days(made: xr.Dataset) -> dict[str, Any]:
    """The days on whose constants the forecasts rest, which scoring must read."""
    days = np.unique(made.known_until.values.astype("datetime64[D]"))
    return {"known_days": days[~np.isnat(days)].astype(str).tolist()}


def _write_for_others(job: Job, key: Key) -> None:
    """RINEX clock and SP3 beside the issued file, unless they are there. They hold the same values."""
    paths = {ending: job.store.path(key).with_suffix(f".{ending}") for ending in job.settings.issue.formats}
    made = job.store.load(key)
    if "clk" in paths and not paths["clk"].exists():
        write_clocks(made, paths["clk"])
    if "sp3" in paths and not paths["sp3"].exists() and (orbits := _orbits(job, key, made)) is not None:
        covered = made.sel(time=slice(*orbits.orbit_time.values[[0, -1]]))
        if covered.sizes["time"]:
            write_clocks(with_orbits(covered, orbits), paths["sp3"])


def _orbits(job: Job, key: Key, made: xr.Dataset) -> xr.Dataset | None:
    if (given := job.settings.issue.orbits) is None:
        return predicted_orbits(job.store, key.day, made.based_on_sources)
    if "position" not in (orbits := read_clocks(given, orbits=True, keep_predicted=True)):
        raise DataError(f"issue.orbits: {given} holds no orbits: name SP3 files")
    return orbits


def _reach(settings: Settings) -> tuple[int, int]:
    return math.ceil(settings.issue.oldest_s / DAY_S) + settings.forecast.history_days, 0


replay = DayStep(
    "replay",
    Step.FORECASTS,
    replay_day,
    after=(parse, calibrate),
    reach=_reach,
    across_sources=True,
    sources=lambda job: [REPLAY] * job.settings.issue.replay,
)
