"""gnssclock export"""

from pathlib import Path
from typing import Any

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.store_options import narrowing_options, store_options
from gnssclock.flows.cli.values import DAY
from gnsscore.store.export import FORMATS, export_range, export_split
from gnsscore.store.reading import DATASET_STEPS


@click.command()
@click.argument("first", type=DAY, required=False)
@click.argument("last", type=DAY, required=False)
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="A file, or a folder.")
@store_options
@click.option("--step", type=click.Choice([str(step) for step in DATASET_STEPS]), default="normalized")
@click.option("--source", help="By default the tiers joined, or the best source there is.")
@narrowing_options
@click.option("--whole-steps", is_flag=True, help="Take each jump out whole, not by a ramp.")
@click.option("--split", is_flag=True, help="One file for each day and satellite: FOLDER/DAY/R01.nc.")
@click.option(
    "--format", "ending", type=click.Choice(FORMATS), default="nc", help="The format, with --split."
)
def export(
    output: Path, store: Path | None, config: Path | None, split: bool, ending: str, **chosen: Any
) -> None:
    """Write the stored days FIRST to LAST, or all, as .nc, .csv, .parquet, .clk or .sp3.

    Without LAST, the days run from FIRST to the store's end. Ephemerides can also be written as .rnx.
    """
    root = load_settings(config, store=store).store
    if split:
        with progress_bar("export") as progress:
            count = export_split(root, output, ending, progress=progress, **chosen)
        click.echo(f"Wrote {count} files into {output}")
    else:
        export_range(root, output, **chosen)
        click.echo(f"Wrote {output}")
