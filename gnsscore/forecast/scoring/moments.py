"""The moment of use: what the newest forecast that a user could have had says of each quarter of an hour."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.forecast.extended.fusion import between
from gnsscore.forecast.history import TICK_S
from gnsscore.forecast.scoring.entries import NAIVE, STREAM, Entry, Forecasts, from_stack
from gnsscore.forecast.scoring.truth import Products
from gnsscore.sources import Source
from gnsscore.time import DAY_S, HOUR_S, gps_seconds

MOMENT_S = 900.0  # every product has these epochs
STREAM_STEP_S = 300.0


class Duty(NamedTuple):
    """What an issue is scored for: the moments at which it was the newest, and perhaps its horizons."""

    moments_s: Floats
    by_horizon: bool


def duties(origins_s: Floats, issued_s: Floats, horizon_s: float) -> list[Duty]:
    """For issues in the order of their origins, each of which appeared at `issued_s`; all GPS seconds.

    One that appeared after its own end is a hindcast, and counts from its origin. Only the first issue of
    each hour is scored by horizon, since the others would repeat its errors.
    """
    ends_s = origins_s + horizon_s
    available_s = np.where(issued_s < ends_s, np.maximum(issued_s, origins_s), origins_s)
    replaced_s = np.minimum.accumulate(np.r_[available_s[1:], np.inf][::-1])[::-1]
    firsts, lasts = available_s // MOMENT_S + 1, np.minimum(replaced_s, ends_s) // MOMENT_S
    scorable = np.flatnonzero(origins_s % MOMENT_S == 0)
    hourly = scorable[np.unique(origins_s[scorable] // HOUR_S, return_index=True)[1]]
    return [Duty(MOMENT_S * np.arange(firsts[k], lasts[k] + 1), k in hourly) for k in range(len(origins_s))]


def issue_in_use(issue: xr.Dataset, source: str, moments_s: Floats) -> Forecasts:
    """An issued forecast at these moments, read between its epochs as its user would, and the naive one."""
    epochs_s = gps_seconds(issue.time.values)
    moments_s = moments_s[moments_s <= epochs_s[-1] + TICK_S]
    first = np.zeros(len(moments_s), dtype=np.intp)
    stacked = from_stack(issue, source, first, first)
    bias, sigma, total = (
        _read_at(epochs_s, issue[name].values, moments_s) if name in issue else np.array(np.nan)
        for name in ("clock_bias", "clock_sigma", "clock_sigma_total")
    )
    entries = {next(iter(stacked.entries)): replace(stacked.main, bias=bias, sigma=sigma, sigma_total=total)}
    if NAIVE in stacked.entries and NAIVE not in entries and issue.sizes["horizon_s"] > 1:
        line = issue.hindcast_bias.sel(model=NAIVE).values[0]
        bias, unknown = _read_at(issue.horizon_s.values, line, moments_s - stacked.origin_s), np.array(np.nan)
        entries[NAIVE] = replace(stacked.entries[NAIVE], bias=bias, sigma=unknown, sigma_total=unknown)
    return replace(stacked, target_s=moments_s, entries=entries, in_use=True)


def replay_in_use(stack: xr.Dataset, source: str) -> Forecasts:
    """A day's replayed forecasts, each until the next origin and for at most the stack's `in_use_s`."""
    origins_s, horizons_s = gps_seconds(stack.origin.values), stack.horizon_s.values
    longest_s = stack.attrs["in_use_s"]
    until_next_s = np.diff(origins_s, append=(origins_s[-1] // DAY_S + 1) * DAY_S)
    newest = horizons_s <= np.minimum(until_next_s, longest_s)[:, None] + TICK_S
    moments = horizons_s % min(MOMENT_S, longest_s) == 0
    return replace(from_stack(stack, source, *np.nonzero(newest & moments)), in_use=True)


def stream_in_use(stream: Source, products: Products, midnight_s: float) -> Forecasts:
    """A stream's own clocks on one day. They are no forecast, so that day's constants are theirs."""
    epochs_s = midnight_s + np.arange(0.0, DAY_S, STREAM_STEP_S)
    bias, sent_s = products.at(stream.name, epochs_s), epochs_s[:, None] - stream.latency_s
    entry = Entry(bias, np.array(stream.name), epochs_s[-1:], sent_s, np.array(STREAM))
    return Forecasts("observed", epochs_s, epochs_s, {STREAM: entry}, in_use=True)


def _read_at(epochs_s: Floats, values: Floats, at_s: Floats) -> Floats:
    if len(epochs_s) == 1:
        return np.where(np.abs(at_s - epochs_s)[:, None] <= TICK_S, values, np.nan)
    return between(epochs_s, values, at_s)
