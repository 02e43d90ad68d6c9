"""`gnssclock forecast`."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

from gnssclock.flows.cli.constellations import metadata_option, raw_option, threshold_option
from gnssclock.flows.cli.files import (
    PATH,
    Inputs,
    clock_inputs,
    clock_output,
    emit_clocks,
    print_table,
    wants_orbits,
)
from gnssclock.flows.cli.late_sources import alignment_option, late_source_options
from gnssclock.flows.cli.plotting import draw, plot_option
from gnssclock.flows.cli.terminal import on_terminal, print_brief
from gnssclock.flows.cli.values import DURATION, TIME, Parsed
from gnsscore import forecast as library
from gnsscore.dataset import Flag, flags_of, without_unwell
from gnsscore.forecast.absence import absent_clocks
from gnsscore.forecast.models import DEFAULT_MODEL, MODEL_NAMES, parse_model
from gnsscore.forecast.with_orbits import with_orbits

use_sigma_option = click.option(
    "--use-sigma", is_flag=True, help="Take the files' sigmas as each sample's measurement noise."
)


@click.command()
@clock_inputs
@click.option("--horizon", "horizon_s", type=DURATION, default="24h", help="How far ahead.")
@click.option("--step", "step_s", type=DURATION, default="15min", help="The interval between epochs.")
@click.option(
    "--model", type=Parsed("model", parse_model), default=DEFAULT_MODEL, help=", ".join(MODEL_NAMES)
)
@click.option("--at", type=TIME, help="The origin, in GPS time, if not the last observed epoch.")
@click.option("--round-epochs", is_flag=True, help="Put the epochs on whole multiples of the step.")
@click.option("--orbits", type=PATH, multiple=True, help="SP3 files for the positions, if not FILE itself.")
@click.option("--leave-out-flagged", is_flag=True, help="Leave out the clocks that are flagged as unwell.")
@use_sigma_option
@late_source_options
@alignment_option
@metadata_option
@threshold_option
@raw_option
@plot_option
@clock_output
def forecast(
    inputs: Inputs,
    orbits: tuple[Path, ...],
    leave_out_flagged: bool,
    plot: Path | None,
    output: Path | None,
    **options: Any,
) -> None:
    """Forecast the clocks from the last observed epoch on, with error bars.

    The forecast continues the files' own time scale. Its sigma is that of the error less the
    constellation's median error, which a receiver absorbs. Its total sigma, in netCDF files and tables,
    is that of the whole error.
    """
    clocks = inputs.load()
    made = library.forecast(clocks, **options)
    for satellite, last in absent_clocks(made).items():
        click.echo(f"{satellite} has no forecast: it was last observed at {last}.", err=True)
    if leave_out_flagged:
        made = without_unwell(made)
    if orbits or wants_orbits(output):
        made = with_orbits(made, inputs.load(orbits, orbits=True, keep_predicted=True))
    if output:
        emit_clocks(made, output)
    else:
        _print_summary(made)
    draw(plot, made, clocks)


def _print_summary(made: xr.Dataset) -> None:
    bias_ns, sigma_ns = made.clock_bias.values * 1e9, made.clock_sigma.values * 1e9
    columns = {
        "satellite": made.satellite.values,
        "model": made.model_used.values,
        "first_bias_ns": bias_ns[0],
        "first_sigma_ns": sigma_ns[0],
        "last_bias_ns": bias_ns[-1],
        "last_sigma_ns": sigma_ns[-1],
        "note": np.where(flags_of(made)[0] & Flag.UNWELL.value, "unwell", ""),
    }
    table = pd.DataFrame(columns)
    first, last = np.datetime_as_string(made.time.values[[0, -1]], unit="s")
    span = f"First is {first} and last is {last}, GPS time."
    if on_terminal():
        print_brief(table[[*table.columns.drop("model"), "model"]], span, worst="last_sigma_ns")
    else:
        print_table(table)
        click.echo(f"{span} Give -o FILE to write every value.", err=True)
