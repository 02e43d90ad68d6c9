"""A satellite over any range: its phase, frequency, drift, stability, spectrum, events and forecast error."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gnsscore.clocks.deviations.even_grid import on_even_grid
from gnsscore.clocks.deviations.sigma_tau import deviations_table
from gnsscore.clocks.series import elapsed
from gnsscore.clocks.spectrum import amplitude_spectrum
from gnsscore.errors import DataError
from gnsscore.forecast.scoring.tally import AT_USE_S
from gnsscore.orbits.periods import orbit_period_s
from gnsscore.plots import stability, words
from gnsscore.plots.figure import BLUE, GREEN, GREY, ORANGE, PALE, Axis, Figure, Line, Points
from gnsscore.plots.forecast import forecast_figures
from gnsscore.plots.periods import Periods
from gnsscore.plots.rates import drift_figure, frequency_figure, phase_figure
from gnsscore.plots.series import EvenGrid, normalization_figure
from gnsscore.plots.spectrum import orbital_curve, spectrum_figure
from gnsscore.report.dashboard import errors
from gnsscore.report.dashboard.frame import (
    SATELLITE,
    Address,
    Scene,
    describe_scores,
    make_view,
    range_controls,
    undigested_notice,
)
from gnsscore.report.dashboard.newest import read_newest
from gnsscore.report.dashboard.record import MOST_DAYS_OF_SAMPLES, Record, read_record
from gnsscore.report.dashboard.span import Span
from gnsscore.report.page.blocks import Block, Form, Link, Links, Note, Section, Table, Tile, Tiles, View
from gnsscore.report.sections.events import event_table
from gnsscore.satellites import SYSTEMS, parse_satellite
from gnsscore.store.issued import series_with_lead_in
from gnsscore.time import DAY_S, HOUR_S

_USUAL_DAYS = 7
_MOST_POINTS = 2900  # of a curve: a day at 30 s is drawn whole
_MOST_EVENTS = 100
_LONGEST_TAU_S = 45 * DAY_S
_LASTING = ("frequency", "reset", "vehicle")
_HORIZON_COLOURS = {AT_USE_S: BLUE, HOUR_S: GREEN, 6 * HOUR_S: ORANGE, DAY_S: GREY}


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
    sums = scene.scores(source, span, pc.field("satellite") == satellite).table if source else None
    forecasts: list[Block] = [
        *_error_figures(satellite, source, sums, span),
        *_newest_figure(scene, satellite, span),
    ]
    if len(scored) > 1:
        forecasts.insert(
            0, address.choice("forecasts", "scores", dict(zip(scored, scored, strict=True)), source)
        )

    happened = record.events[(record.events.time >= span.start) & (record.events.time < span.end)]
    sections = [
        Section("Clock", "", list(_clock(scene, satellite, record, happened, sums, span))),
        Section("Stability", "Stability", list(_stability(satellite, record, span))),
        Section("Forecasts", "Forecasts", forecasts),
        Section("Events", "Events", list(_events(scene, satellite, record, happened, span))),
    ]
    controls = [*_pickers(address, known, satellite), *range_controls(scene, address, span)]
    subtitle = " · ".join(
        filter(None, [SYSTEMS[satellite[0]], _vehicle(scene, satellite, span.end - 1), str(span)])
    )
    notices = undigested_notice(record.days)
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
        yield Note(
            f"The store has no normalized sample of {satellite} in this range. Its days are {scene.whole}."
        )
        return
    yield Tiles(list(_tiles(record, happened, sums, span)))
    if span.days > MOST_DAYS_OF_SAMPLES:  # the many small events would hide the curve
        happened = happened[happened.kind.isin([*_LASTING, "jump", "stop"])]
    grid = EvenGrid(series.times, _MOST_POINTS, record.interval_s)
    breaks = np.append(
        record.vehicles, record.events.time[record.events.kind.isin(_LASTING)].to_numpy("datetime64[ns]")
    )
    figures = (
        normalization_figure(satellite, scene.series_name, series, happened, grid, span.axis),
        phase_figure(satellite, series, grid, span.axis),
        frequency_figure(satellite, series, record.interval_s, span.axis),
        drift_figure(satellite, series, record.interval_s, breaks, span.axis),
        _daily_stability(satellite, record.days.table, span),
    )
    marks = {time: _vehicle(scene, satellite, time) or "new vehicle" for time in record.vehicles}
    yield from (replace(figure, marks=marks) for figure in figures if figure)


def _tiles(record: Record, happened: pd.DataFrame, sums: pd.DataFrame | None, span: Span) -> Iterator[Tile]:
    days = record.days.table
    present = (1 - days.missing).sum() / max(span.days - record.days.days_left_out, 1)
    yield Tile(
        "Samples present",
        f"{present:.1%}",
        f"of {words.counted(span.days - record.days.days_left_out, 'day')}",
    )
    yield Tile("Allan deviation at 1 h", words.number(days.adev.dropna().median()), "on the median day")
    counts = happened.kind[~happened.kind.isin(["datum", "gap"])].value_counts()
    kinds = ", ".join(f"{kind} {count:,}" for kind, count in counts.items())
    yield Tile("Events", f"{counts.sum():,}", kinds or "without gaps and the steps at midnight")
    if sums is not None and len(by_horizon := errors.pooled(sums, ["horizon_s"])):
        row = by_horizon.loc[horizon_s := errors.leading_horizon(by_horizon.index)]
        cases = words.counted(int(row.cases), "forecast")
        yield Tile(f"Error {errors.ahead(horizon_s)}", words.nanoseconds(row.rms_s), f"RMS of {cases}")


def _daily_stability(satellite: str, days: pd.DataFrame, span: Span) -> Figure | None:
    days = days[days.adev > 0].sort_values("day")
    if len(days) < 2:
        return None
    periods, values = Periods.of(span.first, span.last), days.adev * 1e15
    medians = values.groupby(periods.number(days.day)).median().reindex(range(len(periods.starts)))
    curve = Line(periods.middles, medians, f"median of a {periods.name}", markers=len(medians) < 60)
    noon = days.day.to_numpy() + np.timedelta64(12, "h")
    every = -(-len(days) // 400)
    dots = Points(
        noon[::every], values[::every], "a day" if every == 1 else f"one day in {every}", colour=PALE, size=3
    )
    return Figure(
        f"{satellite}: Allan deviation at 1 h, over time",
        f"Each day on its own. {stability.REMOVED}",
        [replace(curve, name="a day")] if periods.name == "day" else [dots, curve],
        span.axis,
        Axis("10⁻¹⁵ s/s", log=True, heading="Allan deviation, 1e-15 s/s"),
        height=260,
    )


def _stability(satellite: str, record: Record, span: Span) -> Iterator[Block]:
    """Of the range's last vehicle alone, since another vehicle is another clock."""
    times, breaks = record.series.times, np.zeros(len(record.steady), bool)
    breaks[record.series.new_arcs] = True
    since = record.vehicles[record.vehicles < times[-1]][-1:] if len(times) else times
    used = ~record.broadcast & (times >= since[0] if len(since) else True)
    if used.sum() < 8:
        return
    # A clock of weight w shows only 1 - w of its variance against the ensemble.
    phase = np.where(used, record.steady, np.nan) / np.sqrt(
        1 - np.nan_to_num(record.days.table.weight.mean())
    )
    start, scope = used.argmax(), f"From {words.days(span.first, span.last)}"
    if len(since):
        scope = f"From the vehicle that came on {words.minute(since[0])[:10]}"
    scope += f", a sample every {words.duration(record.interval_s)}"
    if span.days > MOST_DAYS_OF_SAMPLES:
        scope += f"; a range of up to {MOST_DAYS_OF_SAMPLES} days takes every sample"
    with suppress(DataError):  # too few samples in a row
        seconds, phase, breaks = elapsed(times[start:]), phase[start:], breaks[start:]
        taus_s = [tau_s for tau_s in record.interval_s * 2.0 ** np.arange(24) if tau_s <= _LONGEST_TAU_S]
        table = deviations_table(seconds, phase[:, None], breaks[:, None], [satellite], taus_s)
        figure = stability.clock_figure(
            satellite, stability.curves_of(table), f"{scope}. {stability.REMOVED}"
        )
        grid, period_s = on_even_grid(seconds, phase, breaks, None), orbit_period_s(satellite)
        spectrum = amplitude_spectrum(grid.phase, grid.interval_s, grid.arcs)
        allan = table[table.statistic == "oadev"]
        if figure and spectrum and len(allan):
            explained = orbital_curve(spectrum, period_s, allan.tau_s.to_numpy(), allan.value.min() / 5)
            figure = replace(figure, traces=[*figure.traces, *explained])
        yield from [figure] if figure else []
        yield from [spectrum_figure(satellite, spectrum, period_s, f"{scope}.")] if spectrum else []


