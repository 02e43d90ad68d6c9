"""The centres that were combined, ranked over time."""

from collections.abc import Iterator

import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.centres import PS, centre_figures
from gnsscore.plots.periods import Periods
from gnsscore.report.page.blocks import Block, Cell, Choice, Section, Table, percent_cell
from gnsscore.store.centres import rank_centres


def centres_section(history: pd.DataFrame) -> Section | None:
    if history.empty:
        return None
    periods = Periods.of(history.day.min().date(), history.day.max().date())
    options = {
        name: list(centre_blocks(history[history.system == letter], periods))
        for letter, name in words.systems(history.system).items()
    }
    return Section("Centres", "The centres compared", [Choice("constellation", options)])


def centre_blocks(history: pd.DataFrame, periods: Periods) -> Iterator[Block]:
    """Of one constellation: the curves of its best combination, and the ranks within each."""
    if history.empty:
        return
    yield from centre_figures(history[history.combination == history.combination.iloc[0]], periods)
    rows: list[list[Cell | str]] = [
        [
            *(row.centre, row.combination, str(row.rank), words.number(row.sigma_s * PS)),
            *(percent_cell(row.weight), f"{row.rejected * 100:.2f}", str(row.days)),
        ]
        for row in rank_centres(history).itertuples()
    ]
    columns = ["centre", "within", "rank", "noise, ps", "weight", "rejected, %", "days"]
    caption = f"By their own noise, {words.days(periods.first, periods.last)}."
    yield Table("The centres ranked", caption, columns, rows, labels=2, wide=True)
