"""A view for each satellite: its series before and after, latest forecast, stability and events."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks import chain_steps, restore
from gnsscore.clocks.series import days_of, runs
from gnsscore.dataset import Flag, Floats, flags_of, observed_bias, sampling_interval
from gnsscore.forecast.scoring.tally import BAND_95
from gnsscore.report import events, figures, stability, words
from gnsscore.report.boards import REMOVED, Board
from gnsscore.report.contents import Detail, LatestForecast
from gnsscore.report.figures import Axis, Figure, band, line
from gnsscore.report.page import Block, Choice, Note, Section
from gnsscore.report.words import NS
from gnsscore.store.layout import ISSUED
from gnsscore.time import DAY_S, SECOND, Times, as_timedelta

_MOST_POINTS = 130_000  # of one series, over all satellites; they decide the page's size
_MOST_EVENTS = 20
_STATISTICS = {"oadev": figures.BLUE, "ohdev": figures.ORANGE, "mdev": figures.GREEN}


def satellites_section(
    detail: Detail | None, forecast: LatestForecast | None, boards: dict[str, list[Board]]
) -> Section | None:
    if detail is None:
        return None
    views = _Views(detail, forecast, boards)
    options = {
        title: [
            Choice("satellite", {name: list(views.of(name)) for name in views.names if name[0] == letter})
        ]
        for letter, title in words.constellations(views.names).items()
    }
    return Section("Satellites", "Each satellite", [Choice("constellation", options)])


class _Columns:
    """A dataset's series by satellite, as plain arrays: selecting in xarray a hundred times over is slow."""

    def __init__(self, clocks: xr.Dataset, values: np.ndarray) -> None:
        self.times = clocks.time.values
        self._values = dict(zip(clocks.satellite.values.tolist(), values.T, strict=True))

    def known(self, satellite: str) -> tuple[Times, Floats]:
        values = self._values.get(satellite, np.full(len(self.times), np.nan))
        return self.times[np.isfinite(values)], values[np.isfinite(values)]


