"""A clock dataset: that of `normalize`, or any other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks import list_events, restore
from gnsscore.plots import words
from gnsscore.plots.events import KINDS, are_midnight_steps, labelled, midnights_figure, timeline_figure
from gnsscore.plots.figure import BLUE, Axis, Figure, Line, Points
from gnsscore.plots.results.sheet import FEW, Sheet, crowd, crowd_caption, look
from gnsscore.plots.series import EvenGrid, Observed, Series, normalization_figure, quadratics
from gnsscore.time import Times, day_of

_MOST_POINTS, _MOST_POINTS_IN_ALL = 6000, 200_000
_LESS_A_QUADRATIC = "Each clock less its least-squares quadratic."
_EVENTS = (
    "Every event but the steps at midnight. Outliers and jumps are taken out; a reset or a change of "
    "frequency or vehicle is real, and stays."
)
TIME_AXIS, TREND_AXIS = Axis("GPS time"), Axis("clock less its trend, ns")
_CORRECTION_AXIS = Axis("after less before, ns")


def normalized_sheet(normalized: xr.Dataset) -> Sheet:
    events, before, after = list_events(normalized), Observed(restore(normalized)), Observed(normalized)
    first, last = (day_of(time) for time in normalized.time.values[[0, -1]])
    satellites = _with_samples(normalized, before)
    steps = "are taken out whole" if normalized.attrs.get("steps") == "whole" else "are taken out by a ramp"
    caption = (
        f"After: outliers are replaced, and steps {steps}. One quadratic is removed from both curves, and "
        "another after each reset or change of vehicle."
    )

    def together(names: list[str]) -> list[Figure]:
        own = labelled(events[events.satellite.isin(names)])
        notable = own[own.kind.isin(KINDS)]
        eventful = [name for name in names if name in set(notable.satellite)]
        timeline = timeline_figure(notable, eventful or ["no events"], "", first, last)
        figures = [replace(timeline, title="Events", caption=_EVENTS, wide=False)]
        if len(midnights := own[are_midnight_steps(own)]):
            figures.append(_midnights(midnights, names))
        return figures

    def alone(name: str) -> list[Figure]:
        happened, (times, bias) = events[events.satellite == name], before.of(name)
        breaks = happened.time[happened.kind.isin(["reset", "vehicle"])].to_numpy(times.dtype)
        series = Series(times, bias, after.of(name)[1], np.searchsorted(times, breaks))
        grid = even_grid(times, len(satellites))
        both = normalization_figure(name, "", series, happened, grid, TIME_AXIS)
        added = grid.curve((after.of(name)[1] - bias) * words.NS, "correction", BLUE, 3)
        return [
            replace(both, title=f"{name}: before and after", caption=caption, y=TREND_AXIS),
            Figure(f"{name}: correction", "", [added], TIME_AXIS, _CORRECTION_AXIS, wide=True, height=190),
        ]

    return Sheet("Normalization", words.days(first, last), satellites, together, alone, caption)


def _midnights(steps: pd.DataFrame, names: list[str]) -> Figure:
    """The median of a few clocks, maybe of several constellations, is not the step of a time scale."""
    figure = replace(midnights_figure(steps), height=200)
    if len(names) > FEW:
        return figure
    each = [
        Points(own.time, own.size_s * words.NS, name, **look(place))
        for place, name in enumerate(names)
        if len(own := steps[steps.satellite == name])
    ]
    return replace(figure, traces=each, caption="How far the product stepped.", legend=True)


def clocks_sheet(clocks: xr.Dataset) -> Sheet:
    """Predicted values are drawn like the others."""
    samples = Observed(clocks.drop_vars("clock_flags", errors="ignore"))
    satellites = _with_samples(clocks, samples)

    def together(names: list[str]) -> list[Figure]:
        lines = {name: less_quadratic(samples, name, len(satellites)) for name in names}
        curves = {name: (line.x, line.y) for name, line in lines.items()}
        traces = crowd(curves, (np.nanstd(np.asarray(line.y)) for line in lines.values()))
        caption = _LESS_A_QUADRATIC + crowd_caption(len(names), "by their standard deviation")
        return [Figure("All together", caption, traces, TIME_AXIS, TREND_AXIS, wide=True, height=280)]

    def alone(name: str) -> list[Figure]:
        curve = less_quadratic(samples, name, len(satellites))
        return [Figure(f"{name}: clock bias", _LESS_A_QUADRATIC, [curve], TIME_AXIS, TREND_AXIS, wide=True)]

    return Sheet("Clocks", span_of(clocks), satellites, together, alone, _LESS_A_QUADRATIC)


def less_quadratic(samples: Observed, name: str, among: int) -> Line:
    """One clock in nanoseconds, as one of `among` curves."""
    times, bias = samples.of(name)
    rest = (bias - quadratics(times, bias, np.array([], int))) * words.NS
    return even_grid(times, among).curve(rest, "clock bias", BLUE, 3)


def even_grid(times: Times, among: int) -> EvenGrid:
    """For one of `among` curves, which together must keep a file small."""
    return EvenGrid(times, min(_MOST_POINTS, _MOST_POINTS_IN_ALL // among))


def span_of(clocks: xr.Dataset) -> str:
    times = clocks.time.values
    return words.days(day_of(times[0]), day_of(times[-1])) if len(times) else ""


def _with_samples(clocks: xr.Dataset, samples: Observed) -> list[str]:
    return [name for name in clocks.satellite.values.tolist() if len(samples.of(name)[0])]
