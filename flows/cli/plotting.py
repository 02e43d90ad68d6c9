"""`--plot`, which draws a command's result beside its other output."""

from pathlib import Path
from typing import Any

import click

from gnssclock.configs.imports import importing
from gnssclock.flows.cli.files import output_path
from gnsscore.formats.writing import PLOT_ENDINGS

plot_option = click.option(
    "--plot",
    type=output_path(*PLOT_ENDINGS),
    help="Also draw the result here: a picture (.png, .svg, .pdf), or a page to explore (.html).",
)


def draw(path: Path | None, result: Any, *inputs: Any, **choice: Any) -> None:
    """As `gnsscore.plot`, if there is a path."""
    if path is None:
        return
    with importing():
        from gnsscore.report.plot import plot

    plot(result, *inputs, **choice).save(path)
    click.echo(f"Wrote {path}", err=True)
