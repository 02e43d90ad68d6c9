"""One satellite's clock before and after normalization."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks import chain_steps, restore
from gnsscore.clocks.series import Indices, days_of, runs
from gnsscore.dataset import Floats, observed_bias, sampling_interval
from gnsscore.plots import events, words
from gnsscore.plots.figure import BLUE, PALE, Axis, Figure, Line, Trace, time_axis
from gnsscore.time import DAY_S, HOUR_S, SECOND, Times, as_timedelta, day_of

_LEAST_REPEATS = 10  # of a step, for it to be an interval and not a few gaps
_MOST_MARKED = 150  # samples of a curve that each get a marker


class Series(NamedTuple):
    """One clock's samples in seconds, without gaps' NaN."""

    times: Times
    before: Floats
    after: Floats | None  # with outliers replaced and steps taken out whole
    new_arcs: Indices  # the samples that do not continue those before them


class Observed:
    """Observed clocks by satellite, as plain arrays: selecting in xarray a hundred times over is slow."""

    def __init__(self, clocks: xr.Dataset) -> None:
        self._times = clocks.time.values
        self._bias = dict(zip(clocks.satellite.values.tolist(), observed_bias(clocks).T, strict=True))

    def of(self, satellite: str) -> tuple[Times, Floats]:
        bias = self._bias.get(satellite, np.full(len(self._times), np.nan))
        return self._times[np.isfinite(bias)], bias[np.isfinite(bias)]


def coarsest_interval(times: Times) -> float:
    """The longest sampling interval in seconds. It may change with the day, or where a tier fills a gap."""
    days = [times[day] for day in runs(days_of(times)) if day.stop - day.start > 3]
    steps_s = np.diff(times) / SECOND
    repeated_s, counts = np.unique(steps_s[1:][steps_s[1:] == steps_s[:-1]], return_counts=True)
    usual_s = [
        *map(sampling_interval, days),
        *repeated_s[(counts >= _LEAST_REPEATS) & (repeated_s <= HOUR_S)],
    ]
    return float(max(usual_s, default=DAY_S / 4))


class EvenGrid:
    """At most about `most` even epochs for a curve. Each shows the first sample in its step, or a gap."""

    def __init__(self, times: Times, most: int, interval_s: float | None = None) -> None:
        coarsest_s = interval_s or coarsest_interval(times)
        seconds = (times - times[0]) / SECOND
        self.step_s = coarsest_s * max(math.ceil(seconds[-1] / coarsest_s / most), 1)
        self._places, self._samples = np.unique((seconds / self.step_s + 1e-6).astype(int), return_index=True)
        self._epochs = times[0] + as_timedelta(np.arange(self._places[-1] + 1) * self.step_s)

    def curve(self, values: Floats, name: str, colour: str, decimals: int | None = None) -> Line:
        shown = np.full(len(self._epochs), np.nan)
        shown[self._places] = values[self._samples]
        few = len(shown) <= _MOST_MARKED
        return Line(self._epochs, shown, name, colour=colour, width=1.3, markers=few, decimals=decimals)


class SeriesFigures:
    """From the clocks of `source`, normalized or not. A curve gets about `most_points` at most."""

    def __init__(self, clocks: xr.Dataset, source: str, most_points: int = 6000) -> None:
        self._source, self._most_points = source, most_points
        self._axis = time_axis(day_of(clocks.time.values[0]), day_of(clocks.time.values[-1]))
        self._is_normalized = "clock_correction" in clocks
        self._before = Observed(restore(clocks) if self._is_normalized else clocks)
        self._after = Observed(chain_steps(clocks)) if self._is_normalized else self._before

    def of(self, satellite: str, happened: pd.DataFrame) -> Figure | None:
        """With the satellite's events marked. None if it has no samples."""
        times, before = self._before.of(satellite)
        _, after = self._after.of(satellite)
        if not len(times):
            return None
        new_arcs = np.searchsorted(
            times, happened.time[happened.kind.isin(["reset", "vehicle"])].to_numpy(times.dtype)
        )
        series = Series(times, before, after if self._is_normalized else None, new_arcs)
        grid = EvenGrid(times, self._most_points)
        return normalization_figure(satellite, self._source, series, happened, grid, self._axis)


def normalization_figure(
    satellite: str, source: str, series: Series, happened: pd.DataFrame, grid: EvenGrid, axis: Axis
) -> Figure:
    """The clock less its trend, with the events in `happened` marked."""
    times = series.times
    trend = quadratics(times, series.before if series.after is None else series.after, series.new_arcs)
    before = (series.before - trend) * words.NS
    after = before if series.after is None else (series.after - trend) * words.NS
    decimals = 2 - math.floor(math.log10(np.clip(np.median(np.abs(after)), 0.01, 100)))
    traces: list[Trace] = [grid.curve(before, "before", PALE, decimals)]
    state = "Not normalized yet."
    if series.after is not None:
        rows = np.searchsorted(times, happened.time.to_numpy(times.dtype))
        is_absence = happened.kind.isin(["gap", "stop"]).to_numpy()  # marked at the last sample before it
        rows = np.clip(rows - is_absence, 0, len(times) - 1)
        traces += [grid.curve(after, "after", BLUE, decimals), *events.marks(happened, before[rows])]
        state = "After: outliers replaced and steps taken out whole."
    removed = "One quadratic is removed from both"
    if len(series.new_arcs):
        removed += ", and another after each break, such as a reset or a change of vehicle"
    return Figure(
        f"{satellite}: the clock before and after normalization",
        f"From {source}, a sample every {words.duration(grid.step_s)}. {state} {removed}.",
        traces,
        axis,
        Axis("ns"),
        wide=True,
    )


def quadratics(times: Times, bias: Floats, starts: np.ndarray) -> Floats:
    """The least-squares quadratic of each arc, which would otherwise hide nanoseconds under microseconds."""
    trend = np.empty(len(bias))
    for start, end in pairwise(np.unique([0, *starts, len(bias)])):
        arc, seconds = bias[start:end], (times[start:end] - times[start]) / SECOND
        design = np.vander(seconds / (seconds[-1] or 1), 3)
        trend[start:end] = arc[0] + design @ np.linalg.lstsq(design, arc - arc[0])[0]
    return trend
