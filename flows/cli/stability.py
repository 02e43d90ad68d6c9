"""`gnssclock stability`."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from gnssclock.flows.cli.constellations import (
    load_constellations,
    metadata_option,
    narrowed,
    refuse_overwriting,
)
from gnssclock.flows.cli.files import Inputs, clock_inputs, emit_table, output_path, table_output
from gnssclock.flows.cli.plotting import draw, plot_option
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.terminal import on_terminal, print_brief
from gnssclock.flows.cli.values import DURATIONS
from gnsscore import clocks as library
from gnsscore.clocks.deviations.sigma_tau import COLUMNS
from gnsscore.formats.writing import TABLE_ENDINGS
from gnsscore.time import format_duration

_MOST_TAUS = 6  # side by side on a terminal
_DIGITS = "{:.2e}".format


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
@plot_option
@table_output
def stability(
    inputs: Inputs, details: bool, noise: Path | None, plot: Path | None, output: Path | None, **options: Any
) -> None:
    """Overlapping Allan, modified Allan, time and Hadamard deviations, with confidence intervals.

    The clocks are first freed of outliers and steps, and put on their constellation's ensemble.
    """
    refuse_overwriting(noise, output, *inputs.files)
    clocks = inputs.load() if options["raw"] else load_constellations(inputs)
    with progress_bar("Normalizing") as progress:
        table = library.stability(clocks, progress=progress, **options)
    table = table[table.satellite.isin(narrowed(inputs, clocks).satellite.values)]
    is_brief = output is None and on_terminal()
    if is_brief:
        _print_brief(table)
    else:
        emit_table(table if details else table[COLUMNS], output, shown=table.round({"edf": 1}))
    if noise:
        emit_table(library.fit_noise(table), noise)
    if not is_brief:
        units = "tdev is in seconds, the others in s/s."
        click.echo(f"Intervals hold {options['confidence']:.1%}. {units}", err=True)
    draw(plot, table)


def _print_brief(table: pd.DataFrame) -> None:
    """Of one clock, every statistic. Of more, the Allan deviation at a few averaging times."""
    if table.satellite.nunique() < 2:
        values = table.pivot(index="tau_s", columns="statistic", values="value")[table.statistic.unique()]
        brief = values.map(_DIGITS, na_action="ignore").rename(index=format_duration).reset_index(names="tau")
        print_brief(brief, "tdev is in seconds, the others in s/s. The intervals are left out.")
        return
    values = table[table.statistic == "oadev"].pivot(index="satellite", columns="tau_s", values="value")
    few = values.iloc[:, np.unique(np.linspace(0, values.shape[1] - 1, _MOST_TAUS).round().astype(int))]
    brief = few.map(_DIGITS, na_action="ignore").rename(columns=format_duration).reset_index()
    middle = format_duration(few.columns[(few.shape[1] - 1) // 2])
    print_brief(brief, "The overlapping Allan deviation, s/s, by averaging time.", worst=middle)
