"""One satellite's clock before and after normalization."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks import chain_steps, restore
from gnsscore.clocks.series import days_of, runs
from gnsscore.dataset import Floats, observed_bias, sampling_interval
from gnsscore.report import events, figures, words
from gnsscore.report.contents import Detail
from gnsscore.report.figures import Axis, Figure, Trace, line
from gnsscore.time import DAY_S, SECOND, Times, as_timedelta

_MOST_POINTS = 130_000  # of one curve, over all satellites; they decide the page's size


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

    def line(self, values: Floats, name: str, colour: str) -> Trace:
        shown = np.full(len(self._epochs), np.nan)
        shown[self._places] = values[self._samples]
        return line(self._epochs, shown, name, colour=colour, width=1.3)


class SeriesFigures:
    def __init__(self, detail: Detail) -> None:
        self._detail, clocks = detail, detail.clocks
        self._before = Observed(restore(clocks) if detail.is_normalized else clocks)
        self._after = Observed(chain_steps(clocks)) if detail.is_normalized else self._before

    def of(self, satellite: str, happened: pd.DataFrame) -> Figure | None:
        """With the satellite's events marked."""
        (times, before), (_, after), detail = (
            self._before.of(satellite),
            self._after.of(satellite),
            self._detail,
        )
        if not len(times):
            return None
        rows = np.minimum(np.searchsorted(times, happened.time.to_numpy("datetime64[ns]")), len(times) - 1)
        new_arcs = rows[happened.kind.isin(["reset", "vehicle"])]
        trend = _quadratics(times, after, new_arcs)
        digits = 2 - math.floor(math.log10(max(np.median(np.abs(after - trend)) * words.NS, 0.1)))
        before, after = (((bias - trend) * words.NS).round(digits) for bias in (before, after))

        grid = EvenGrid(times, _MOST_POINTS // len(detail.satellites))
        traces, state = [grid.line(before, "before", figures.PALE)], "Not normalized yet."
        if detail.is_normalized:
            traces += [grid.line(after, "after", figures.BLUE), *events.marks(happened, before[rows])]
            state = "After: outliers replaced and steps taken out whole."
        removed = "One quadratic is removed from both"
        removed += ", and another after each reset or change of vehicle" * bool(len(new_arcs))
        return Figure(
            f"{satellite}: the clock before and after normalization",
            f"From {detail.name}, a sample every {words.duration(grid.step_s)}. {state} {removed}.",
            traces,
            figures.time_axis(detail.first, detail.last),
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
