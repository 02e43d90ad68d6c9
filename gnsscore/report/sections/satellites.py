"""A view for each satellite: its series, latest forecast, errors, stability and events."""

from collections.abc import Iterator, Sequence

from gnsscore.plots import stability, words
from gnsscore.plots.events import labelled
from gnsscore.plots.figure import Axis, Figure, records
from gnsscore.plots.forecast import forecast_figures
from gnsscore.plots.series import SeriesFigures
from gnsscore.report.boards import REMOVED, Board
from gnsscore.report.contents import Detail, LatestForecast
from gnsscore.report.page.blocks import Block, Choice, Section
from gnsscore.report.sections.events import event_table

_MOST_EVENTS = 20
_MOST_POINTS = 130_000  # of one curve, over all satellites; they decide the page's size


def satellites_section(
    detail: Detail | None, forecasts: Sequence[LatestForecast], boards: dict[str, list[Board]]
) -> Section | None:
    if detail is None:
        return None
    series = SeriesFigures(detail.clocks, detail.name, _MOST_POINTS // len(detail.satellites))
    curves = stability.curves_of(detail.stability)
    outlooks = dict(
        pair for each in reversed(forecasts) for pair in forecast_figures(each.clocks, each.observed)
    )
    errors = dict(pair for first, *_ in boards.values() for pair in _error_figures(first))
    every_event = labelled(detail.events)

    def view(name: str) -> list[Block]:
        happened = every_event[every_event.satellite == name]
        table = event_table(
            happened, f"{name}: events", "with the steps at midnight", _MOST_EVENTS, named=False
        )
        blocks = (
            series.of(name, happened),
            outlooks.get(name),
            errors.get(name),
            stability.clock_figure(name, curves),
        )
        return [block for block in (*blocks, table if detail.is_normalized else None) if block]

    options = {
        title: [Choice("satellite", {name: view(name) for name in detail.satellites if name[0] == letter})]
        for letter, title in words.constellations(detail.satellites).items()
    }
    return Section("Satellites", "Each satellite", [Choice("constellation", options)])


def _error_figures(board: Board) -> Iterator[tuple[str, Figure]]:
    rows = records(board.table("satellite", "horizon_s"))
    caption, axes = (
        f"From {board.source}. {REMOVED} RMS over all origins.",
        (board.horizon_axis, Axis("RMS, ns", log=True)),
    )
    for name in set(rows["satellite"]):
        curves = board.curves(rows[rows["satellite"] == name])
        yield name, Figure(f"{name}: forecast error by horizon", caption, curves, *axes)
