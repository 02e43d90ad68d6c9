"""The gnssclock library: GNSS satellite clocks as xarray datasets, in seconds and GPS time.

    clocks = gnsscore.read_clocks("products/*.sp3", systems="GLONASS")
    ahead = gnsscore.forecast(clocks, "6h")
    gnsscore.plot(ahead, clocks).save("forecast.pdf")

These are the main verbs. The packages `clocks`, `forecast`, `formats`, `orbits` and `delays` have the rest.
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
    from gnsscore import forecast
    from gnsscore.archive.centres import read_centres
    from gnsscore.clocks import align, combine, compare, list_events, normalize, stability
    from gnsscore.dataset import Flag
    from gnsscore.forecast import backtest
    from gnsscore.formats import read_clocks, write_clocks
    from gnsscore.report.plot import Plot, plot
    from gnsscore.store.reading import open_clocks
    from gnsscore.store.scores import open_scores, summarize_scores

__all__ = [
    "DataError",
    "Flag",
    "FormatError",
    "GnssClockError",
    "GnssClockWarning",
    "Plot",
    "StoreError",
    "UsageError",
    "align",
    "backtest",
    "combine",
    "compare",
    "forecast",
    "list_events",
    "normalize",
    "open_clocks",
    "open_scores",
    "plot",
    "read_centres",
    "read_clocks",
    "stability",
    "summarize_scores",
    "write_clocks",
]

# Imported on first use, so that `gnssclock --help` need not wait for xarray.
_PACKAGES = ("clocks", "delays", "forecast", "formats", "orbits", "simulation")
_HOMES = {
    "Flag": "dataset",
    "read_centres": "archive.centres",
    **dict.fromkeys(("read_clocks", "write_clocks"), "formats"),
    **dict.fromkeys(("align", "combine", "compare", "list_events", "normalize", "stability"), "clocks"),
    "backtest": "forecast",
    "open_clocks": "store.reading",
    **dict.fromkeys(("open_scores", "summarize_scores"), "store.scores"),
    **dict.fromkeys(("Plot", "plot"), "report.plot"),
}
_TYPED_HERE = ("open_clocks", "read_centres", "read_clocks", "write_clocks")  # the others are so at home


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _TYPED_HERE:
        found = import_module(f"{__name__}.typed").as_typed(found, __name__)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return sorted({*__all__, *_PACKAGES})
