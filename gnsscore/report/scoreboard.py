"""The leading section: how far ahead each satellite holds a tolerance, and how the models score."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.forecast.scoring.cases import BROADCAST, NAIVE, PRODUCT
from gnsscore.report import figures, words
from gnsscore.report.contents import Scores
from gnsscore.report.figures import Axis, Figure, Trace, bars, line, points
from gnsscore.report.page import Block, Cell, Choice, Note, Section, Table, Tile, Tiles, Tone
from gnsscore.report.words import NS, duration, nanoseconds, ns_cell, percent, percent_cell
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import ISSUED, REPLAY
from gnsscore.time import HOUR_S

REMOVED = (
    "Error at the horizon, less the constellation's median and each satellite's constant between centres."
)
_HEADLINE_S = 6 * HOUR_S
_SHADES = ("#0d2f5e", "#1f62b5", "#5b97dc", "#9fc3ec", "#d3e4f7")
_COLOURS = {NAIVE: figures.GREY, BROADCAST: figures.RED, PRODUCT: figures.GOLD}
_SPARE_COLOURS = (figures.ORANGE, figures.GREEN, figures.PURPLE, figures.TEAL, figures.PINK)
_KINDS = {
    ISSUED: "Forecasts that were really issued",
    REPLAY: "Hindcasts from only what had been published at each origin",
}


@dataclass(frozen=True)
class Goal:
    """What is asked of the forecasts: that a share `level` of `model`'s errors stays within a tolerance."""

    model: str
    tolerances_s: Sequence[float] = (0.3e-9, 0.5e-9, 1e-9, 2e-9, 5e-9)
    level: float = 0.95


class Board:
    """The scores of one source's forecasts for one constellation."""

    def __init__(self, scores: ScoreSummary, source: str, system: str, goal: Goal) -> None:
        self.source, self.system, self.goal = source, system, goal
        self.scores = scores.where(source=source, system=system)
        self.by_model = self.scores.table(["model", "horizon_s"])
        self.models = sorted(
            set(self.by_model.model), key=lambda name: (name in _COLOURS, name != goal.model, name)
        )
        self.model = self.models[0]
        self.own = self.by_model[self.by_model.model == self.model].set_index("horizon_s")
        self.horizon_s = min(self.own.index, key=lambda each: abs(np.log(each / _HEADLINE_S)))

    @cached_property
    def by_satellite(self) -> pd.DataFrame:
        return self.scores.table(["satellite", "model", "horizon_s"])

    @cached_property
    def holds(self) -> pd.DataFrame:
        own = self.scores.where(model=self.model)
        return own.holds(sorted(set(self.goal.tolerances_s)), level=self.goal.level, by=["satellite"])

    def colour(self, model: str) -> str:
        if model == self.model:
            return figures.BLUE
        return _COLOURS.get(model) or _SPARE_COLOURS[(self.models.index(model) - 1) % len(_SPARE_COLOURS)]

    def curves(self, rows: pd.DataFrame, prefix: str = "") -> list[Trace]:
        """RMS against horizon for each model, and the two floors beneath them."""
        horizons, models = rows.horizon_s.to_numpy(), rows.model.to_numpy()
        columns = {name: rows[f"{prefix}{name}_s"].to_numpy() * NS for name in ("rms", "limit", "tdev")}

        def curve(model: str, column: str, name: str, **look: object) -> Trace:
            x, y = horizons[models == model], columns[column][models == model]
            notes = [f"{words.number(ns)} ns at {duration(each)}" for each, ns in zip(x, y, strict=True)]
            return line(x, y, name, notes=notes, **look)  # type: ignore[arg-type]

        return [
            *(
                curve(
                    name,
                    "rms",
                    name,
                    colour=self.colour(name),
                    markers=True,
                    width=1.4 + (name == self.model),
                )
                for name in self.models
            ),
            curve(self.model, "limit", "noise limit", colour=figures.GREY, dash="dash", width=1),
            curve(self.model, "tdev", "TDEV", colour=figures.PALE, dash="dot"),
        ]

    def held(self, holds_s: float, at_least: bool) -> Cell:
        if not holds_s:
            return Cell(f"< {duration(self.own.index.min())}", "muted", 0)
        return Cell(f"{'≥ ' * bool(at_least)}{duration(holds_s)}", order=round(holds_s))

    @property
    def horizon_axis(self) -> Axis:
        return Axis("horizon", log=True, ticks=words.duration_ticks(self.own.index))


def make_boards(scores: ScoreSummary, goal: Goal, sources: Sequence[Source] = ()) -> dict[str, list[Board]]:
    """By constellation's letter. The source with the most cases comes first, and a broadcast one last."""
    if scores.empty:
        return {}
    broadcast = [source.name for source in sources if source.tier is Tier.BROADCAST]
    counts = scores.table(["system", "source", "model"])
    counts = counts.assign(broadcast=counts.source.isin(broadcast), fewer=-counts.cases)
    ranked = counts.sort_values(["broadcast", "fewer"], kind="stable").drop_duplicates(["system", "source"])
    return {
        system: [Board(scores, name, system, goal) for name in ranked.source[ranked.system == system]]
        for system in words.constellations(counts.system)
    }


