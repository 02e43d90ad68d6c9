"""A view for each satellite: its series, latest forecast, errors, stability and events."""

from collections.abc import Iterator, Sequence

import numpy as np

from gnsscore.report import events, figures, stability, words
from gnsscore.report.boards import REMOVED, Board
from gnsscore.report.contents import Detail, LatestForecast
from gnsscore.report.figures import Axis, Figure
from gnsscore.report.outlook import forecast_figures
from gnsscore.report.page import Block, Choice, Section
from gnsscore.report.series import SeriesFigures

_MOST_EVENTS = 20
_STATISTICS = {"oadev": figures.BLUE, "ohdev": figures.ORANGE, "mdev": figures.GREEN}


def satellites_section(
    detail: Detail | None, forecasts: Sequence[LatestForecast], boards: dict[str, list[Board]]
) -> Section | None:
    if detail is None:
        return None
    series, curves = SeriesFigures(detail), stability.curves_of(detail.stability)
    outlooks = dict(pair for forecast in reversed(forecasts) for pair in forecast_figures(forecast))
    errors = dict(pair for first, *_ in boards.values() for pair in _error_figures(first))
    every_event = events.labelled(detail.events)

    def view(name: str) -> list[Block]:
        happened = every_event[every_event.satellite == name]
        table = events.event_table(happened, f"{name}: events", "with the steps at midnight", _MOST_EVENTS)
        blocks = (
            series.of(name, happened),
            outlooks.get(name),
            errors.get(name),
            _stability_figure(name, curves),
        )
        return [block for block in (*blocks, table if detail.is_normalized else None) if block]

    options = {
        title: [Choice("satellite", {name: view(name) for name in detail.satellites if name[0] == letter})]
        for letter, title in words.constellations(detail.satellites).items()
    }
    return Section("Satellites", "Each satellite", [Choice("constellation", options)])


def _error_figures(board: Board) -> Iterator[tuple[str, Figure]]:
    rows = figures.records(board.table("satellite", "horizon_s"))
    caption, axes = (
        f"From {board.source}. {REMOVED} RMS over all origins.",
        (board.horizon_axis, Axis("RMS, ns", log=True)),
    )
    for name in set(rows["satellite"]):
        curves = board.curves(rows[rows["satellite"] == name])
        yield name, Figure(f"{name}: forecast error by horizon", caption, curves, *axes)


def _stability_figure(name: str, curves: dict[tuple[str, str], np.ndarray]) -> Figure | None:
    traces = [
        trace
        for statistic, colour in _STATISTICS.items()
        if (name, statistic) in curves
        for trace in stability.curve(curves[name, statistic], statistic.upper(), colour)
    ]
    caption = f"{stability.REMOVED} Bands are 95% intervals."
    return (
        Figure(f"{name}: stability", caption, traces, stability.TAU_AXIS, Axis("s/s", log=True))
        if traces
        else None
    )