def _error_figures(satellite: str, source: str, sums: pd.DataFrame | None, span: Span) -> Iterator[Figure]:
    if sums is None or not sums.cases.any():
        return
    made = f"{describe_scores(source)}, by {errors.models_of(sums)}. {errors.REMOVED}"
    periods = Periods.of(span.first, span.last)
    course = errors.pooled(sums.assign(period=periods.number(sums.day)), ["horizon_s", "period"]).rms_s
    horizons = course.index.unique("horizon_s")
    curves = [
        Line(
            periods.middles,
            course[horizon_s].reindex(range(len(periods.starts))) * words.NS,
            errors.ahead(horizon_s),
            colour=_HORIZON_COLOURS.get(horizon_s, PALE),
            markers=len(periods.starts) < 60,
        )
        for horizon_s in horizons
        if horizon_s in _HORIZON_COLOURS or horizon_s == horizons[-1]
    ]
    caption = f"RMS for each {periods.name} of origins. {made}"
    yield Figure(
        f"{satellite}: forecast error over time",
        caption,
        curves,
        periods.axis,
        Axis("RMS, ns", log=True),
        height=300,
        legend=True,
    )

    if len(whole := errors.pooled(sums[sums.horizon_s != AT_USE_S], ["horizon_s"])):
        rms_ns = whole.rms_s * words.NS
        curves = [
            Line(whole.index, rms_ns, errors.models_of(sums), markers=True, width=2.4, front=True),
            Line(whole.index, rms_ns / (1 - whole.skill), "naive", colour=GREY, markers=True, width=1.4),
        ]
        axis = Axis("horizon", log=True, ticks=words.duration_ticks(whole.index), heading="horizon, s")
        caption = f"RMS over the whole range. The naive forecast is the last value with the mean rate. {made}"
        yield Figure(
            f"{satellite}: forecast error by horizon",
            caption,
            curves,
            axis,
            Axis("RMS, ns", log=True),
            height=300,
        )


def _newest_figure(scene: Scene, satellite: str, span: Span) -> Iterator[Figure]:
    newest = read_newest(scene.store) if span.last >= scene.whole.last else None
    if newest and satellite in newest.issued.satellite:
        own = newest.issued.sel(satellite=[satellite])
        past = {own.based_on.item(0): series_with_lead_in(own)}
        yield from (replace(figure, height=300) for _, figure in forecast_figures(own, past))


def _events(
    scene: Scene, satellite: str, record: Record, happened: pd.DataFrame, span: Span
) -> Iterator[Block]:
    if len(notable := happened[happened.kind != "datum"]):
        yield event_table(
            notable, f"{satellite}: events, the newest first", "without the steps at midnight", _MOST_EVENTS
        )
    if scene.metadata and len(record.vehicles):
        rows = [
            [words.minute(time), vehicle.svn, vehicle.block, vehicle.clock]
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
