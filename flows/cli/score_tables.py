"""Scores as they fit a terminal."""

import shutil

import click
import pandas as pd

from gnssclock.flows.cli.accuracy import for_people
from gnssclock.flows.cli.files import table_text
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.forecast.scoring.figures import BETTER, WORSE
from gnsscore.forecast.scoring.headline import age, ranked
from gnsscore.forecast.scoring.tally import CELL_KEYS
from gnsscore.time import format_duration

_ROW_KEYS = ["source", "system", "model"]
_MOST_WANTED_FIRST = [
    *("median_rms_s", "verdict", "flagged", "beyond_5_sigma", "coverage95", "cases", "skill"),
    *("coverage95_total", "rms_s", "flagged_rms_s", "final_share"),
]
_LEAST_ROWS = 6
_OTHER_LINES = 4  # the heading, the hint on the rest, and the prompt


def print_overview(summary: ScoreSummary) -> None:
    """The headline, the moment of use, and the median satellite's RMS by horizon."""
    width, height = shutil.get_terminal_size()
    lines = click.wrap_text(summary.headline(), width).splitlines()
    click.echo("\n".join(lines))
    rows_left = height - len(lines) - 2 * _OTHER_LINES
    if len(in_use := ranked(summary.at_use().table())):
        shown = in_use[_ROW_KEYS].assign(
            rms_ns=_marked(in_use),
            data_age=in_use.age_s.map(age),
            flagged=in_use.flagged,
        )
        click.echo("\nAt the moment of use, median satellite")
        rows_left -= _print_cut(shown, rows_left // 2) + _OTHER_LINES
    if len(table := ranked(summary.table())):
        wide = table.assign(rms=_marked(table)).pivot(index=_ROW_KEYS, columns="horizon_s", values="rms")
        order = pd.MultiIndex.from_frame(_boards_together(table[_ROW_KEYS].drop_duplicates()))
        click.echo("\nRMS in ns by horizon, median satellite")
        _print_cut(
            wide.reindex(order).rename(columns=format_duration).reset_index().rename_axis(columns=None),
            rows_left,
        )
    click.echo("\nBeyond chance: * better, ! worse than rate, the naive forecast. More: --all")


def print_fitted(table: pd.DataFrame, *, in_use: bool) -> None:
    """The keys, and as many of the figures and rows as there is room for."""
    if "verdict" in table:
        ages = ["age_s"] if in_use else []
        table = table[[*(key for key in table if key in CELL_KEYS), *ages, *_MOST_WANTED_FIRST]]
    _print_cut(for_people(table), shutil.get_terminal_size().lines - _OTHER_LINES)
    click.echo("Every row and column: --all, or -o FILE")


def _marked(table: pd.DataFrame) -> pd.Series:
    marks = table.verdict.map({BETTER: "*", WORSE: "!"}).fillna(" ")
    return ((table.median_rms_s * 1e9).map("{:.2f}".format) + marks).where(table.cases > 0)


def _boards_together(rows: pd.DataFrame) -> pd.DataFrame:
    """In the same order, but with the models of one source and constellation next to each other."""
    board = rows.groupby(["source", "system"], sort=False).ngroup()
    return rows.loc[board.sort_values(kind="stable").index]


def _print_cut(shown: pd.DataFrame, most_rows: int) -> int:
    """Print the first rows and columns, and return the number of rows."""
    head, width = shown.head(max(most_rows, _LEAST_ROWS)), shutil.get_terminal_size().columns
    while head.shape[1] > 1 and len(table_text(head).partition("\n")[0]) > width:
        head = head.iloc[:, :-1]
    click.echo(table_text(head))
    if len(head) < len(shown):
        click.echo(f"... and {len(shown) - len(head)} more rows: narrow by --source, --system or --model")
    return len(head)
