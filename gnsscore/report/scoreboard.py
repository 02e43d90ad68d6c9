"""The leading section: how good the forecasts are, by horizon, model, satellite and day."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring.entries import BROADCAST
from gnsscore.plots import words
from gnsscore.plots.figure import (
    BLUE,
    PINNED,
    Axis,
    Figure,
    Line,
    Points,
    broken_at_gaps,
    ceiling_of,
    colour,
    day_axis,
    records,
)
from gnsscore.plots.words import NS, duration, nanoseconds, percent
from gnsscore.report.boards import REMOVED, Board
from gnsscore.report.contents import Scores
from gnsscore.report.page.blocks import (
    Block,
    Cell,
    Choice,
    Note,
    Section,
    Table,
    Tile,
    Tiles,
    ns_cell,
    percent_cell,
)
from gnsscore.report.tolerances import tolerance_figure, tolerance_table, tolerance_tile
from gnsscore.report.verdicts import (
    coverage_cell,
    coverage_tone,
    integrity_table,
    model_label,
    moment_of_use,
    rms_cell,
    skill_cell,
    skill_text,
)
from gnsscore.store.layout import ISSUED, REPLAY

_KINDS = {
    ISSUED: "The daily runs' forecasts",
    REPLAY: "Hindcasts from only what had been published at each origin",
}
_MOST_MARKED_DAYS = 90


def forecasts_section(scores: Scores | None, boards: dict[str, list[Board]]) -> Section:
    content: Block = Note(
        "No forecast has been scored yet. That takes a precise product for the hours after it."
    )
    if scores and boards:
        course, in_use = scores.whole.over_time(), scores.recent.at_use().table()
        by_source: dict[str, list[Block]] = {
            name: [
                *moment_of_use(in_use[in_use.system == letter]),
                Choice(
                    "source", {board.source: list(_blocks(board, scores, course)) for board in boards[letter]}
                ),
            ]
            for letter, name in words.systems(boards).items()
        }
        content = Choice("constellation", by_source)
    return Section("Forecasts", "How good the forecasts are", [content])


def _blocks(board: Board, scores: Scores, course: pd.DataFrame) -> Iterator[Block]:
    holds, satellites = board.holds(), records(board.table("satellite", "horizon_s"))
    yield Tiles([tolerance_tile(board, holds), *_tiles(board)])
    yield tolerance_figure(board, holds)
    yield _scoreboard(board, scores)
    yield Figure(
        "Error by horizon and model",
        f"{REMOVED} RMS of each satellite, then the median satellite. The noise limit estimates what the "
        "clock's own noise would leave if its state were known; TDEV lies below what any forecast can reach.",
        board.curves(records(board.by_model), "median_"),
        board.horizon_axis,
        Axis("RMS, ns", log=True),
    )
    yield tolerance_table(board, holds)
    by_horizon = {duration(each): [_satellite_figure(board, satellites, each)] for each in board.own.index}
    yield Choice("horizon", by_horizon, first=duration(board.horizon_s), wide=False)
    yield _over_time(board, records(board.of_own_model(board.narrowed(course))))
    yield _horizon_table(board)
    yield integrity_table(board.model, board.of_own_model(board.table("horizon_s")))


def _tiles(board: Board) -> Iterator[Tile]:
    row, ahead = board.own.loc[board.horizon_s], f"{duration(board.horizon_s)} ahead"
    yield Tile(f"Error {ahead}", nanoseconds(row.median_rms_s), f"RMS of {board.model}, median satellite")
    naive = f"against the naive forecast's {nanoseconds(row.median_naive_s)}"
    yield Tile(f"Skill {ahead}", skill_text(row), naive)
    cases = f"of {words.counted(int(row.cases), 'unflagged forecast')} {ahead}"
    yield Tile("Inside the 95% interval", percent(row.coverage95), cases, coverage_tone(row.coverage95))


def _interval(row: pd.Series) -> str:
    ends = [percent(end, signed=True) for end in (row.skill_low, row.skill_high)]
    return f" ({ends[0]} to {ends[1]})" if np.isfinite(row.skill_low) else ""


def _scoreboard(board: Board, scores: Scores) -> Table:
    own = board.own
    cells = {(row.model, row.horizon_s): rms_cell(row) for row in board.by_model.itertuples()}
    rows: list[list[Cell | str]] = [
        [model_label(model), *(cells.get((model, at), words.UNKNOWN) for at in own.index)]
        for model in board.models
    ]
    rows += [
        [Cell("noise limit", "muted"), *(ns_cell(each, "muted") for each in own.median_limit_s)],
        [Cell("TDEV", "muted"), *(ns_cell(each, "muted") for each in own.median_tdev_s)],
        [f"skill of {board.model}", *map(skill_cell, own.itertuples())],
        ["inside its 95% interval", *map(coverage_cell, own.coverage95)],
    ]
    truths = board.of_own_model(board.table("truth_source", "truth_tier"))
    against = " and ".join(
        f"{row.truth_source} ({row.truth_tier}, {percent(row.cases / truths.cases.sum())} of the cases)"
        for row in truths.itertuples()
    )
    kind = _KINDS.get(board.source, f"Hindcasts from {board.source} as if it came without delay")
    return Table(
        "Scoreboard: RMS error in ns, median satellite",
        f"{kind}, with origins {words.days(scores.first, scores.last)}, against {against}. {REMOVED} "
        "Flagged forecasts stand apart, below. Green is better than the naive forecast beyond chance, and "
        "red worse. Skill is the gain over it."
        + " The broadcast clock is the one sent at the target, with the constants known at the origin."
        * (BROADCAST in board.models),
        ["model", *map(duration, own.index)],
        rows,
        sortable=False,
    )


def _satellite_figure(board: Board, satellites: np.ndarray, horizon_s: float) -> Figure:
    rows = satellites[satellites["horizon_s"] == horizon_s]
    ceiling = ceiling_of(rows["rms_s"] * NS)
    traces = [
        Points(
            own["satellite"],
            own["rms_s"] * NS,
            model,
            ceiling=ceiling,
            colour=board.colour(model),
            filled=model == board.model,
        )
        for model in board.models
        if len(own := rows[rows["model"] == model])
    ]
    return Figure(
        f"Error by satellite and model, {duration(horizon_s)} ahead",
        f"{REMOVED} RMS over all origins. {PINNED}",
        traces,
        Axis(categories=sorted(set(rows["satellite"]))),
        Axis("RMS, ns", log=True),
        height=300,
    )


def _over_time(board: Board, course: np.ndarray) -> Choice:
    horizons, few = np.unique(course["horizon_s"]), len(np.unique(course["day"])) <= _MOST_MARKED_DAYS
    shown = (horizons[0], board.horizon_s, horizons[-1]) if few else (board.horizon_s,)

    def figure(title: str, meaning: str, values: np.ndarray, axis: Axis) -> list[Figure]:
        traces = [
            Line(
                *broken_at_gaps(course["day"][own], values[own]),
                duration(horizon_s),
                colour=BLUE if horizon_s == board.horizon_s else colour(1 + place % 7),
                markers=few,
                width=1.8 if few else 1,
                hidden=horizon_s not in shown,
            )
            for place, horizon_s in enumerate(horizons)
            if (own := course["horizon_s"] == horizon_s).any()
        ]
        caption = f"{meaning} Errors less the constellation's median, pooled over the satellites"
        caption += " for each day of origin, or for several days in a long record."
        return [Figure(f"{title} over time", caption, traces, day_axis(course["day"]), axis, height=300)]

    skill = f"How far the RMS of {board.model} lies below the naive forecast's: last value, mean rate."
    skill += " An error counts in units of its clock's noise limit, and at most as ten."
    inside = f"The share of the errors of {board.model} that lay inside its 95% interval."
    options = {
        "skill": figure("Skill", skill, (course["skill"] * 100).round(1), Axis("skill, %", from_zero=True)),
        "error": figure("Error", f"RMS of {board.model}.", course["rms_s"] * NS, Axis("RMS, ns", log=True)),
        "coverage": figure("Coverage", inside, (course["coverage95"] * 100).round(1), Axis("inside, %")),
    }
    return Choice("measure", options, wide=False)


def _horizon_table(board: Board) -> Table:
    apart = board.of_own_model(board.table("horizon_s", "beyond_midnight"))
    sides = apart.pivot(index="horizon_s", columns="beyond_midnight", values="median_rms_s").reindex(
        columns=[False, True]
    )
    rows: list[list[Cell | str]] = [
        [
            Cell(duration(at), order=at),
            Cell(f"{row.cases:,.0f}", order=row.cases),
            *map(
                ns_cell, (row.level67_s, row.level95_s, row.rms_s, row.rms_with_constants_s, *sides.loc[at])
            ),
            Cell(percent(row.skill, signed=True) + _interval(row), order=round(row.skill, 4)),
            row.verdict or words.UNKNOWN,
            percent_cell(row.final_share),
        ]
        for at, row in board.own.iterrows()
    ]
    return Table(
        f"The errors of {board.model} in full, ns",
        f"{REMOVED} Levels (quantiles of the absolute error) and RMS pool all unflagged cases, so a "
        "reset can rule an RMS. Same day and beyond a midnight are the median satellite's RMS, by where "
        "the truth lies. Skill is that of the median satellite's RMS, with its 95% interval over days.",
        [
            *("horizon", "cases", "0.67 level", "0.95 level", "RMS", "RMS with constants"),
            *("same day", "beyond a midnight", "skill", "against the naive one", "against finals"),
        ],
        rows,
        wide=True,
    )