def forecasts_section(scores: Scores | None, boards: dict[str, list[Board]]) -> Section:
    content: Block = Note(
        "No forecast has been scored yet. That takes a precise product for the hours after it."
    )
    if scores:
        by_source = {
            name: [Choice("source", {board.source: list(_blocks(board, scores)) for board in boards[letter]})]
            for letter, name in words.constellations(boards).items()
        }
        content = Choice("constellation", by_source)
    return Section("Forecasts", "How good the forecasts are", [content])


def _blocks(board: Board, scores: Scores) -> Iterator[Block]:
    yield _tiles(board)
    yield _holds_figure(board)
    yield _scoreboard(board, scores)
    yield Figure(
        "Error by horizon and model",
        f"{REMOVED} RMS of each satellite, then the median satellite. The noise limit is what the clock's "
        "own noise would leave if its state were known; TDEV lies below what any forecast can reach.",
        board.curves(board.by_model, "median_"),
        board.horizon_axis,
        Axis("RMS, ns", log=True),
    )
    yield _skill_figure(board, scores.whole)
    yield _horizon_table(board)
    by_horizon = {duration(each): [_satellite_figure(board, each)] for each in board.own.index}
    yield Choice("horizon", by_horizon, first=duration(board.horizon_s), wide=False)
    yield _holds_table(board)


