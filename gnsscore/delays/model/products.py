"""The orbits and clocks that the range model takes as known."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import GRID, Floats
from gnsscore.delays.results import span_text
from gnsscore.errors import DataError, GnssClockWarning
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.parsing import identify
from gnsscore.formats.products.merge import merge_products
from gnsscore.formats.products.provenance import centre_of
from gnsscore.formats.reading import Paths, list_files, read_product
from gnsscore.orbits.interpolation import split_tracks
from gnsscore.time import Times, gps_seconds

_LONGEST_CLOCK_GAP_S = 1800.0
_OVERHANG_S = 1.0


class Products:
    """A source's positions and clocks at any epochs; NaN where it has none."""

    def __init__(self, dataset: xr.Dataset) -> None:
        names = dataset.satellite.values.tolist()
        self._tracks = dict(zip(names, split_tracks(dataset), strict=True))
        self._clocks = dict(zip(names, dataset.clock_bias.transpose(*GRID).values.T, strict=True))
        self._clock_seconds = gps_seconds(dataset.time.values)
        self.is_broadcast = dataset.attrs.get("clock_origin") == "broadcast"
        self.span = span_text(*dataset.orbit_time.values[[0, -1]])

    def states(self, times: Times, satellites: Sequence[str], wanted: np.ndarray) -> tuple[Floats, Floats]:
        """Earth-fixed position (m) and velocity (m/s), shaped (time, satellite, axis), where `wanted`."""
        position, velocity = np.full((2, len(times), len(satellites), 3), np.nan)
        for column, name in enumerate(satellites):
            if name in self._tracks and (rows := np.flatnonzero(wanted[:, column])).size:
                position[rows, column], velocity[rows, column], _ = self._tracks[name].at(times[rows])
        return position, velocity

    def clocks(self, times: Times, satellites: Sequence[str]) -> Floats:
        """Seconds, shaped (time, satellite), linear between the product's epochs."""
        bias, wanted = np.full((len(times), len(satellites)), np.nan), gps_seconds(times)
        for column, name in enumerate(satellites):
            if name in self._clocks and (known := np.isfinite(self._clocks[name])).any():
                epochs = self._clock_seconds[known]
                edges = np.concatenate([[-np.inf], epochs, [np.inf]])
                after = np.searchsorted(edges, wanted)
                ahead, behind = edges[after] - wanted, wanted - edges[after - 1]
                near = (ahead + behind <= _LONGEST_CLOCK_GAP_S) | (np.minimum(ahead, behind) <= _OVERHANG_S)
                bias[near, column] = np.interp(wanted[near], epochs, self._clocks[name][known])
        return bias


def read_products(paths: Paths) -> tuple[xr.Dataset, list[Path]]:
    """One source's orbits and clocks, predictions included, and the navigation files among `paths`.

    Of several sources the precise one with the most files is taken, with a warning that names it.
    """
    kinds = {path: identify(read_bytes(path)) for path in list_files(paths)}
    navigation = [path for path, kind in kinds.items() if kind == "navigation"]
    precise = [path for path, kind in kinds.items() if kind in ("sp3", "clk", "netcdf")]
    centres: dict[str, list[xr.Dataset]] = defaultdict(list)
    for product in map(read_product, precise):
        centres[centre_of(product.attrs.get("agency", ""))].append(product)
    centres = {name: own for name, own in centres.items() if any("position" in product for product in own)}
    if not centres and not navigation:
        where = ", ".join(path.name for path in list(kinds)[:3]) or "an empty folder"
        raise DataError(f"found no orbits in {where}: give --orbits SP3 or navigation files")
    chosen = max(centres, key=lambda name: len(centres[name]), default="")
    if len(centres) > 1:
        warnings.warn(f"the orbits are of {' and '.join(centres)}: {chosen}'s are used", GnssClockWarning, 3)
    products = centres[chosen] if centres else [read_product(path) for path in navigation]
    return merge_products(products, keep_predicted=True), navigation
