"""Stable32's conventions, which counters and their scripts follow: bare numbers, zero for a gap."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import GRID, Flag, Floats, clock_dataset, sampling_interval
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.table import Table
from gnsscore.time import SECOND, as_timedelta

_NAME = re.compile(r"\.(phd|frd)(\.(gz|z|bz2|zip))?$", re.IGNORECASE)
_TRUE_ZERO = 1e-90  # since 0 is a gap, a true zero is written 1e-99
_LARGEST_FREQUENCY = 1e-3


def is_stable32(table: Table) -> bool:
    return bool(table.frame.attrs.get("bare") or _NAME.search(table.path.name))


def with_implied_unit(table: Table) -> TableOptions:
    """A frequency file has no unit to ask for. It says what it is by its ending, or in a line "Type:"."""
    kinds = [text.lower()[:4] for text in table.titled("(?:data )?type")]
    named = _NAME.search(table.path.name)
    is_frequency = "freq" in kinds or (named and named[1].lower() == "frd" and "phas" not in kinds)
    return replace(table.options, unit=table.options.unit or "s/s") if is_frequency else table.options


def without_gaps(path: Path, values: Floats, *, frequency: bool) -> Floats:
    """Zero is a gap, but for the first and the last sample of phase."""
    gaps = values == 0
    if not frequency:
        gaps[[0, -1]] = False
    if gaps.any():
        message = f"{path}: {gaps.sum()} zeros are taken for gaps, as in Stable32; a true zero is 1e-99"
        warnings.warn(message, GnssClockWarning, stacklevel=2)
    return np.where(gaps, np.nan, np.where(np.abs(values) < _TRUE_ZERO, 0.0, values))


def integrated(path: Path, frequencies: xr.Dataset, interval_s: float | None) -> xr.Dataset:
    """Phase, from zero, out of fractional frequencies that each hold for the interval after their epoch.

    Across a gap the median frequency stands in, and the sample after it is flagged as a discontinuity.
    """
    rates, starts = frequencies.clock_bias.transpose(*GRID).values, frequencies.time.values
    if np.nanmax(np.abs(rates)) > _LARGEST_FREQUENCY:
        raise FormatError(path, "the values are too large for fractional frequencies: check --unit")
    step_s = interval_s or sampling_interval(starts)
    next_is_far = np.append(np.diff(starts) / SECOND > 1.5 * step_s, True)
    times = np.union1d(starts, starts[next_is_far] + as_timedelta(step_s))
    held = np.full((len(times), rates.shape[1]), np.nan)
    held[np.searchsorted(times, starts)] = rates
    opens = ~np.isnan(held)
    closes = np.roll(opens, 1, axis=0)
    steps = np.where(opens, held, np.nanmedian(rates, axis=0))[:-1] * (np.diff(times) / SECOND)[:, None]
    phase = np.cumsum(np.vstack([np.zeros_like(steps[:1]), steps]), axis=0)
    resumes = opens & ~closes & (np.cumsum(opens, axis=0) > 1)
    flags = resumes * np.uint16(Flag.CLOCK_EVENT) if resumes.any() else None
    bias = np.where(opens | closes, phase, np.nan)
    return clock_dataset(times, frequencies.satellite.values, bias, None, flags, **frequencies.attrs)
