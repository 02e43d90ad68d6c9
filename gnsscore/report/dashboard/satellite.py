"""A satellite over any range: its phase, frequency, drift, stability, spectrum, events and forecast error."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.figure import Figure
from gnsscore.plots.forecast import forecast_figures
from gnsscore.plots.rates import drift_figure, frequency_figure, phase_figure
from gnsscore.plots.series import EvenGrid, Series, coarsest_interval, normalization_figure
from gnsscore.report.dashboard import errors
from gnsscore.report.dashboard.frame import (
    SATELLITE,
    Address,
    Scene,
    make_view,
    range_controls,
    undigested_notice,
)
from gnsscore.report.dashboard.integrity import integrity_table
from gnsscore.report.dashboard.record import MOST_DAYS_OF_SAMPLES, Record, read_record
from gnsscore.report.dashboard.span import Span
from gnsscore.report.dashboard.stability import daily_stability_figure, stability_blocks
from gnsscore.report.newest import Newest, read_newest
from gnsscore.report.page.blocks import (
    Block,
    Form,
    Link,
    Links,
    Note,
    Section,
    Table,
    Tile,
    Tiles,
    Tone,
    View,
)
from gnsscore.report.sections.events import event_table
from gnsscore.satellites import SYSTEMS, parse_satellite
from gnsscore.store.issued import series_with_lead_in
from gnsscore.time import DAY_S, ONE_DAY, gps_seconds, midnight

_USUAL_DAYS = 7
_MOST_POINTS = 2900  # of a curve: a day at 30 s is drawn whole
_MOST_EVENTS = 100
_STATES: dict[str, Tone] = {"flagged": "warning", "absent": "bad"}
_NOUNS = {"frequency": "frequency change", "vehicle": "new vehicle"}
_LASTING = ("frequency", "reset", "vehicle")
_NOTABLE = (*_LASTING, "jump", "stop")


def satellite_view(scene: Scene, name: str, query: Mapping[str, str]) -> View:
    """`query` may hold `from`, `to`, and the source of the `scores`. With no `name`, the first satellite."""
    span = Span.parse(query.get("from"), query.get("to"), scene.newest(_USUAL_DAYS))
    known = scene.satellites(span)
    satellite = parse_satellite(name or next(iter(known), "R01"))
    address = Address(
        SATELLITE + satellite, {key: query[key] for key in ("from", "to", "scores") if key in query}
    )
    record = read_record(scene, satellite, span)

    scored = scene.scored_sources(span)
    source = query["scores"] if query.get("scores") in scored else next(iter(scored), "")
    sums = scene.scores(source, span, satellite=(satellite, satellite)) if source else None
    newest = read_newest(scene.store) if span.last >= scene.whole.last else None
    forecasts: list[Block] = [
        *errors.error_figures(satellite, source, sums, span),
        *_newest_figure(newest, satellite),
    ]
    if sums is not None and len(sums):
        horizons = {each: errors.ahead(each) for each in sorted(set(sums.horizon_s))}
        forecasts.append(integrity_table(f"{satellite}: intervals and flags", sums, "horizon_s", horizons))
    if len(scored) > 1:
        forecasts.insert(
            0, address.choice("forecasts", "scores", dict(zip(scored, scored, strict=True)), source)
        )

    happened = record.events[(record.events.time >= span.start) & (record.events.time < span.end)]
    sections = [
        Section("Clock", "", list(_clock(scene, satellite, record, happened, sums, span))),
        Section("Stability", "Stability", list(stability_blocks(satellite, record, span))),
        Section("Forecasts", "Forecasts", forecasts),
        Section("Events", "Events", list(_events(scene, satellite, record, happened, span))),
    ]
    controls = [*_pickers(address, known, satellite), *range_controls(scene, address, span)]
    subtitle = " · ".join(
        filter(None, [SYSTEMS[satellite[0]], _vehicle(scene, satellite, span.end - 1), str(span)])
    )
    notices = [*_state_notice(newest, satellite, record.known_until_s), *undigested_notice(record.days)]
    return make_view(scene, address, satellite, subtitle, sections, controls=controls, notices=notices)


def _pickers(address: Address, known: list[str], satellite: str) -> Iterator[Links | Form]:
    def link(text: str, name: str, current: bool) -> Link:
        return Link(text, str(address.at(SATELLITE + name)), current)

    if len(constellations := words.constellations(known)) > 1:
        firsts = {name[0]: name for name in reversed(known)}
        yield Links(
            "constellation",
            [link(title, firsts[letter], letter == satellite[0]) for letter, title in constellations.items()],
        )
    if own := [name for name in known if name[0] == satellite[0]]:
        yield Links("satellite", [link(name, name, name == satellite) for name in own])


def _clock(
    scene: Scene,
    satellite: str,
    record: Record,
    happened: pd.DataFrame,
    sums: pd.DataFrame | None,
    span: Span,
) -> Iterator[Block]:
    series = record.within(span)
    if not len(series.times):
        text = f"The store has no normalized sample of {satellite}"
        if span.first <= scene.whole.first and span.last >= scene.whole.last:
            yield Note(f"{text} at all.")
        else:
            yield Note(f"{text} in this range. The store's days are {scene.whole}.")
        return
    yield Tiles([_presence_tile(record, span, scene.whole), *_tiles(record, happened, sums, span)])
    if span.days > MOST_DAYS_OF_SAMPLES:  # the many small events would hide the curve
        happened = happened[happened.kind.isin(_NOTABLE)]
    grid = EvenGrid(series.times, _MOST_POINTS, _shown_interval(record, series, span))
    breaks = np.append(
        record.vehicles, record.events.time[record.events.kind.isin(_LASTING)].to_numpy("datetime64[ns]")
    )
    figures = (
        normalization_figure(satellite, scene.series_name, series, happened, grid, span.axis),
        phase_figure(satellite, series, grid, span.axis),
        frequency_figure(satellite, series, record.interval_s, span.axis),
        drift_figure(satellite, series, record.interval_s, breaks, span.axis),
        daily_stability_figure(satellite, record.days.table, span),
    )
    marks = {time: _vehicle(scene, satellite, time) or "new vehicle" for time in record.vehicles}
    yield from (replace(figure, marks=marks) for figure in figures if figure)


def _shown_interval(record: Record, series: Series, span: Span) -> float:
    """A part of a day may be sampled more finely than the rest of it."""
    return (
        record.interval_s if span.is_whole_days else min(record.interval_s, coarsest_interval(series.times))
    )


def _presence_tile(record: Record, span: Span, stored: Span) -> Tile:
    """Of the part of the range that the store has reached."""
    end_s = np.fmin(gps_seconds(midnight(span.last + ONE_DAY)), record.known_until_s)
    days = (end_s - gps_seconds(midnight(max(span.first, stored.first)))) / DAY_S - record.days.days_left_out
    present = min((1 - record.days.table.missing).sum() / days, 1) if days > 0 else 1
    return Tile("Samples present", f"{present:.1%}", f"of {words.counted(max(math.ceil(days), 1), 'day')}")


def _tiles(record: Record, happened: pd.DataFrame, sums: pd.DataFrame | None, span: Span) -> Iterator[Tile]:
    days = record.days.table
    yield Tile("Allan deviation at 1 h", words.number(days.adev.dropna().median()), "on the median day")
    counts = happened.kind[~happened.kind.isin(["datum", "gap"])].value_counts()
    kinds = ", ".join(words.counted(count, _NOUNS.get(kind, kind)) for kind, count in counts.items())
    yield Tile("Events", f"{counts.sum():,}", kinds or "without gaps and the steps at midnight")
    if sums is not None and sums.cases.any():
        yield errors.error_tile(sums, span)


def _state_notice(newest: Newest | None, satellite: str, known_until_s: float) -> Iterator[Note]:
    for state, tone in _STATES.items():
        if newest and satellite in newest.facts[state]:
            origin = np.datetime64(newest.facts["origin"])
            text = f"{satellite} is {state} in the newest forecast, from {words.minute(origin)}."
            if (lag_s := float(gps_seconds(origin)) - known_until_s) > 0:
                text += (
                    f" The normalized series ends {words.duration(lag_s)} earlier, so it may not show why."
                )
            yield Note(text, tone)


def _newest_figure(newest: Newest | None, satellite: str) -> Iterator[Figure]:
    if newest and satellite in newest.issued.satellite:
        own = newest.issued.sel(satellite=[satellite])
        past = {own.based_on.item(0): series_with_lead_in(own)}
        yield from (replace(figure, height=300) for _, figure in forecast_figures(own, past))


def _events(
    scene: Scene, satellite: str, record: Record, happened: pd.DataFrame, span: Span
) -> Iterator[Block]:
    notable, scope = happened[happened.kind != "datum"], "without the steps at midnight"
    if len(notable) > _MOST_EVENTS // 2 and span.days > MOST_DAYS_OF_SAMPLES:
        notable, scope = (
            notable[notable.kind.isin(_NOTABLE)],
            "without outliers, gaps and the steps at midnight",
        )
    if len(notable):
        yield event_table(notable, f"{satellite}: events, the newest first", scope, _MOST_EVENTS, named=False)
    if scene.metadata and len(record.vehicles):
        rows = [
            [
                "earlier" if time == span.start else words.minute(time),
                vehicle.svn,
                vehicle.block,
                vehicle.clock,
            ]
            for time in (*record.vehicles[::-1], span.start)
            if (vehicle := scene.metadata.at(satellite, time))
        ]
        columns = ["from, GPS time", "vehicle", "block", "clocks on board"]
        yield Table(
            f"{satellite}: vehicles in the slot", "From the IGS satellite metadata.", columns, rows, labels=4
        )


def _vehicle(scene: Scene, satellite: str, time: np.datetime64) -> str:
    vehicle = scene.metadata.at(satellite, time) if scene.metadata else None
    return f"{vehicle.svn} ({vehicle.block})" if vehicle else ""