def _tiles(board: Board) -> Tiles:
    row, ahead = board.own.loc[board.horizon_s], duration(board.horizon_s)
    # The tightest tolerance that the median satellite holds at all; of two in the middle, the worse.
    middles = [
        rows.sort_values("holds_s").iloc[(len(rows) - 1) // 2]
        for _, rows in board.holds.groupby("tolerance_s")
    ]
    middle = next((each for each in middles if each.holds_s), middles[-1])
    held = board.held(middle.holds_s, middle.at_least).text
    return Tiles(
        [
            Tile(
                f"{middle.tolerance_s * NS:g} ns holds for",
                held,
                f"median satellite, {percent(board.goal.level)} of the errors",
            ),
            Tile(
                f"Error {ahead} ahead",
                nanoseconds(row.median_rms_s),
                f"RMS of {board.model}, median satellite",
            ),
            Tile(
                f"Skill {ahead} ahead",
                percent(row.skill, signed=True),
                f"over the naive forecast{_interval(row)}",
            ),
            Tile(
                "Inside the 95% band",
                percent(row.coverage95),
                f"of {words.counted(int(row.cases), 'forecast')} {ahead} ahead",
                _coverage_tone(row.coverage95),
            ),
        ]
    )


def _interval(row: pd.Series) -> str:
    ends = [percent(end, signed=True) for end in (row.skill_low, row.skill_high)]
    return f" ({ends[0]} to {ends[1]})" if np.isfinite(row.skill_low) else ""


def _coverage_tone(coverage: float) -> Tone:
    return "warning" if coverage < 0.895 else ""


def _holds_figure(board: Board) -> Figure:
    tolerances = list(board.holds.groupby("tolerance_s"))
    shades = np.linspace(0, len(_SHADES) - 1, len(tolerances)).round().astype(int)
    traces = [
        bars(
            rows.satellite,
            rows.holds_s.where(rows.holds_s > 0).round(),
            f"{tolerance * NS:g} ns",
            colour=_SHADES[shade],
            notes=[
                f"{row.satellite}: {board.held(row.holds_s, row.at_least).text}" for row in rows.itertuples()
            ],
        )
        for (tolerance, rows), shade in zip(tolerances, shades, strict=True)
    ]
    horizons = board.own.index
    return Figure(
        "How far ahead each satellite holds a tolerance",
        f"The horizon up to which {percent(board.goal.level)} of the errors of {board.model} stay within the "
        "tolerance, less the constellation's median, interpolated between the scored horizons. No bar: not "
        f"even at {duration(horizons.min())}. Click a satellite to open its view.",
        traces[::-1],
        Axis(categories=list(dict.fromkeys(board.holds.satellite))),
        Axis(
            log=True, ticks=words.duration_ticks(horizons), span=(horizons.min() * 0.7, horizons.max() * 1.1)
        ),
        layout={"barmode": "overlay", "legend": {"traceorder": "reversed"}},
    )


def _scoreboard(board: Board, scores: Scores) -> Table:
    rms = board.by_model.pivot(index="model", columns="horizon_s", values="median_rms_s")
    least = rms.drop(BROADCAST, errors="ignore").min().reindex(rms.columns)
    labels = {NAIVE: f"{NAIVE} (naive)", PRODUCT: "the product's own", BROADCAST: "broadcast clock"}
    rows: list[list[Cell | str]] = [
        [
            labels.get(model, model),
            *(ns_cell(s, "good" if s == least[at] else "") for at, s in rms.loc[model].items()),
        ]
        for model in board.models
    ]
    for name, column in (("noise limit", board.own.median_limit_s), ("TDEV", board.own.median_tdev_s)):
        rows.append([Cell(name, "muted"), *(ns_cell(each, "muted") for each in column.reindex(rms.columns))])
    truths = board.scores.where(model=board.model).table(["truth_source", "truth_tier"])
    against = ", ".join(
        f"{row.truth_source} ({row.truth_tier}, {percent(row.cases / truths.cases.sum())} of the cases)"
        for row in truths.itertuples()
    )
    kind = _KINDS.get(board.source, f"Hindcasts from {board.source}")
    return Table(
        "Scoreboard: RMS error in ns, median satellite",
        f"{kind}, with origins {words.days(scores.first, scores.last)}, against {against}. {REMOVED} "
        "Our models share the same cases; the best at each horizon is green."
        + " The broadcast clock is the one sent at the target's own time."
        * (BROADCAST in board.models),
        ["model", *map(duration, rms.columns)],
        rows,
    )


def _skill_figure(board: Board, whole: ScoreSummary) -> Figure:
    course = whole.where(source=board.source, system=board.system, model=board.model).over_time(["horizon_s"])
    shown = (board.own.index.min(), board.horizon_s, board.own.index.max())
    traces = [
        line(
            *figures.broken_at_gaps(rows.day.to_numpy(), (rows.skill.to_numpy() * 100).round(1)),
            duration(horizon_s),
            colour=figures.BLUE if horizon_s == board.horizon_s else figures.colour(1 + place % 7),
            markers=len(rows) < 90,
            width=1.8 if len(rows) < 90 else 1,
            hidden=horizon_s not in shown,
        )
        for place, (horizon_s, rows) in enumerate(course.groupby("horizon_s"))
    ]
    return Figure(
        "Skill over time",
        f"How far the RMS of {board.model} lies below that of the naive forecast (the last value with the "
        "mean rate) on the same cases, less the constellation's median. Pooled over the satellites, for "
        "each day of origin, or for several days in a long record.",
        traces,
        figures.day_axis(course.day.to_numpy()),
        Axis("skill, %", from_zero=True),
    )


def _horizon_table(board: Board) -> Table:
    apart = board.scores.where(model=board.model).table(["horizon_s", "beyond_midnight"])
    sides = apart.pivot(index="horizon_s", columns="beyond_midnight", values="rms_s").reindex(
        columns=[False, True]
    )
    rows: list[list[Cell | str]] = [
        [
            Cell(duration(at), order=at),
            Cell(f"{row.cases:,.0f}", order=row.cases),
            *map(
                ns_cell, (row.rms_s, *sides.loc[at], row.rms_with_constants_s, row.level67_s, row.level95_s)
            ),
            percent_cell(row.coverage95, _coverage_tone(row.coverage95)),
            Cell(percent(row.skill, signed=True) + _interval(row), order=round(row.skill, 4)),
            percent_cell(row.final_share),
        ]
        for at, row in board.own.iterrows()
    ]
    return Table(
        f"The errors of {board.model} in full, ns",
        f"{REMOVED} Pooled over all cases, so that one bad clock shows here. The levels are quantiles of the "
        "absolute error. Skill is a geometric mean over the satellites, with its 95% interval over days.",
        [
            *("horizon", "cases", "RMS", "RMS, same day", "RMS, beyond a midnight", "RMS with constants"),
            *("0.67 level", "0.95 level", "inside the 95% band", "skill", "against finals"),
        ],
        rows,
        wide=True,
    )


def _satellite_figure(board: Board, horizon_s: float) -> Figure:
    rows = board.by_satellite[board.by_satellite.horizon_s == horizon_s]
    names, models, rms = rows.satellite.to_numpy(), rows.model.to_numpy(), rows.rms_s.to_numpy() * NS
    traces = [
        points(
            names[models == model],
            rms[models == model],
            model,
            colour=board.colour(model),
            size=8 if model == board.model else 7,
            symbol="circle" if model == board.model else "circle-open",
        )
        for model in board.models
    ]
    return Figure(
        f"Error by satellite and model, {duration(horizon_s)} ahead",
        f"{REMOVED} RMS over all origins.",
        traces,
        Axis(categories=list(dict.fromkeys(names))),
        Axis("RMS, ns", log=True),
        height=300,
    )


def _holds_table(board: Board) -> Table:
    rows: dict[str, list[Cell | str]] = {}
    for row in board.holds.itertuples():
        first = Cell(row.satellite, satellite=True)
        rows.setdefault(row.satellite, [first]).append(board.held(row.holds_s, row.at_least))
    return Table(
        "How far ahead a tolerance holds",
        f"For {percent(board.goal.level)} of the errors of {board.model}, less the constellation's median. "
        "≥: it still holds at the last scored horizon.",
        ["satellite", *(f"{each * NS:g} ns" for each in sorted(set(board.holds.tolerance_s)))],
        list(rows.values()),
    )
