"""Products that are issued several times a day, each overlapping the last and ending in a prediction."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby

import numpy as np
import xarray as xr

from gnsscore.dataset import TIME_ATTRS, Flag, flags_of, observed_bias
from gnsscore.time import DAY_S, as_timedelta, day_of

_LEADS_S = np.arange(900.0, DAY_S + 1, 900.0)


def last_observed(product: xr.Dataset) -> np.datetime64 | None:
    epochs = product.time.values[np.isfinite(observed_bias(product)).any(axis=1)]
    return epochs[-1] if epochs.size else None


def as_first_published(issues: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Each issue cut to what it added, so that a sample never changes and a replay knows when it appeared."""
    observed = [issue for issue in issues if last_observed(issue) is not None]
    cut: list[xr.Dataset] = []
    for _, files in groupby(sorted(observed, key=_start), _start):  # an issue's CLK and SP3 start together
        known = max((end for issue in cut if (end := last_observed(issue)) is not None), default=None)
        cut += [file if known is None else file.isel(time=file.time.values > known) for file in files]
    return [issue for issue in cut if issue.sizes["time"]] or list(issues)


def _start(issue: xr.Dataset) -> np.datetime64:
    return issue.time.values[0]


def with_predictions(clocks: xr.Dataset, issues: Sequence[xr.Dataset], day: date) -> xr.Dataset:
    """Adds `predicted_bias(issue, lead, satellite)`, s: the producer's own forecasts that start in `day`.

    `issue` is the last observed epoch, in GPS time, and `lead` the seconds after it.
    """
    predictions = {}
    for issue in issues:
        end, predicted = last_observed(issue), flags_of(issue) & Flag.PREDICTED.value > 0
        if end is not None and day_of(end) == day and predicted.any():
            wanted = {"time": end + as_timedelta(_LEADS_S), "satellite": clocks.satellite.values}
            predictions[end] = issue.clock_bias.where(predicted).reindex(wanted).values
    if not predictions:
        return clocks
    ends = sorted(predictions)
    attrs = {"long_name": "the producer's own prediction of the clock bias", "units": "s"}
    return clocks.assign(
        predicted_bias=(("issue", "lead", "satellite"), [predictions[end] for end in ends], attrs)
    ).assign_coords(issue=("issue", ends, TIME_ATTRS), lead=("lead", _LEADS_S, {"units": "s"}))