class _Views:
    def __init__(
        self, detail: Detail, forecast: LatestForecast | None, boards: dict[str, list[Board]]
    ) -> None:
        self.detail, self.forecast, self.boards = detail, forecast, boards
        self.names = detail.satellites
        self._most_points = _MOST_POINTS // len(self.names)
        pair = (
            [change(detail.clocks) for change in (restore, chain_steps)]
            if detail.is_normalized
            else [detail.clocks]
        )
        self._series = [_Columns(clocks, observed_bias(clocks)) for clocks in pair]
        self._events = dict(list(events.labelled(detail.events).groupby("satellite")))
        self._stability = stability.curves_of(detail.stability)
        self._scores = {
            letter: figures.records(first.table("satellite", "horizon_s"))
            for letter, (first, *_) in boards.items()
        }
        if forecast:
            made = forecast.clocks
            self._ahead = [_Columns(made, made[name].values) for name in ("clock_bias", "clock_sigma")]
            self._observed = {
                name: _Columns(seen, observed_bias(seen)) for name, seen in forecast.observed.items()
            }
            self._unwell = set(made.satellite.values[(flags_of(made) & Flag.UNWELL.value).any(axis=0)])
            self._model_used = dict(zip(made.satellite.values.tolist(), made.model_used.values, strict=True))

    def of(self, name: str) -> Iterator[Block]:
        happened = self._events.get(name, self.detail.events.iloc[:0])
        if self.forecast and name in self._unwell:
            yield Note(f"{name} has been misbehaving, so its forecast has a wide band.", "warning")
        if len(self._series[0].known(name)[0]):
            yield self._series_figure(name, happened)
        if self.forecast and len(self._ahead[0].known(name)[0]):
            yield self._forecast_figure(name, self.forecast)
        if name[0] in self._scores and len(
            scores := self._scores[name[0]][self._scores[name[0]]["satellite"] == name]
        ):
            board = self.boards[name[0]][0]
            yield Figure(
                f"{name}: forecast error by horizon",
                f"From {board.source}. {REMOVED} RMS over all origins.",
                board.curves(scores),
                board.horizon_axis,
                Axis("RMS, ns", log=True),
            )
        if (name, "oadev") in self._stability:
            yield self._stability_figure(name)
        if self.detail.is_normalized:
            yield events.event_table(happened, f"{name}: events", "with the steps at midnight", _MOST_EVENTS)

    def _series_figure(self, name: str, happened: pd.DataFrame) -> Figure:
        (times, before), (_, after) = self._series[0].known(name), self._series[-1].known(name)
        starts = happened.time[happened.kind.isin(["reset", "vehicle"])].to_numpy("datetime64[ns]")
        trend = _quadratics(times, after, np.searchsorted(times, starts))
        before, after = (before - trend) * NS, (after - trend) * NS
        grid, taken, step_s = _even_grid(times, self._most_points)
        digits = 2 - math.floor(math.log10(max(np.median(np.abs(after)), 0.1)))

        def drawn(values: Floats) -> Floats:
            return np.append(values, np.nan)[taken].round(digits)

        traces = [line(grid, drawn(before), "before", colour=figures.PALE, width=1.2)]
        if self.detail.is_normalized:
            rows = np.minimum(
                np.searchsorted(times, happened.time.to_numpy("datetime64[ns]")), len(times) - 1
            )
            traces += [line(grid, drawn(after), "after", width=1.4), *events.marks(happened, before[rows])]
        what = (
            "After: outliers replaced and steps taken out whole."
            if self.detail.is_normalized
            else "Not normalized yet."
        )
        return Figure(
            f"{name}: the clock before and after normalization",
            f"From {self.detail.name}, a sample every {words.duration(step_s)}. {what} One quadratic is "
            f"removed from both{', and another after each reset or change of vehicle' * bool(len(starts))}.",
            traces,
            figures.time_axis(self.detail.first, self.detail.last),
            Axis("ns"),
            wide=True,
        )

    def _forecast_figure(self, name: str, forecast: LatestForecast) -> Figure:
        (times, bias), (_, sigma) = (each.known(name) for each in self._ahead)
        rate = (bias[-1] - bias[0]) / ((times[-1] - times[0]) / SECOND or 1)

        def less_line(at: Times, values: Floats) -> Floats:
            return ((values - bias[0] - rate * ((at - times[0]) / SECOND)) * NS).round(3)

        traces, ahead = [], less_line(times, bias)
        basis = forecast.based_on[name]
        seen_at, seen = (
            self._observed[basis].known(name) if basis in self._observed else (times[:0], bias[:0])
        )
        if (recent := (seen_at < times[0]) & (seen_at > seen_at[-1:] - as_timedelta(DAY_S))).any():
            grid, taken, _ = _even_grid(seen_at[recent], 300)
            values = np.append(less_line(seen_at[recent], seen[recent]), np.nan)[taken]
            traces.append(line(grid, values, "observed", colour=figures.GREY, width=1.3))
        label = "forecast, 95% band"
        if len(sigma) == len(bias):
            traces.append(band(times, ahead - BAND_95 * sigma * NS, ahead + BAND_95 * sigma * NS, label))
        kind = "Issued" if forecast.source == ISSUED else "Hindcast"
        return Figure(
            f"{name}: the latest forecast",
            f"{kind} from {basis} at {forecast.clocks.attrs['forecast_origin'].replace('T', ' ')}, by "
            f"{self._model_used[name]}. The line through its ends is removed: {bias[0] * NS:,.2f} ns at its "
            f"first epoch, and {rate:.4e} s/s. The band is for the error less the constellation's median.",
            [*traces, line(times, ahead, label, width=2)],
            Axis("GPS time"),
            Axis("ns"),
        )

    def _stability_figure(self, name: str) -> Figure:
        curves = [
            stability.curve(self._stability[name, kind], kind.upper(), colour)
            for kind, colour in _STATISTICS.items()
            if (name, kind) in self._stability
        ]
        return Figure(
            f"{name}: stability",
            f"{stability.REMOVED} Bands are 95% intervals.",
            [trace for pair in curves for trace in pair],
            stability.TAU_AXIS,
            Axis("s/s", log=True),
        )


def _quadratics(times: Times, bias: Floats, starts: np.ndarray) -> Floats:
    """The least-squares quadratic of each arc, which would otherwise hide nanoseconds under microseconds."""
    trend = np.empty(len(bias))
    for start, end in pairwise(np.unique([0, *starts, len(bias)])):
        arc, seconds = bias[start:end], (times[start:end] - times[start]) / SECOND
        design = np.vander(seconds / (seconds[-1] or 1), 3)
        trend[start:end] = arc[0] + design @ np.linalg.lstsq(design, arc - arc[0])[0]
    return trend


def _even_grid(times: Times, most: int) -> tuple[Times, np.ndarray, float]:
    """Even epochs for a plot, the sample that each shows (-1 in a gap), and their step in seconds."""
    intervals = [sampling_interval(times[day]) for day in runs(days_of(times)) if day.stop - day.start > 3]
    seconds, coarsest_s = (times - times[0]) / SECOND, max(intervals, default=DAY_S / 4)
    step_s = coarsest_s * max(math.ceil(seconds[-1] / coarsest_s / most), 1)
    bins, firsts = np.unique((seconds / step_s + 1e-6).astype(int), return_index=True)
    taken = np.full(bins[-1] + 1, -1)
    taken[bins] = firsts
    return times[0] + as_timedelta(np.arange(len(taken)) * step_s), taken, step_s
