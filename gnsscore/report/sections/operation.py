"""The operator's section: how fresh each source is, and where each day stands."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.figure import RED, Axis, Figure, Heatmap, day_axis
from gnsscore.report.contents import Contents
from gnsscore.report.page.blocks import Block, Cell, Choice, Note, Section, Table
from gnsscore.store.layout import Step
from gnsscore.store.status import Freshness, Standing

# From the best to the worst: a cell of several days shows its worst.
_COLOURS = {
    Standing.DONE: "#74bb98",
    Standing.WAITING: "#cfd6df",
    Standing.PARTIAL: "#e9cd62",
    Standing.MISSING: "#ec9a45",
    Standing.FAILED: RED,
    Standing.DAMAGED: "#6d2a7a",
}
_RECENT_DAYS = 90
_MOST_COLUMNS = 260
_MOST_PROBLEMS = 100
_LONGEST_REASON = 90  # on hover; the table has all of it


def operation_section(contents: Contents) -> Section:
    return Section("Operation", "What has arrived, and what was made of it", list(_blocks(contents)))


def problems(standings: pd.DataFrame) -> pd.DataFrame:
    """The days that are missing, failed or damaged, newest first."""
    bad = [standing for standing in Standing if standing.needs_attention]
    return standings[standings.standing.isin(bad)].sort_values("day", ascending=False, kind="stable")


def _blocks(contents: Contents) -> Iterator[Block]:
    if contents.freshness:
        yield freshness_table(contents.freshness, contents.watched, contents.now)
    if contents.standings.empty:
        yield Note("The store holds no days yet. `gnssclock run` or `gnssclock backfill` fills it.")
        return
    standings = contents.standings.assign(day=pd.to_datetime(contents.standings.day))
    recent = standings[standings.day > standings.day.max() - pd.Timedelta(days=_RECENT_DAYS)]
    if len(recent) < len(standings):
        yield Choice(
            "span", {f"last {_RECENT_DAYS} days": [_calendar(recent)], "all": [_calendar(standings)]}
        )
    else:
        yield _calendar(standings)
    if len(open_days := problems(contents.standings)):
        yield _problem_table(open_days)


def freshness_table(freshness: Sequence[Freshness], watched: Sequence[str], now: datetime) -> Table:
    rows: list[list[Cell | str]] = []
    for each in freshness:
        source, last, is_watched = each.source, each.last_epoch, each.source.name in watched
        state = Cell("on time", "good") if is_watched else Cell("not watched", "muted")
        age = Cell(words.UNKNOWN)
        if last:
            age_s = words.age_s(np.datetime64(last), now)
            age = Cell(words.duration(age_s), order=round(age_s))
        due = _minute(each.next_due if is_watched and source.period_s else None)
        rows.append([source.name, Cell("overdue", "bad") if each.overdue else state, age, _minute(last), due])
    return Table(
        "Freshness of each source",
        f"At {now.astimezone(UTC):%Y-%m-%d %H:%M} UTC. Only a source that the daily run fetches is watched.",
        ["source", "state", "age", "newest clock, GPS time", "next due, UTC"],
        rows,
        labels=2,
    )


def _minute(time: datetime | None) -> str:
    return f"{time:%Y-%m-%d %H:%M}" if time else words.UNKNOWN


def _calendar(standings: pd.DataFrame) -> Figure:
    first, kinds = standings.day.min(), list(_COLOURS)
    offsets = (standings.day - first).dt.days
    period = offsets.max() // _MOST_COLUMNS + 1
    cells = standings.assign(column=offsets // period, rank=standings.standing.map(kinds.index).astype(int))
    worst = cells.sort_values("rank", kind="stable").drop_duplicates(
        ["source", "step", "column"], keep="last"
    )
    present = set(zip(worst.source, worst.step, strict=True))
    lines = [(name, step) for name in standings.source.unique() for step in Step if (name, step) in present]
    places = {pair: place for place, pair in enumerate(lines)}

    shape = len(lines), worst.column.max() + 1
    ranks, notes = np.full(shape, np.nan), np.full(shape, "", dtype=object)
    for cell in worst.itertuples():
        at = places[cell.source, cell.step], cell.column
        reason = cell.reason if len(cell.reason) <= _LONGEST_REASON else f"…{cell.reason[-_LONGEST_REASON:]}"
        ranks[at], notes[at] = cell.rank, f"{cell.standing}: {reason}" if reason else str(cell.standing)
    days = np.datetime64(first, "D") + np.arange(shape[1]) * period
    labels = [f"{name} · {step}" for name, step in lines]
    starts = [place for place, (name, _) in enumerate(lines) if not place or name != lines[place - 1][0]]
    ticks = {label: label if place in starts else str(lines[place][1]) for place, label in enumerate(labels)}
    grid = Heatmap(
        days,
        labels,
        ranks,
        colours=list(zip(np.linspace(0, 1, len(kinds)).tolist(), _COLOURS.values(), strict=True)),
        span=(0, len(kinds) - 1),
        classes=[str(kind) for kind in kinds],
        notes=notes,
        groups=starts[1:],
    )
    return Figure(
        "Days by step",
        f"Each cell is {'a day' if period == 1 else f'{period} days, and shows the worst of them'}. "
        "Point at it for the reason.",
        [grid],
        day_axis(days),
        Axis(categories=labels, ticks=ticks),
        wide=True,
        height=80 + 16 * len(lines),
    )


def _problem_table(open_days: pd.DataFrame) -> Table:
    shown = open_days.head(_MOST_PROBLEMS)
    return Table(
        "Days that need attention",
        f"The newest {len(shown)} of {len(open_days):,}. `gnssclock status` lists them all.",
        ["day", "source", "step", "standing", "reason"],
        [
            [str(row.day), row.source, str(row.step), Cell(str(row.standing), "bad"), row.reason]
            for row in shown.itertuples()
        ],
        labels=5,
        wide=True,
    )
