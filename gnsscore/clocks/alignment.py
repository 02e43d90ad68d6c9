"""Putting one source's clocks on the time scale of another."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.differences import difference, split_difference
from gnsscore.clocks.series import days_of, elapsed, runs, shifted, solution_starts
from gnsscore.dataset import GRID, Floats, select_days, select_satellites
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.satellites import SYSTEMS, columns_by_system
from gnsscore.time import DAY_S, HOUR_S

AlignMethod = Literal["robust", "published"]

PUBLISHED_SPAN_DAYS = 4


class _Fit(NamedTuple):
    """The offset over one solution: `common` at `seconds`, plus `constants`, NaN for unseen satellites."""

    seconds: Floats
    common: Floats
    constants: Floats


def align(clocks: xr.Dataset, reference: xr.Dataset, *, method: AlignMethod = "robust") -> xr.Dataset:
    """`clocks` on the time scale of `reference`, each constellation on its own.

    "robust" adds a common term for each epoch and a constant for each satellite and day. "published" adds
    a constant for each satellite over the whole span, which should be four days or more, and a line a day.

    Only samples that both sources observed are used, but every sample is moved, also where the reference
    has gaps. A day that the reference lacks takes the offset of the nearest one, and a constellation that
    it lacks stays as it is; both give a warning. What was added, in seconds, is kept as `scale_offset`.
    """
    offset, remarks = _offsets(clocks, reference, method)
    for remark in remarks:
        warnings.warn(remark, GnssClockWarning, stacklevel=2)
    return shifted(clocks, offset, str(reference.attrs.get("source") or "reference"))


def _offsets(clocks: xr.Dataset, reference: xr.Dataset, method: AlignMethod) -> tuple[Floats, list[str]]:
    """What to add, shaped (time, satellite), and remarks on where that is a guess."""
    if method not in _METHODS:
        raise UsageError(f"{method!r} is no method of alignment: use {' or '.join(_METHODS)}")
    differences, times = difference(clocks, reference), clocks.time.values
    starts = days_of(times).astype(times.dtype)
    if method == "robust":
        starts = np.concatenate([starts, solution_starts(clocks), solution_starts(reference)])
    solutions = runs(np.searchsorted(np.unique(starts), times, side="right"))
    present = ~np.isnan(clocks.clock_bias.transpose(*GRID).values)
    seconds, offset, remarks = elapsed(times), np.zeros(differences.shape), []

    for system, columns in columns_by_system(clocks.satellite.values).items():
        fits = _METHODS[method](seconds, differences[:, columns], solutions)
        if not fits:
            remarks.append(f"the reference has no {SYSTEMS[system]} clocks, so these stay on their own scale")
            continue
        for number, rows in enumerate(solutions):
            offset[rows, columns] = _offset(fits, number, seconds[rows])
        lacking = [
            rows.start for n, rows in enumerate(solutions) if n not in fits and present[rows, columns].any()
        ]
        if lacking:
            remarks.append(
                f"the reference has no {SYSTEMS[system]} clocks on {len(lacking)} day(s), the first being "
                f"{days_of(times[lacking[0]])}: the nearest day's offset is used, which may be off by many ns"
            )
    return offset, remarks


def align_to_best(
    clocks: xr.Dataset, references: Mapping[str, xr.Dataset], day: date, *, method: AlignMethod = "robust"
) -> xr.Dataset:
    """Each constellation on the scale of the first of `references` that shares samples with it on `day`.

    One that shares none stays as published. `aligned_to` names the scale of each.
    """
    offset, scales = np.zeros((clocks.sizes["time"], clocks.sizes["satellite"])), []
    for system, columns in columns_by_system(clocks.satellite.values).items():
        part, scale = clocks.isel(satellite=columns), "itself"
        for name, reference in references.items():
            with suppress(DataError):  # no samples in common
                theirs = select_satellites(reference, systems=[system])
                difference(select_days(part, day, day), select_days(theirs, day, day))
                offset[:, columns], scale = _offsets(part, theirs, method)[0], name
                break
        scales.append(f"{system}: {scale}")
    return shifted(clocks, offset, ", ".join(scales))


def _fit_robust(seconds: Floats, differences: Floats, solutions: list[slice]) -> dict[int, _Fit]:
    fits = {}
    for number, solution in enumerate(solutions):
        known = ~np.isnan(differences[solution])
        rows, seen = known.any(axis=1), known.any(axis=0)
        if seen.any():
            at, constants = seconds[solution][rows], np.full(differences.shape[1], np.nan)
            common, constants[seen] = split_difference(at, differences[solution][np.ix_(rows, seen)])
            fits[number] = _Fit(at, common, constants)
    return fits


def _fit_published(seconds: Floats, differences: Floats, days: list[slice]) -> dict[int, _Fit]:
    constants = robust.mean(differences)
    remainder, fits = robust.mean(differences - constants, axis=1), {}
    for number, day in enumerate(days):
        known = ~np.isnan(remainder[day])
        if known.any():
            at, values = seconds[day][known], remainder[day][known]
            line = np.polyval(np.polyfit(at - at[0], values, 1), at - at[0]) if len(at) > 1 else values
            centre = robust.median(constants)
            fits[number] = _Fit(at, line + centre, constants - centre)
    return fits


_METHODS = {"robust": _fit_robust, "published": _fit_published}


def _offset(fits: dict[int, _Fit], number: int, seconds: Floats) -> Floats:
    nearest = [fits[other] for other in sorted(fits, key=lambda other: abs(other - number))[:5]]
    constants = nearest[0].constants.copy()
    for other in nearest[1:]:  # a satellite's constant is mostly a receiver delay, and changes slowly
        shift = np.nan_to_num(robust.median(constants - other.constants))
        constants = np.where(np.isnan(constants), other.constants + shift, constants)
    return _common_at(nearest[0], seconds)[:, None] + np.nan_to_num(constants)


def _common_at(fit: _Fit, seconds: Floats) -> Floats:
    """Interpolated across gaps, and carried past the ends at the mean rate between the two scales."""
    common = np.interp(seconds, fit.seconds, fit.common)
    beyond = seconds - np.clip(seconds, fit.seconds[0], fit.seconds[-1])
    if beyond.any() and np.ptp(fit.seconds) >= HOUR_S / 2:
        common += np.clip(beyond, -DAY_S, DAY_S) * robust.fit_line(fit.seconds, fit.common)[1]
    return common
