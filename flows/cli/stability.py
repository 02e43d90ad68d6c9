"""`gnssclock stability`."""

from pathlib import Path
from typing import Any

import click

from gnssclock.flows.cli.constellations import (
    load_constellations,
    metadata_option,
    narrowed,
    refuse_overwriting,
)
from gnssclock.flows.cli.files import Inputs, clock_inputs, emit_table, output_path, table_output
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.values import DURATIONS
from gnsscore import clocks as library
from gnsscore.clocks.deviations.sigma_tau import COLUMNS
from gnsscore.formats.writing import TABLE_ENDINGS


@click.command()
@clock_inputs
@click.option("--raw", is_flag=True, help="Take the series as they are: no ensemble, and all steps left in.")
@click.option("--taus", "taus_s", type=DURATIONS, help="Averaging times, such as 5min,1h,1d; else octaves.")
@click.option(
    "--confidence",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    help="The level of the intervals; 0.683 is one sigma.",
)
@click.option("--details", is_flag=True, help="Write the noise type and the degrees of freedom too.")
@click.option("--noise", type=output_path(*TABLE_ENDINGS), help="Write the noise coefficients q0 to q3 here.")
@metadata_option
@table_output
def stability(inputs: Inputs, details: bool, noise: Path | None, output: Path | None, **options: Any) -> None:
    """Overlapping Allan, modified Allan, time and Hadamard deviations, with confidence intervals.

    The clocks are first freed of outliers and steps, and put on their constellation's ensemble.
    """
    refuse_overwriting(noise, output, *inputs.files)
    clocks = inputs.load() if options["raw"] else load_constellations(inputs)
    with progress_bar("Normalizing") as progress:
        table = library.stability(clocks, progress=progress, **options)
    table = table[table.satellite.isin(narrowed(inputs, clocks).satellite.values)]
    emit_table(table if details else table[COLUMNS], output, shown=table.round({"edf": 1}))
    if noise:
        emit_table(library.fit_noise(table), noise)
    click.echo(
        f"Intervals hold {options['confidence']:.1%}. tdev is in seconds, the others in s/s.", err=True
    )
