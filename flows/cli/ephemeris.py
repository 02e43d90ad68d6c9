"""`gnssclock ephemeris`."""

from datetime import date
from functools import partial
from pathlib import Path
from typing import get_args

import click
import pandas as pd

from gnssclock.flows.cli.files import Inputs, clock_inputs, emit_table, output_option, print_table
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.values import DAY, comma_separated
from gnsscore.errors import UsageError
from gnsscore.formats.navigation.ephemeris_writer import EPHEMERIS_ENDINGS, write_ephemerides
from gnsscore.formats.writing import TABLE_ENDINGS, ending_of
from gnsscore.orbits import compare_methods, ephemeris_errors, make_ephemerides
from gnsscore.orbits.fitting import Fit, Method
from gnsscore.orbits.messages import UNCONFIRMED_LAYOUT, tally
from gnsscore.orbits.strings import SIGNALS, parse_signal

_LEGEND = (
    "Errors of the worst message as sent: short is within 15 min (5 cm allowed), long within 4 h (100 cm).\n"
    "Flagged messages span a step or an end of the orbits, and are not among the errors."
)


@click.command()
@partial(clock_inputs, laboratory=False)
@click.option("--day", type=DAY, required=True, help="The day whose messages are made.")
@click.option(
    "--method",
    type=click.Choice(get_args(Method), case_sensitive=False),
    default="minimax",
    help="Ours, or one of the paper's two.",
)
@click.option(
    "--fit",
    type=click.Choice(get_args(Fit), case_sensitive=False),
    default="velocity-acceleration",
    help="What is fitted to the 15 min around tb.",
)
@click.option(
    "--signal",
    "signals",
    type=comma_separated("signals", parse_signal),
    default=",".join(SIGNALS),
    help="Whose records or strings are written.",
)
@click.option("--keep-predicted", is_flag=True, help="Also use predicted orbits and clocks.")
@click.option("--compare", is_flag=True, help="Make no messages, but a table of every method's errors.")
@output_option(*EPHEMERIS_ENDINGS)
def ephemeris(
    inputs: Inputs,
    day: date,
    method: Method,
    fit: Fit,
    signals: list[str],
    keep_predicted: bool,
    compare: bool,
    output: Path | None,
) -> None:
    """Make a day of GLONASS L1OC and L3OC messages, with long-term parameters, from precise orbits.

    FILE is an SP3 file of the day or of a neighbouring one, a RINEX clock file, or a folder of them.
    A .nc output holds the messages' integers and errors, .rnx their RINEX records, .csv their strings.
    """
    if compare and output:
        ending_of(output, TABLE_ENDINGS)
    chosen = (*inputs.systems, *inputs.satellites)
    if chosen and not any(name.startswith("R") for name in chosen):
        raise UsageError(f"these messages are for GLONASS only, not for {', '.join(chosen)}")
    orbits = inputs.load(orbits=True, keep_predicted=keep_predicted)
    if compare:
        with progress_bar("Fitting") as progress:
            table = compare_methods(orbits, day, progress=progress)
        emit_table(table, output, _in_centimetres(table))
    else:
        messages = make_ephemerides(orbits, day, method=method, fit=fit)
        if output:
            write_ephemerides(messages, output, signals=signals)
            click.echo(f"Wrote {output}: {tally(messages)['made']} messages", err=True)
            if "L1OC" in signals and ending_of(output, EPHEMERIS_ENDINGS) in TABLE_ENDINGS:
                click.echo(f"Note that {UNCONFIRMED_LAYOUT}.", err=True)
        else:
            print_table(_in_centimetres(ephemeris_errors(messages)))
    if not output:
        click.echo(_LEGEND, err=True)


def _in_centimetres(table: pd.DataFrame) -> pd.DataFrame:
    metres = table.filter(regex="_m$")
    return table.drop(columns=metres.columns).join(
        (metres * 100).round(1).rename(columns=lambda name: f"{name[:-1]}cm")
    )
