"""What a file really holds, found by reading all of it."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, flags_of, observed_bias, sampling_interval
from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats.products.mixtures import is_sp3
from gnsscore.formats.reading import read_for_store
from gnsscore.sources import Tier
from gnsscore.time import HOUR_S, SECOND, Times

T = TypeVar("T")

# Navigation records reach hours beyond their file's day. Such a fringe is no day of data.
_FRINGE_SHARE = 0.25


@dataclass(frozen=True)
class Contents:
    """`days` have observed clocks, or orbits. `lacking` says how the file falls short, if it does."""

    days: tuple[date, ...]
    lacking: str = ""


def is_navigation(product: xr.Dataset) -> bool:
    return product.attrs.get("clock_origin") == "broadcast" and not is_sp3(product)


def has_predictions(product: xr.Dataset) -> bool:
    return bool((flags_of(product) & Flag.PREDICTED).any())


def describe(product: xr.Dataset, span_s: float = 0.0) -> Contents:
    """The days of a product, which is partial if it covers less than `span_s` or than its header declares."""
    times, counts = _observed(product)
    if not times.size:
        return Contents(())
    navigation = is_navigation(product)
    days, inverse = np.unique(times.astype("datetime64[D]"), return_inverse=True)
    samples = np.bincount(inverse, counts)
    if navigation:
        days = days[samples >= _FRINGE_SHARE * samples.max()]
        times = times[np.isin(times.astype("datetime64[D]"), days)]
    elif days.size > 1 and inverse[-2] != inverse[-1] and product.attrs.get("clock_origin") != "measured":
        days = days[:-1]  # the 24:00 epoch closes the day before
    step_s = sampling_interval(times) if times.size > 1 else 0.0
    covered_s = (times[-1] - times[0]) / SECOND + step_s
    slack_s = HOUR_S if navigation else step_s / 2
    partial = product.attrs.get("partial") or covered_s < span_s - slack_s
    last = np.datetime_as_string(times[-1], unit="s")
    return Contents(tuple(days.tolist()), f"it ends early, at {last}" if partial else "")


def _observed(product: xr.Dataset) -> tuple[Times, np.ndarray]:
    counts = np.isfinite(observed_bias(product)).sum(axis=1)
    if not counts.any() and "position" in product and not has_predictions(product):
        return product.orbit_time.values, np.ones(product.sizes["orbit_time"])
    return product.time.values[counts > 0], counts[counts > 0]


def read_named(path: Path, tier: Tier | None) -> xr.Dataset:
    """Read a file whose name says that it is a product, so that anything else in it is damage."""
    try:
        return read_for_store(path, tier)
    except UnknownFormatError as error:
        raise FormatError(path, error.reason, error.line) from None


def read_unsaved(name: str, content: bytes, read: Callable[[Path], T]) -> T:
    """Read a download that is not in its place yet. `name` is our own, never the server's."""
    with tempfile.TemporaryDirectory(prefix="gnssclock-") as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        try:
            return read(path)
        except FormatError as error:
            raise FormatError(name, error.reason, error.line) from None
