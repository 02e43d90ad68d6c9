"""The scheme as published (Trudy IPA RAN 52, 2020): align each source to the main one, then filter all."""

import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from gnsscore.clocks.alignment import PUBLISHED_SPAN_DAYS, align
from gnsscore.dataset import Flag, Floats, clock_dataset, flags_of, observed_bias
from gnsscore.errors import DataError, GnssClockWarning
from gnsscore.forecast.engine import Forecaster, Outlook
from gnsscore.forecast.extended.feed import Feed
from gnsscore.forecast.extended.fusion import between
from gnsscore.forecast.models.protocol import Model
from gnsscore.robust import RESOLUTION_S, median, ratio, rms
from gnsscore.time import DAY_S, gps_seconds

_EVENTS = np.uint16(Flag.CLOCK_EVENT | Flag.JUMP | Flag.NEW_ARC | Flag.NEW_SOLUTION)


def as_published(
    model: Model, main: Feed, known: Mapping[Feed, float], origin_s: float, ahead_s: Floats
) -> Outlook:
    """The forecasts at `ahead_s` after the origin, on the scale of `main`.

    Each other source gets a constant for each satellite and a line a day. What is then left between the
    two is the measurement noise of the less refined one. `known` gives each feed's last published epoch.
    """
    start_s = known[main] - max(model.history_s, PUBLISHED_SPAN_DAYS * DAY_S)
    parts = {main: main.between(start_s, known[main])}
    noise = {feed: np.full(len(main.samples.satellites), RESOLUTION_S) for feed in known}
    for feed in (feed for feed in known if feed is not main):
        if (aligned := _aligned(feed.between(start_s, known[feed]), parts[main])) is not None:
            left = rms((aligned.clock_bias - parts[main].clock_bias).values)
            parts[feed] = aligned.assign(clock_bias=aligned.clock_bias.where(np.isfinite(left)))
            poorer = main if main.source.tier.rank > feed.source.tier.rank else feed
            noise[poorer] = np.fmax(noise[poorer], np.fmax(left, median(left)))
    merged = _merged(parts, noise).assign_attrs(parts[main].attrs)
    end_s = float(gps_seconds(merged.time.values[-1]))
    forecaster = Forecaster(merged, use_sigma=True, conditioning=main.conditioning)
    made = forecaster.predict(model, end_s, np.maximum(origin_s - end_s + ahead_s, 0.0))
    if (past := origin_s + ahead_s < end_s).any():
        whole = merged.clock_bias.interpolate_na("time").values
        found = between(gps_seconds(merged.time.values), whole, origin_s + ahead_s[past])
        made.bias[past] = np.where(np.isnan(found), made.bias[past], found)
    return made


def _aligned(clocks: xr.Dataset, reference: xr.Dataset) -> xr.Dataset | None:
    """None if the two share no sample. The newest day may be the source's alone: its line is carried on."""
    with warnings.catch_warnings(action="ignore", category=GnssClockWarning):
        try:
            return align(clocks, reference, method="published")
        except DataError:
            return None


def _merged(parts: Mapping[Feed, xr.Dataset], noise: Mapping[Feed, Floats]) -> xr.Dataset:
    """One series with its sigmas. To a filter, two samples of one epoch are their weighted mean."""
    even = xr.align(*parts.values(), join="outer", fill_value={"clock_flags": 0})
    bias = np.array([observed_bias(part) for part in even])
    weights = np.isfinite(bias) / np.array([noise[feed] ** 2 for feed in parts])[:, None]
    return clock_dataset(
        even[0].time,
        even[0].satellite,
        ratio(np.nansum(weights * bias, axis=0), weights.sum(axis=0)),
        ratio(np.ones(1), weights.sum(axis=0)) ** 0.5,
        np.bitwise_or.reduce([flags_of(part) for part in even]) & _EVENTS,
    )
