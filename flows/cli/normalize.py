"""`gnssclock normalize`."""

from pathlib import Path
from typing import Any, get_args

import click
import pandas as pd
import xarray as xr

from gnssclock.flows.cli.constellations import (
    load_constellations,
    metadata_option,
    narrowed,
    refuse_overwriting,
    threshold_option,
)
from gnssclock.flows.cli.files import (
    Inputs,
    clock_inputs,
    clock_output,
    emit_clocks,
    emit_table,
    output_path,
    print_table,
    wants_orbits,
)
from gnssclock.flows.cli.plotting import draw, plot_option
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.terminal import on_terminal, print_brief
from gnssclock.flows.cli.values import DURATION, TIME
from gnsscore import clocks as library
from gnsscore.clocks.conditioning import NormalizeMethod
from gnsscore.clocks.events import KINDS
from gnsscore.clocks.normalization import Steps
from gnsscore.formats.writing import TABLE_ENDINGS


@click.command()
@clock_inputs
@click.option("--events", type=output_path(*TABLE_ENDINGS), help="Write time, satellite, kind, size_s here.")
@click.option(
    "--method",
    type=click.Choice(get_args(NormalizeMethod)),
    default="adaptive",
    help="adaptive: thresholds follow each clock's noise. published: a fixed 0.55 ns and a Kalman filter.",
)
@click.option(
    "--steps",
    type=click.Choice(get_args(Steps)),
    default="ramp",
    help="ramp: corrections fade, so the series stays near the product. whole: the frequency is untouched.",
)
@threshold_option
@click.option(
    "--fill", "fill_s", type=DURATION, default="0", help="Fill gaps up to this long, such as 30min."
)
@click.option("--at", "origin", type=TIME, help="The causal form: use nothing after this time (GPS).")
@metadata_option
@plot_option
@clock_output
def normalize(
    inputs: Inputs, events: Path | None, plot: Path | None, output: Path | None, **options: Any
) -> None:
    """Take out outliers and phase steps; report resets and changes of frequency, and leave them in.

    A .nc output keeps the corrections, so that the input can be restored. Without -o it prints how many
    events of each kind each satellite had.
    """
    refuse_overwriting(events, output, *inputs.files)
    clocks = load_constellations(inputs, orbits=wants_orbits(output))
    with progress_bar("Normalizing") as progress:
        normalized = narrowed(inputs, library.normalize(clocks, progress=progress, **options))
    if output:
        emit_clocks(normalized, output)
    elif on_terminal():
        _print_brief(_summary(normalized))
    else:
        print_table(_summary(normalized))
    if events:
        emit_table(library.list_events(normalized), events)
    draw(plot, normalized)


def _summary(normalized: xr.Dataset) -> pd.DataFrame:
    found = library.list_events(normalized)
    counts = pd.crosstab(found.satellite, found.kind)
    table = counts.reindex(index=normalized.satellite.values, columns=KINDS, fill_value=0)
    table["largest_correction_ns"] = abs(normalized.clock_correction).max("time").values * 1e9
    table["stop"] = table.pop("stop")  # the last column, as programs that read the others expect
    return table.rename_axis(index="satellite", columns=None).reset_index()


def _print_brief(summary: pd.DataFrame) -> None:
    found = [kind for kind in KINDS if summary[kind].any()]
    note = "The number of events of each kind that occurred." if found else "There were no events."
    print_brief(summary[["satellite", "largest_correction_ns", *found]], note, worst="largest_correction_ns")
