"""What the commands share that judge a clock by the others of its constellation."""

from pathlib import Path
from typing import Any

import click
import xarray as xr

from gnssclock.flows.cli.files import PATH, Inputs
from gnsscore.clocks.conditioning import LEAST_THRESHOLD, THRESHOLD
from gnsscore.dataset import select_satellites
from gnsscore.satellites import system_of, warn_of_idle_choice
from gnsscore.vehicles import read_metadata

metadata_option = click.option(
    "--metadata",
    type=PATH,
    callback=lambda _context, _option, path: path and read_metadata(path),
    help="The IGS satellite metadata SINEX, so that a change of vehicle starts a new arc.",
)
threshold_option = click.option(
    "--threshold",
    type=click.FloatRange(min=LEAST_THRESHOLD),
    default=THRESHOLD,
    help="The least step that is an event, in standard deviations of the clock's own steps.",
)
raw_option = click.option(
    "--raw", is_flag=True, help="Give the models the clocks as they are, with their outliers and steps."
)
reference_option = click.option(
    "--to",
    "reference",
    type=PATH,
    multiple=True,
    required=True,
    help="The reference: a file or a folder. May be repeated.",
)


def load_constellations(inputs: Inputs, paths: tuple[Path, ...] = (), **options: Any) -> xr.Dataset:
    """Whole constellations, so that a satellite's result is the same with and without --satellite."""
    systems = {*inputs.systems, *map(system_of, inputs.satellites)}
    clocks = inputs.load(paths, satellites=(), systems=sorted(systems), **options)
    if not paths:
        narrowed(inputs, clocks)  # a satellite that is not there is refused before the work
        warn_of_idle_choice(inputs.satellites, inputs.systems, clocks.satellite.values.tolist())
    return clocks


def narrowed(inputs: Inputs, clocks: xr.Dataset) -> xr.Dataset:
    return select_satellites(clocks, inputs.satellites, inputs.systems)


def refuse_overwriting(written: Path | None, *others: Path | None) -> None:
    if written and any(other and other.resolve() == written.resolve() for other in others):
        raise click.UsageError(f"{written} is named twice, and one use would destroy the other: rename one")
