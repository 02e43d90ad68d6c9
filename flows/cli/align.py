"""`gnssclock align`."""

from pathlib import Path
from typing import get_args

import click

from gnssclock.flows.cli.compare import show_comparison
from gnssclock.flows.cli.constellations import (
    load_constellations,
    narrowed,
    reference_option,
    refuse_overwriting,
)
from gnssclock.flows.cli.files import Inputs, clock_inputs, clock_output, emit_clocks, wants_orbits
from gnsscore import clocks as library
from gnsscore.clocks.alignment import AlignMethod

_SHOWN = ["satellite", "samples", "offset_s", "left_rms_s", "radial_correlation", "radial_slope"]


@click.command()
@clock_inputs
@reference_option
@click.option(
    "--method",
    type=click.Choice(get_args(AlignMethod)),
    default="robust",
    help="robust: a term for each epoch and a constant for each satellite and day. "
    "published: a constant for each satellite and a line a day.",
)
@clock_output
def align(inputs: Inputs, reference: tuple[Path, ...], method: AlignMethod, output: Path | None) -> None:
    """Put clocks on the time scale of another source, also where that source has gaps.

    Without -o it prints the mean offset added to each satellite, the RMS difference that is left, and,
    where both sources have orbits, how that follows the radial orbit difference.
    """
    refuse_overwriting(output, *reference)
    clocks = load_constellations(inputs, orbits=output is None or wants_orbits(output))
    target = load_constellations(inputs, reference, orbits=output is None)
    aligned = library.align(clocks, target, method=method)
    if output:
        emit_clocks(narrowed(inputs, aligned), output)
        return
    offsets = narrowed(inputs, aligned).scale_offset.mean("time").to_series().rename("offset_s").reset_index()
    table = offsets.merge(library.compare(aligned, target)).rename(columns={"raw_rms_s": "left_rms_s"})
    show_comparison(table.filter(_SHOWN))
    click.echo("Give -o FILE to write the aligned clocks.", err=True)
