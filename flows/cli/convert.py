"""`gnssclock convert`."""

from pathlib import Path

import click

from gnssclock.flows.cli.files import Inputs, clock_inputs, clock_output, emit_clocks, wants_orbits
from gnssclock.flows.cli.values import DURATION


@click.command()
@clock_inputs
@click.option("--keep-predicted", is_flag=True, help="Keep predicted values, flagged as such.")
@click.option("--orbits", is_flag=True, help="Keep the positions in a .nc file; a .sp3 file always has them.")
@click.option(
    "--step",
    "step_s",
    type=DURATION,
    help="The grid on which navigation files are evaluated (5min), and recorded streams (their own).",
)
@clock_output
def convert(
    inputs: Inputs, keep_predicted: bool, orbits: bool, step_s: float | None, output: Path | None
) -> None:
    """Read clock files of one source and write them in another format.

    FILE is a RINEX clock, SP3 or navigation file, a recording of real-time corrections, a CGGTTS or
    Stable32 file, a table (CSV, .xlsx, Parquet, netCDF), or a folder of them.
    """
    clocks = inputs.load(keep_predicted=keep_predicted, orbits=orbits or wants_orbits(output), step_s=step_s)
    emit_clocks(clocks, output)
