"""The options that commands on the store share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gnssclock.flows.cli.values import Command, choice_options, comma_separated, list_option

_PATH = click.Path(path_type=Path)


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


store_options = _all_of(
    click.option("--store", type=_PATH, metavar="DIR", help="The folder of results.  [default: ./store]"),
    click.option("--config", type=_PATH, metavar="FILE", help="Settings, as TOML. Flags go over them."),
)
folder_option = click.option(
    "--from", "folder", type=_PATH, metavar="DIR", help="Product files, in place of the archives."
)
narrowing_options = choice_options()
pipeline_options = _all_of(
    store_options,
    folder_option,
    list_option("--source", "sources", comma_separated("sources", str.strip), "Fetch only these sources."),
    narrowing_options,
    click.option(
        "--replace-selection",
        is_flag=True,
        help="Drop all satellites but the chosen from these days. Without it, the store's are all kept.",
    ),
    click.option("--metadata", type=_PATH, metavar="FILE", help="The IGS satellite metadata SINEX."),
    click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Processes side by side."),
    click.option("--dask", metavar="ADDRESS", help="Compute on the workers of this Dask scheduler."),
)
