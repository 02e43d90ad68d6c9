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
from gnsscore import clocks as library


@click.command()
@clock_inputs
@reference_option
@click.option("--keep-predicted", is_flag=True, help="Also compare FILE's predictions, such as a forecast.")
@table_output
def compare(inputs: Inputs, reference: tuple[Path, ...], keep_predicted: bool, output: Path | None) -> None:
    """RMS and standard deviation of FILE less the reference, by satellite, on their common samples.

    Printed in nanoseconds, written in seconds.
    """
    refuse_overwriting(output, *reference)
    clocks = load_constellations(inputs, orbits=True, keep_predicted=keep_predicted)
    theirs = load_constellations(inputs, reference, orbits=True)
    table = library.compare(clocks, theirs, keep_predicted=keep_predicted)
    wanted = table[table.satellite.isin(narrowed(inputs, clocks).satellite.values)]
    if output:
        emit_table(wanted, output)
    else:
        show_comparison(wanted)
    click.echo(textwrap.fill(table.attrs["removed"], 100), err=output is not None)


def show_comparison(table: pd.DataFrame) -> None:
    """Print a table whose `*_s` columns are seconds, in nanoseconds."""
    in_ns = {name: f"{name[:-2]}_ns" for name in table if name.endswith("_s")}
    shown = table.assign(**{name: table[name] * 1e9 for name in in_ns}).rename(columns=in_ns)
    print_table(shown.round(dict.fromkeys(shown.select_dtypes("float"), 3)))
