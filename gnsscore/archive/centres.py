"""Files of several centres, sorted by source and read."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import xarray as xr

from gnsscore.archive.folder import scan_folder
from gnsscore.archive.product import Product
from gnsscore.dataset import select_satellites
from gnsscore.errors import DataError, GnssClockWarning
from gnsscore.formats.reading import Paths, list_files, read_clocks
from gnsscore.sources import Source


def read_centres(
    paths: Paths, *, systems: Iterable[str] = (), progress: Callable[[int, int], None] | None = None
) -> dict[Source, xr.Dataset]:
    """The observed clocks and orbits of each source among these files and folders, as `read_clocks` has them.

    Sources are told by the files' names, or else by their contents, as `backfill --from` tells them. One
    that has none of `systems` is left out. A damaged file is an error, and one that is no product a warning.
    """
    return read_sources(paths, (), systems, progress)


def read_sources(
    paths: Paths,
    catalogue: Sequence[Product],
    systems: Iterable[str],
    progress: Callable[[int, int], None] | None,
) -> dict[Source, xr.Dataset]:
    """`read_centres`, which also knows the names of the products in a `catalogue`."""
    roots = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    systems = [systems] if isinstance(systems, str) else list(systems)
    if not list_files(roots):
        raise DataError(f"there are no files in {', '.join(map(str, roots)) or 'an empty list'}")
    first, *others = sorted({Path(root).expanduser().absolute() for root in roots})
    inventory = scan_folder(first, also=others, catalogue=catalogue)
    if inventory.damaged:
        raise DataError(inventory.damaged[0])
    if inventory.passed_over:
        warnings.warn(f"passed over {'; '.join(inventory.passed_over[:3])}", GnssClockWarning, stacklevel=3)
    found, unwanted = {}, None
    for done, (source, days) in enumerate(inventory.files.items(), 1):
        clocks = read_clocks(sorted({entry.path for day in days.values() for entry in day}), orbits=True)
        try:
            found[source] = select_satellites(clocks, systems=systems)
        except DataError as error:  # another source may have them
            unwanted = error
        if progress:
            progress(done, len(inventory.files))
    if unwanted and not found:
        raise unwanted
    return found
