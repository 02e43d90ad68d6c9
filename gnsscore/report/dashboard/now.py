"""Now: the newest forecast, the clocks that cannot be trusted, the sources, the recent error and the runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import pandas as pd

from gnsscore.forecast.scoring.tally import AT_USE_S
from gnsscore.plots import words
from gnsscore.plots.figure import Axis, Figure, Line, colour
from gnsscore.plots.periods import Periods
from gnsscore.report.dashboard import errors
from gnsscore.report.dashboard.frame import (
    KINDS_OF_SCORES,
    NOW,
    SATELLITE,
    Address,
    Scene,
    make_view,
)
from gnsscore.report.dashboard.integrity import integrity_table
from gnsscore.report.dashboard.progress import progress_notices
from gnsscore.report.dashboard.span import Span
from gnsscore.report.newest import Newest, read_newest
from gnsscore.report.page.blocks import (
    Block,
    Card,
    Cell,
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
from gnsscore.report.sections.newest import clocks_to_avoid, forecast_tiles, interval_figures
from gnsscore.report.sections.notices import overdue_notice
from gnsscore.report.sections.operation import freshness_table
from gnsscore.satellites import SYSTEMS
from gnsscore.store.layout import ISSUED, Step
from gnsscore.store.overview import stored_days
from gnsscore.store.routine import read_routine
from gnsscore.store.status import freshness

_REFRESH_S = 30
_SCORED_DAYS = 14
_FILES = "/clocks/forecast/"
_FORMATS = {"clk": "RINEX clock", "sp3": "SP3", "nc": "netCDF", "csv": "CSV", "json": "JSON"}
_TONES: dict[str, Tone] = {"COMPLETED": "good", "FAILED": "bad", "CRASHED": "bad", "CANCELLED": "muted"}


@dataclass(frozen=True)
class Run:
    """A flow's run, as Prefect tells of it. `kind` is the type of its state, such as FAILED."""

    name: str
    address: str
    state: str
    kind: str
    started: datetime
    seconds: float


def now_view(scene: Scene, runs: Sequence[Run] | None) -> View:
    """`runs` are the latest, newest first; None if Prefect did not answer."""
    newest, states, recent = read_newest(scene.store), freshness(scene.store, scene.now), _recent_use(scene)
    watched = routine.sources if (routine := read_routine(scene.store)) else ()
    if newest:
        forecast = list(_forecast(newest, recent, scene.now))
    else:
        forecast = [Note("No forecast has been issued yet. The schedule, or `gnssclock run`, issues one.")]
    operation: list[Block] = [freshness_table(states, watched, scene.now)] if states else []
    sections = [
        Section("Forecast", "", forecast),
        Section("Accuracy", "How far it can be trusted", list(_accuracy(newest, recent))),
        Section("Operation", "Sources and runs", [*operation, _runs(runs, scene.now)]),
    ]
    subtitle = f"{scene.now.astimezone(UTC):%Y-%m-%d %H:%M} UTC · refreshes itself"
    notices = [*overdue_notice(states), *progress_notices(scene)]
    return make_view(
        scene, Address(NOW, {}), "Now", subtitle, sections, notices=notices, refresh_s=_REFRESH_S
    )


@dataclass(frozen=True)
class _RecentUse:
    """The sums at the moment of use, with their `system`, of the last days that were scored."""

    source: str
    span: Span
    sums: pd.DataFrame


def _recent_use(scene: Scene) -> _RecentUse | None:
    for source in KINDS_OF_SCORES:
        if len(days := stored_days(scene.store, Step.SCORES, [source])):
            span = Span.ending(days[-1].item(), _SCORED_DAYS)
            sums = scene.scores(source, span, horizon_s=(AT_USE_S, AT_USE_S))
            if sums.cases.any():
                span = Span.of_days(sums.day.min().date(), span.last)
                return _RecentUse(source, span, sums.assign(system=sums.satellite.str[0]))
    return None


