"""`gnssclock combine`."""

from pathlib import Path

import click
import pandas as pd
import xarray as xr

from gnssclock.configs.catalogue import load_catalogue
from gnssclock.configs.settings import Settings
from gnssclock.flows.cli.compare import in_nanoseconds, show_comparison
from gnssclock.flows.cli.constellations import refuse_overwriting
from gnssclock.flows.cli.files import PATH, clock_output, emit_clocks, emit_table, output_path, wants_orbits
from gnssclock.flows.cli.plotting import draw, plot_option
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.terminal import on_terminal, print_brief
from gnssclock.flows.cli.values import choice_options
from gnsscore import clocks as library
from gnsscore.archive.centres import read_sources
from gnsscore.clocks.combination.summary import ALL, REASONS, by_centre
from gnsscore.dataset import select_satellites
from gnsscore.formats.writing import TABLE_ENDINGS
from gnsscore.satellites import system_of

_TABLE = output_path(*TABLE_ENDINGS)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@choice_options()
@click.option(
    "--summary", type=_TABLE, help="Write each centre's weight, RMS and deviation by satellite here."
)
@click.option("--rejections", type=_TABLE, help="Write what was rejected, and why, here.")
@plot_option
@clock_output
def combine(
    files: tuple[Path, ...],
    satellites: list[str],
    systems: list[str],
    summary: Path | None,
    rejections: Path | None,
    plot: Path | None,
    output: Path | None,
) -> None:
    """Combine the CLK and SP3 files of two or more centres into one product, with orbits and sigmas.

    The files may come in any order: their names or contents tell the centres. Without -o it prints the
    summary: each centre by satellite, what was rejected and why, and the centres ranked.
    """
    refuse_overwriting(summary, rejections, output, *files)
    refuse_overwriting(rejections, output, *files)
    refuse_overwriting(output, *files)
    constellations = sorted({*systems, *map(system_of, satellites)})  # whole, for each satellite's sake
    catalogue = list(load_catalogue(Settings()).products.values())
    with progress_bar("Reading") as progress:
        centres = read_sources(files, catalogue, constellations, progress)
    with progress_bar("Combining") as progress:
        combination = library.combine(centres, progress=progress)

    clocks = select_satellites(combination.clocks, satellites, systems)
    shares, rejected = (_of(clocks, table) for table in (combination.summary, combination.rejections))
    if output:
        emit_clocks(_at_orbit_epochs(clocks) if wants_orbits(output) else clocks, output)
        click.echo(f"Combined from {clocks.attrs['combined_from']}. {_count(rejected)}", err=True)
    elif on_terminal():
        ranking = in_nanoseconds(by_centre(shares).drop(columns="source"))
        print_brief(ranking, f"The centres, by their median satellite. {_count(rejected)}")
    else:
        _show(shares, rejected)
    for table, path in ((shares, summary), (rejected, rejections)):
        if path:
            emit_table(table, path)
    draw(plot, combination, satellites=clocks.satellite.values)


def _of(clocks: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    names = clocks.satellite.values
    return table[table.satellite.isin([ALL, *names]) & table.system.isin([system_of(name) for name in names])]


def _at_orbit_epochs(clocks: xr.Dataset) -> xr.Dataset:
    """Positioning software takes an SP3 record without a position for a gap in the orbit."""
    return clocks.isel(time=clocks.time.isin(clocks.orbit_time).values) if "position" in clocks else clocks


def _count(rejected: pd.DataFrame) -> str:
    counts = ", ".join(f"{kind} {count}" for kind, count in rejected.kind.value_counts().items())
    return f"Listed for --rejections: {counts}." if counts else "Nothing was rejected."


def _show(shares: pd.DataFrame, rejected: pd.DataFrame) -> None:
    show_comparison(
        shares.drop(columns=["source", "system"]).sort_values(["day", "satellite"], kind="stable")
    )
    click.echo("\nNot taken as it came:" if len(rejected) else "\nNothing was rejected.")
    if len(rejected):
        show_comparison(rejected.drop(columns="reason"))
        click.echo(
            "\n".join(f"  {kind}: {why}" for kind, why in REASONS.items() if kind in set(rejected.kind))
        )
    click.echo("\nThe centres, by their median satellite:")
    show_comparison(by_centre(shares))
    click.echo("Give -o FILE to write the combined product.", err=True)
