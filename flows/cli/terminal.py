"""Tables for a person at a terminal: short, and within its window. A pipe or a file gets them whole."""

import shutil
import sys
import textwrap

import click
import pandas as pd

from gnssclock.flows.cli.files import table_text

_MOST_ROWS, _LEAST_ROWS = 36, 3
_OTHER_LINES = 6  # the command, the heading, "Wrote ...", the next prompt, and two to spare
_THE_REST = "Add `| less -S` to see it all. -o FILE writes the result, --plot FILE draws it."


def on_terminal() -> bool:
    return sys.stdout.isatty()


def print_brief(table: pd.DataFrame, note: str, *, worst: str | None = None) -> None:
    """As many rows and columns as fit, the `note`, and how to get the rest.

    Columns are dropped from the right. If rows must go, those with the most in the column `worst` stay.
    """
    width, height = shutil.get_terminal_size()
    shown = table
    while shown.shape[1] > 2 and max(map(len, table_text(shown).splitlines())) > width:
        shown = shown.iloc[:, :-1]
    lacking = ", ".join(map(str, table.columns[shown.shape[1] :]))

    def remarks(rows: int) -> list[str]:
        which = f"the {rows} highest under {worst}" if worst else f"the first {rows}"
        parts = (
            note,
            f"Of {len(table)} rows, these are {which}." if rows < len(table) else "",
            f"There is no room for {lacking}." if lacking else "",
        )
        paragraphs = " ".join(filter(None, parts)), _THE_REST
        return [
            line for text in paragraphs for line in textwrap.wrap(text, width - 1, break_on_hyphens=False)
        ]

    rows = max(min(height - _OTHER_LINES - len(remarks(_LEAST_ROWS)), _MOST_ROWS), _LEAST_ROWS)
    if worst and rows < len(table):
        shown = shown.iloc[(-table[worst].to_numpy(float)).argsort(kind="stable")]
    click.echo(table_text(shown.head(rows)))
    click.secho("\n".join(remarks(rows)), err=True, dim=True)
