"""The difference of two sources, and its split into a term by epoch and a constant by satellite."""

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.series import days_of, require_samples, runs
from gnsscore.dataset import Flag, Floats, flags_of, observed_bias, sampling_interval
from gnsscore.errors import DataError
from gnsscore.time import SECOND, Times

_ROUNDS = 4
_CONTINUITY = 1e-3  # a weak tie, which decides only what the samples leave open


def difference(clocks: xr.Dataset, reference: xr.Dataset) -> Floats:
    """Reference less clocks in seconds, on the grid of `clocks`; NaN unless both observed a healthy clock.

    On a day when the two have hardly an epoch in common, the reference is interpolated between
    neighbouring epochs.
    """
    require_samples(clocks)
    require_samples(reference)
    ours, times, their_times = _healthy_bias(clocks), clocks.time.values, reference.time.values
    _, here, there = np.intersect1d(clocks.satellite, reference.satellite, return_indices=True)
    theirs, found = _healthy_bias(reference)[:, there], np.full(ours.shape, np.nan)
    their_days = {days_of(their_times[rows.start]): rows for rows in runs(days_of(their_times))}
    for day in runs(days_of(times)):
        if rows := their_days.get(days_of(times[day.start])):
            found[day, here] = _read_at(times[day], their_times[rows], theirs[rows])
    found -= ours
    if np.isnan(found).all():
        raise DataError(
            f"the clocks ({_extent(clocks)}) and the reference ({_extent(reference)}) have no sample in "
            "common: give a reference that covers the same days and satellites"
        )
    return found


def _healthy_bias(clocks: xr.Dataset) -> Floats:
    return np.where(flags_of(clocks) & np.uint16(Flag.UNHEALTHY), np.nan, observed_bias(clocks))


def _extent(clocks: xr.Dataset) -> str:
    first, last = np.datetime_as_string(clocks.time.values[[0, -1]], unit="m")
    return f"{''.join(sorted({name[0] for name in clocks.satellite.values}))}, {first} to {last}"


def _read_at(wanted: Times, times: Times, bias: Floats) -> Floats:
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    exact = times[after] == wanted
    values = np.where(exact[:, None], bias[after], np.nan)
    overlap = min(_count_within(wanted, times), _count_within(times, wanted))
    if len(times) < 2 or 4 * exact.sum() >= max(overlap, 1):
        return values
    for column, series in enumerate(bias.T):
        known = ~np.isnan(series)
        if known.sum() >= 2:
            seconds, at = (times[known] - times[0]) / SECOND, (wanted - times[0]) / SECOND
            bracket = np.diff(seconds, prepend=-np.inf, append=np.inf)[np.searchsorted(seconds, at)]
            near = bracket <= 2.5 * sampling_interval(times[known])
            values[near, column] = np.interp(at[near], seconds, series[known])
    return values


def _count_within(times: Times, span: Times) -> int:
    return int(np.count_nonzero((times >= span[0]) & (times <= span[-1])))


def split_difference(seconds: Floats, differences: Floats) -> tuple[Floats, Floats]:
    """A common term by epoch and a constant by satellite, whose sum follows `differences`.

    Every row and column must hold a sample. Both are solved together, so it does not matter which
    satellites are seen when. Each is weighted by its own agreement, and wild samples not at all.
    The constants' median is zero.
    """
    rate = np.nan_to_num(robust.median((np.diff(differences, axis=0) / np.diff(seconds)[:, None]).ravel()))
    trend = rate * (seconds - seconds[0])
    level = differences - trend[:, None]
    constants = robust.median(level)
    for _ in range(2):
        common = robust.median(level - constants, axis=1)
        constants = robust.median(level - common[:, None])
    for _ in range(_ROUNDS):
        common, constants = _solve(seconds, level, constants, _weights(level - common[:, None] - constants))
    centre = robust.median(constants)
    return common + trend + centre, constants - centre


def _weights(residuals: Floats) -> Floats:
    noise = np.maximum(robust.clipped_rms(residuals), robust.RESOLUTION_S)
    typical = robust.median(noise)
    noise = np.maximum(noise, typical)  # or a satellite that leads the common term would only gain weight
    return np.nan_to_num((typical / noise) ** 2 / (1 + (residuals / (3 * noise)) ** 2) ** 2 + 1e-12)


def _solve(seconds: Floats, level: Floats, guess: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares, with the epochs' terms eliminated from the normal equations."""
    rest = np.nan_to_num(level - guess)
    shares = weights / weights.sum(axis=1, keepdims=True)
    means = (shares * rest).sum(axis=1)
    normal = np.diag(weights.sum(axis=0)) - weights.T @ shares
    right = (weights * (rest - means[:, None])).sum(axis=0)

    # Satellites that are never seen together are linked by the common term, which moves little between them.
    intervals, handovers = np.diff(seconds), np.diff(shares, axis=0)
    ties = _CONTINUITY * intervals.min(initial=np.inf) / intervals
    normal += handovers.T @ (ties[:, None] * handovers) + 1e-9 * np.eye(len(guess))
    right += handovers.T @ (ties * np.diff(means))

    change = np.linalg.solve(normal, right)
    return means - shares @ change, guess + change
