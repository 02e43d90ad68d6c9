"""`gnssclock compare`."""

import textwrap
from pathlib import Path

import click
import pandas as pd

from gnssclock.flows.cli.constellations import (
    load_constellations,
    narrowed,
    reference_option,
    refuse_overwriting,
)
from gnssclock.flows.cli.files import Inputs, clock_inputs, emit_table, print_table, table_output
from gnssclock.flows.cli.plotting import draw, plot_option
from gnssclock.flows.cli.terminal import on_terminal, print_brief
from gnsscore import clocks as library

_BRIEF = ["satellite", "rms_s", "std_s", "epoch_std_s", "sisre_m", "bias_s", "samples"]
_BRIEFLY_REMOVED = (
    "rms: less a line for each constellation and day. std: also less each satellite's constant. "
    "epoch_std: a common term for each epoch in place of the line. bias: nothing removed."
)


@click.command()
@clock_inputs
@reference_option
@click.option("--keep-predicted", is_flag=True, help="Also compare FILE's predictions, such as a forecast.")
@plot_option
@table_output
def compare(
    inputs: Inputs, reference: tuple[Path, ...], keep_predicted: bool, plot: Path | None, output: Path | None
) -> None:
    """RMS and standard deviation of FILE less the reference, by satellite, on their common samples.

    Printed in nanoseconds, written in seconds.
    """
    refuse_overwriting(output, *reference)
    clocks = load_constellations(inputs, orbits=True, keep_predicted=keep_predicted)
    theirs = load_constellations(inputs, reference, orbits=True)
    table = library.compare(clocks, theirs, keep_predicted=keep_predicted)
    wanted = table[table.satellite.isin(narrowed(inputs, clocks).satellite.values)]
    removed = textwrap.fill(table.attrs["removed"], 100)
    if output:
        emit_table(wanted, output)
        click.echo(removed, err=True)
    elif on_terminal():
        print_brief(in_nanoseconds(wanted.filter(_BRIEF)), _BRIEFLY_REMOVED, worst="rms_ns")
    else:
        show_comparison(wanted)
        click.echo(removed)
    draw(plot, wanted, clocks, theirs)


def show_comparison(table: pd.DataFrame) -> None:
    print_table(in_nanoseconds(table))


def in_nanoseconds(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose `*_s` columns are seconds, for people."""
    in_ns = {name: f"{name[:-2]}_ns" for name in table if name.endswith("_s")}
    shown = table.assign(**{name: table[name] * 1e9 for name in in_ns}).rename(columns=in_ns)
    return shown.round(dict.fromkeys(shown.select_dtypes("float"), 3))
