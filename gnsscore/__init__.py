"""The gnssclock library: GNSS satellite clocks as xarray datasets, in seconds and GPS time.

The names here open data. The science is in the packages `clocks`, `forecast`, `orbits` and `delays`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gnsscore.errors import (
    DataError,
    FormatError,
    GnssClockError,
    GnssClockWarning,
    StoreError,
    UsageError,
)

if TYPE_CHECKING:
    from gnsscore.archive.centres import read_centres
    from gnsscore.dataset import Flag
    from gnsscore.formats import read_clocks, write_clocks
    from gnsscore.store.reading import open_clocks
    from gnsscore.store.scores import open_scores, summarize_scores

__all__ = [
    "DataError",
    "Flag",
    "FormatError",
    "GnssClockError",
    "GnssClockWarning",
    "StoreError",
    "UsageError",
    "open_clocks",
    "open_scores",
    "read_centres",
    "read_clocks",
    "summarize_scores",
    "write_clocks",
]

# Imported on first use, so that `gnssclock --help` need not wait for xarray.
_HOMES = {
    "Flag": "dataset",
    "read_centres": "archive.centres",
    "read_clocks": "formats",
    "write_clocks": "formats",
    "open_clocks": "store.reading",
    "open_scores": "store.scores",
    "summarize_scores": "store.scores",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