def _forecast(newest: Newest, recent: _RecentUse | None, now: datetime) -> Iterator[Block]:
    yield Tiles([*forecast_tiles(newest, now), _error_tile(recent)])
    flagged, absent = newest.facts["flagged"], newest.facts["absent"]

    def chip(name: str) -> Link:
        if name in absent:
            return Link(f"{name} absent", SATELLITE + name, tone="bad")
        if name in flagged:
            return Link(f"{name} flagged", SATELLITE + name, tone="warning")
        return Link(name, SATELLITE + name, tone="good")

    satellites = newest.satellites
    clocks = [
        Links(title, [chip(name) for name in satellites if name[0] == letter])
        for letter, title in words.constellations(satellites).items()
    ]
    yield Card("The forecast's files and clocks", [*_downloads(newest), *clocks])
    yield from clocks_to_avoid(newest)


def _downloads(newest: Newest) -> Iterator[Links | Note]:
    if formats := newest.facts.get("formats"):
        files = [
            Link(name, f"{_FILES}latest.{ending}", download=True)
            for ending, name in _FORMATS.items()
            if ending in formats
        ]
        yield Links("download", [*files, Link("earlier issues", f"{_FILES}issues.json")])
    if reason := newest.facts.get("no_sp3"):
        yield Note(f"{reason[:1].upper()}{reason[1:]}.")


def _error_tile(recent: _RecentUse | None) -> Tile:
    label = "Error at the moment of use"
    if recent is None:
        return Tile(label, words.UNKNOWN, "known once a precise product covers a forecast")
    letter = next(iter(words.systems(recent.sums.system[recent.sums.cases > 0])))
    rms_s = errors.pooled(recent.sums[recent.sums.system == letter], ["satellite"]).rms_s.median()
    replayed = "" if recent.source == ISSUED else ", replayed"
    days = words.counted(recent.span.days, "day")
    return Tile(label, words.nanoseconds(rms_s), f"{SYSTEMS[letter]} median RMS, {days}{replayed}")


def _accuracy(newest: Newest | None, recent: _RecentUse | None) -> Iterator[Block]:
    if recent:
        yield _error_figure(recent)
    if newest:
        yield from interval_figures(newest.issued).values()
    if recent:
        names = words.systems(recent.sums.system)
        yield integrity_table("Intervals and flags at the moment of use", recent.sums, "system", names)


def _error_figure(recent: _RecentUse) -> Figure:
    sums, periods = recent.sums, Periods.of(recent.span.first, recent.span.last)
    clocks = errors.pooled(sums.assign(period=periods.number(sums.day)), ["system", "period", "satellite"])
    days = clocks.groupby(["system", "period"]).agg({"rms_s": "median", "ages": "sum", "cases": "sum"})
    curves = []
    for place, (letter, name) in enumerate(words.systems(days.index.unique(0)).items()):
        own = days.loc[letter].reindex(range(len(periods.starts)))
        notes = [
            f"{day}: {words.nanoseconds(row.rms_s)}, from data {words.duration(row.ages / row.cases)} old"
            if row.cases > 0
            else ""
            for day, row in zip(periods.starts, own.itertuples(), strict=True)
        ]
        curves.append(
            Line(periods.middles, own.rms_s * words.NS, name, colour=colour(place), markers=True, notes=notes)
        )
    return Figure(
        "Error at the moment of use, by day",
        f"{KINDS_OF_SCORES[recent.source]}: the newest one that a user could have had, "
        f"against the best product since. RMS of the median satellite. {errors.REMOVED}",
        curves,
        periods.axis,
        Axis("RMS, ns", from_zero=True),
        height=280,
        legend=True,
    )


def _runs(runs: Sequence[Run] | None, now: datetime) -> Block:
    if runs is None:
        return Note("Prefect's server does not answer, so the latest runs are unknown.", "warning")
    if not runs:
        return Note("Prefect's server knows of no run on this store yet.")
    rows: list[list[Cell | str]] = [
        [
            Cell(run.name, address=run.address),
            Cell(run.state.lower(), _TONES.get(run.kind, "")),
            f"{words.duration(max((now - run.started).total_seconds(), 0))} ago",
            words.duration(run.seconds),
        ]
        for run in runs
    ]
    caption = "The latest two of each flow, and the latest that failed. A name leads to the run in Prefect."
    return Table("Latest runs", caption, ["run", "state", "started", "took"], rows, labels=2, sortable=False)
