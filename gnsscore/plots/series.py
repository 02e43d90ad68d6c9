"""One satellite's clock before and after normalization."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks import chain_steps, restore
from gnsscore.clocks.series import days_of, runs
from gnsscore.dataset import Floats, observed_bias, sampling_interval
from gnsscore.plots import events, words
from gnsscore.plots.figure import BLUE, PALE, Axis, Figure, Line, Trace, time_axis
from gnsscore.time import DAY_S, SECOND, Times, as_timedelta, day_of


class Observed:
    """Observed clocks by satellite, as plain arrays: selecting in xarray a hundred times over is slow."""

    def __init__(self, clocks: xr.Dataset) -> None:
        self._times = clocks.time.values
        self._bias = dict(zip(clocks.satellite.values.tolist(), observed_bias(clocks).T, strict=True))

    def of(self, satellite: str) -> tuple[Times, Floats]:
        bias = self._bias.get(satellite, np.full(len(self._times), np.nan))
        return self._times[np.isfinite(bias)], bias[np.isfinite(bias)]


class EvenGrid:
    """At most about `most` even epochs for a curve. Each shows the first sample in its step, or a gap."""

    def __init__(self, times: Times, most: int) -> None:
        whole_days = [times[day] for day in runs(days_of(times)) if day.stop - day.start > 3]
        coarsest_s = max(map(sampling_interval, whole_days), default=DAY_S / 4)
        seconds = (times - times[0]) / SECOND
        self.step_s = coarsest_s * max(math.ceil(seconds[-1] / coarsest_s / most), 1)
        self._places, self._samples = np.unique((seconds / self.step_s + 1e-6).astype(int), return_index=True)
        self._epochs = times[0] + as_timedelta(np.arange(self._places[-1] + 1) * self.step_s)

    def curve(self, values: Floats, name: str, colour: str, decimals: int) -> Line:
        shown = np.full(len(self._epochs), np.nan)
        shown[self._places] = values[self._samples]
        return Line(self._epochs, shown, name, colour=colour, width=1.3, decimals=decimals)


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
        rows = np.minimum(np.searchsorted(times, happened.time.to_numpy("datetime64[ns]")), len(times) - 1)
        new_arcs = rows[happened.kind.isin(["reset", "vehicle"])]
        trend = _quadratics(times, after, new_arcs)
        before, after = (before - trend) * words.NS, (after - trend) * words.NS
        decimals = 2 - math.floor(math.log10(max(np.median(np.abs(after)), 0.1)))

        grid = EvenGrid(times, self._most_points)
        traces: list[Trace] = [grid.curve(before, "before", PALE, decimals)]
        state = "Not normalized yet."
        if self._is_normalized:
            traces += [grid.curve(after, "after", BLUE, decimals), *events.marks(happened, before[rows])]
            state = "After: outliers replaced and steps taken out whole."
        removed = "One quadratic is removed from both"
        if len(new_arcs):
            removed += ", and another after each reset or change of vehicle"
        return Figure(
            f"{satellite}: the clock before and after normalization",
            f"From {self._source}, a sample every {words.duration(grid.step_s)}. {state} {removed}.",
            traces,
            self._axis,
            Axis("ns"),
            wide=True,
        )


def _quadratics(times: Times, bias: Floats, starts: np.ndarray) -> Floats:
    """The least-squares quadratic of each arc, which would otherwise hide nanoseconds under microseconds."""
    trend = np.empty(len(bias))
    for start, end in pairwise(np.unique([0, *starts, len(bias)])):
        arc, seconds = bias[start:end], (times[start:end] - times[start]) / SECOND
        design = np.vander(seconds / (seconds[-1] or 1), 3)
        trend[start:end] = arc[0] + design @ np.linalg.lstsq(design, arc - arc[0])[0]
    return trend
