"""A constellation over the years: stability and skill by satellite, the centres, and the backfill."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring.tally import AT_USE_S
from gnsscore.plots import stability, words
from gnsscore.plots.figure import Axis, Band, Figure, Line, Trace
from gnsscore.plots.periods import LOSS_TO_GAIN, LOW_TO_HIGH, Periods, grid_figure
from gnsscore.report.dashboard import errors
from gnsscore.report.dashboard.digests import read_centres
from gnsscore.report.dashboard.frame import (
    CONSTELLATION,
    Address,
    Scene,
    describe_scores,
    make_view,
    range_controls,
    undigested_notice,
)
from gnsscore.report.dashboard.integrity import integrity_table
from gnsscore.report.dashboard.progress import progress_figure, progress_notices
from gnsscore.report.dashboard.span import Span
from gnsscore.report.page.blocks import Block, Link, Links, Note, Section, View
from gnsscore.report.sections.centres import centre_blocks
from gnsscore.satellites import SYSTEMS, parse_system
from gnsscore.time import format_duration, parse_duration

_CLICK = "Click a cell for that satellite."
_MOST_SKILL = 40  # percent, at the ends of the scale


def constellation_view(scene: Scene, name: str, query: Mapping[str, str]) -> View:
    """`query` may hold `from`, `to`, the source of the `scores` and their `horizon`: a duration, or "use"."""
    span = Span.parse(query.get("from"), query.get("to"), scene.whole)
    span = Span.of_days(span.first, span.last)
    known = words.constellations(scene.satellites(span))
    letter = parse_system(name or next(iter(known), "R"))
    chosen = {key: query[key] for key in ("from", "to", "scores", "horizon") if key in query}
    address, periods = Address(CONSTELLATION + letter, chosen), Periods.of(span.first, span.last)
    own = f"{letter}00", f"{letter}99"
    days = scene.read("days", span, by_month=periods.name == "month", satellite=own)

    centres = read_centres(scene.store, scene.sources, span.first, span.last)
    progress = progress_figure(scene, periods)
    sections = [
        Section("Stability", "Stability", list(_stability(days.table, periods))),
        Section("Forecasts", "Forecasts", list(_forecasts(scene, address, span, own, periods))),
        Section(
            "Centres", "The centres compared", list(centre_blocks(centres[centres.system == letter], periods))
        ),
        Section(
            "Backfill", "How far the days have come", [*progress_notices(scene), *filter(None, [progress])]
        ),
    ]
    links = [
        Link(title, str(address.at(CONSTELLATION + each)), each == letter) for each, title in known.items()
    ]
    controls = range_controls(scene, address, span, least_days=7)
    if len(links) > 1:
        controls.insert(0, Links("constellation", links))
    subtitle = f"{words.counted(days.table.satellite.nunique(), 'satellite')} · {span}"
    notices = undigested_notice(days)
    return make_view(scene, address, SYSTEMS[letter], subtitle, sections, controls=controls, notices=notices)


def _stability(days: pd.DataFrame, periods: Periods) -> Iterator[Block]:
    days = days[days.adev > 0]
    if days.empty:
        yield Note("The store has no normalized day of this constellation in this range.")
        return
    values = days.adev.groupby([days.satellite, periods.number(days.day)]).median()
    pooling = "" if periods.name == "day" else f"The median day of each {periods.name}. "
    grid = grid_figure(
        f"Allan deviation at 1 h by satellite and {periods.name}",
        f"{pooling}{stability.REMOVED} Blue is the more stable. {_CLICK}",
        values,
        periods,
        rows=values.index.unique(0).tolist(),
        colours=LOW_TO_HIGH,
        unit="s/s",
    )
    yield grid
    axis = Axis("s/s", log=True, heading="Allan deviation, s/s")
    yield replace(
        _spread("Allan deviation at 1 h of the constellation", values, periods, axis), height=grid.height
    )


def _forecasts(
    scene: Scene, address: Address, span: Span, own: tuple[str, str], periods: Periods
) -> Iterator[Block]:
    if not (scored := scene.scored_sources(span)):
        return
    source = address.query["scores"] if address.query.get("scores") in scored else scored[0]
    if len(scored) > 1:
        yield address.choice("forecasts", "scores", dict(zip(scored, scored, strict=True)), source)
    if not (horizons := scene.horizons(source, span)):
        return
    horizon_s = _horizon(address.query.get("horizon"), horizons)
    options = {
        _typed(each): "moment of use" if each == AT_USE_S else words.duration(each) for each in horizons
    }
    yield address.choice("horizon", "horizon", options, _typed(horizon_s))

    sums = scene.scores(source, span, horizon_s=(horizon_s, horizon_s), satellite=own)
    cells = errors.pooled(sums.assign(period=periods.number(sums.day)), ["satellite", "period"])
    if sums.empty:
        yield Note("No forecast of this constellation was scored in this range.")
        return
    ahead, names = errors.ahead(horizon_s), {name: name for name in sorted(set(sums.satellite))}
    made = f"{describe_scores(source)}, by {errors.models_of(sums)}. {errors.REMOVED}"
    if len(cells):
        yield from _error_figures(cells, periods, ahead, made)
    yield integrity_table(f"Intervals and flags, {ahead}", sums, "satellite", names)


def _error_figures(cells: pd.DataFrame, periods: Periods, ahead: str, made: str) -> Iterator[Figure]:
    rows = cells.index.unique(0).tolist()
    yield grid_figure(
        f"Error by satellite and {periods.name}, {ahead}",
        f"RMS. {made} {_CLICK}",
        cells.rms_s * words.NS,
        periods,
        rows=rows,
        colours=LOW_TO_HIGH,
        unit="ns",
    )
    yield grid_figure(
        f"Skill by satellite and {periods.name}, {ahead}",
        "How far the RMS lies below that of the naive forecast, the last value with the mean rate: blue is "
        f"better. A single cell holds few forecasts, and is partly chance. {made}",
        cells.skill * 100,
        periods,
        rows=rows,
        colours=LOSS_TO_GAIN,
        unit="%",
        span=(-_MOST_SKILL, _MOST_SKILL),
    )
    yield _spread(
        f"Error of the constellation, {ahead}", cells.rms_s * words.NS, periods, Axis("RMS, ns", log=True)
    )
    yield _spread(
        f"Skill of the constellation, {ahead}", cells.skill * 100, periods, Axis("skill, %", from_zero=True)
    )


def _spread(title: str, values: pd.Series, periods: Periods, axis: Axis) -> Figure:
    """From values by satellite and period: the median satellite, among the middle half of them."""
    quartiles = values.groupby(level=1).quantile(np.array([0.25, 0.5, 0.75])).unstack()
    lower, median, upper = quartiles.reindex(range(len(periods.starts))).to_numpy().T
    name = "median satellite"
    traces: list[Trace] = [
        Band(periods.middles, lower, upper, name),
        Line(periods.middles, median, name, markers=periods.few),
    ]
    caption = f"For each {periods.name}, the median satellite. The middle half of them is shaded."
    return Figure(title, caption, traces, periods.axis, axis, height=260)


def _horizon(typed: str | None, horizons: list[float]) -> float:
    """The one that was asked for, or the usual one where these forecasts lack it."""
    asked = None if not typed else AT_USE_S if typed == "use" else parse_duration(typed)
    return asked if asked in horizons else errors.leading_horizon(horizons)


def _typed(horizon_s: float) -> str:
    return "use" if horizon_s == AT_USE_S else format_duration(horizon_s).replace(" ", "")
