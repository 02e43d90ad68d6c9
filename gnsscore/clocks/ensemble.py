"""Clocks against their own constellation: on the time scale in which they do nothing together."""

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.samples import Samples, by_constellation
from gnsscore.clocks.series import require_samples, runs, shifted
from gnsscore.clocks.time_scale import TimeScale, time_scale
from gnsscore.dataset import Floats
from gnsscore.time import DAY_S, gps_seconds

_LEAST_DAYS = 4  # to tell a clock's drift from the reference's changes


def put_on_ensemble(clocks: xr.Dataset, *, daily: bool = False) -> xr.Dataset:
    """Clocks against the weighted mean of their own constellation, in place of the product's reference.

    The scale does not step when a clock comes, goes or jumps. It runs on through midnights, so the steps
    of phase and frequency that all clocks share there are gone too. With `daily`, each day stands alone:
    the scale meets the product's at the day's first and last epoch, and midnight steps remain.
    Where fewer than three clocks are present the scale coasts; a constellation that small stays as it is.
    What was added, in seconds, is kept as `scale_offset`.
    """
    return shifted(clocks, ensemble_offset(clocks, daily=daily)[0], "ensemble")


def ensemble_offset(clocks: xr.Dataset, *, daily: bool = False) -> tuple[Floats, Floats]:
    """What puts the clocks on their ensembles, shaped (time, satellite), and each clock's mean weight."""
    require_samples(clocks)
    offset, weights = (
        np.zeros((clocks.sizes["time"], clocks.sizes["satellite"])),
        np.zeros(clocks.sizes["satellite"]),
    )
    time_s, scale = gps_seconds(clocks.time.values), _daily_scale if daily else _continuous_scale
    for columns, part in by_constellation(clocks):
        if (samples := Samples(part)).time_s.size:
            phase, weights[columns] = scale(samples)
            offset[:, columns] = -np.interp(time_s, samples.time_s, phase)[:, None]
    return offset, weights


def _scale_over(samples: Samples, rows: slice) -> TimeScale:
    return time_scale(
        samples.time_s[rows] - samples.time_s[rows.start], samples.bias[rows], samples.solution[rows]
    )


def _daily_scale(samples: Samples) -> tuple[Floats, Floats]:
    phase, weights = np.zeros(len(samples.time_s)), []
    for day in runs(samples.time_s // DAY_S):
        scale, time_s = _scale_over(samples, day), samples.time_s[day]
        phase[day] = scale.phase - np.interp(time_s, time_s[[0, -1]], scale.phase[[0, -1]])
        weights.append(scale.weights)
    return phase, np.mean(weights, axis=0)


def _continuous_scale(samples: Samples) -> tuple[Floats, Floats]:
    days = [
        slice(max(day.start - 1, 0), day.stop) for day in runs(samples.time_s // DAY_S)
    ]  # with the step in
    scales = [_scale_over(samples, day) for day in days]
    weights = np.array([scale.weights for scale in scales])
    rates = _reference_rates(np.array([scale.trends.rate for scale in scales]), weights)
    steps = [
        np.diff(scale.phase) + rate * np.diff(samples.time_s[day])
        for scale, rate, day in zip(scales, rates, days, strict=True)
    ]
    return np.cumsum(np.concatenate([[0.0], *steps])), weights.mean(axis=0)


def _reference_rates(rates: Floats, weights: Floats) -> Floats:
    """The frequency that all clocks share on each day, against the first. It moves with the reference."""
    usable = np.flatnonzero(weights.any(axis=1))
    changes = np.where(weights[usable[1:]] * weights[usable[:-1]] > 0, np.diff(rates[usable], axis=0), np.nan)
    if len(changes) >= _LEAST_DAYS:  # a clock's steady drift is its own, whatever the others do
        changes -= robust.median(changes - robust.median(changes, axis=1)[:, None])
    centre = robust.median(changes, axis=1)[:, None]
    spread = np.maximum(robust.clipped_rms((changes - centre).T), 1e-18)[:, None]
    trust = weights[usable[1:]] * robust.biweight((changes - centre) / spread)
    shared = np.zeros(len(rates))
    enough = np.count_nonzero(~np.isnan(changes), axis=1) >= robust.LEAST_ENSEMBLE
    shared[usable[1:]] = np.nan_to_num(robust.mean(changes, axis=1, weights=trust)) * enough
    return np.cumsum(shared)
