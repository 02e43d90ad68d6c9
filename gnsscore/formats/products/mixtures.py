"""Noticing that files belong to several sources, whose time scales and biases must not be spliced."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import Flag, Floats, flags_of, observed_bias
from gnsscore.errors import DataError, GnssClockWarning
from gnsscore.formats.products.provenance import centre_of, long_name, series_named
from gnsscore.satellites import systems_of
from gnsscore.sources import Tier

_ROUNDING_S = 2e-12  # SP3 keeps 1 ps
_ADVICE = "Name the files of one of them, or let `gnssclock backfill --from` sort the folder"


def is_sp3(product: xr.Dataset) -> bool:
    return str(product.attrs.get("format", "")).startswith("SP3")


def is_solution(product: xr.Dataset) -> bool:
    """Whether its values were estimated together, and so share errors that another file's do not."""
    return is_sp3(product) or str(product.attrs.get("format", "")).startswith("RINEX clock")


def same_values(one: Floats, other: Floats) -> bool | None:
    """Whether two arrays agree wherever both have a value; None if that is nowhere."""
    difference = np.abs(one - other)
    return None if np.isnan(difference).all() else bool(np.nanmax(difference) <= _ROUNDING_S)


def check_one_source(products: Sequence[xr.Dataset]) -> None:
    """Raise a DataError for several centres, or for two answers to one question; warn of mixed tiers."""
    with_clocks = [
        product for product in products if np.isfinite(product.variables["clock_bias"].values).any()
    ]
    if len(with_clocks) < 2:
        return
    origins = {_origin(product) for product in with_clocks} - {""}
    centres = {_centre(product) for product in with_clocks} - {""}
    if len(origins) > 1 or len(centres) > 1:
        raise DataError(f"the files are of several sources: {_inventory(with_clocks)}. {_ADVICE}")
    tiers = {_tier(product) for product in with_clocks} - {""}
    unlike = None
    for one, other in _overlapping(with_clocks):
        if _origin(one) == "navigation" or _are_successive_issues(one, other) or _agree(one, other):
            continue
        unlike = f"{_name(one)} and {_name(other)} give different clocks for the same epochs"
        if is_sp3(one) == is_sp3(other):
            holds = (
                f"the files are of several sources: {_inventory(with_clocks)}" if len(tiers) > 1 else unlike
            )
            raise DataError(f"{holds}. {_ADVICE}")
    if len(tiers) > 1:
        message = f"the files mix tiers, so the series may step between them: {_inventory(with_clocks)}"
        warnings.warn(message, GnssClockWarning, stacklevel=3)
    elif series := _rival_series(with_clocks):
        message = f"the files are named as different products ({series}), so the series may step between them"
        warnings.warn(message, GnssClockWarning, stacklevel=3)
    elif signals := _rival_signals(with_clocks):
        message = (
            f"the files have different signals ({'; '.join(signals)}), whose delays differ: give --signal"
        )
        warnings.warn(message, GnssClockWarning, stacklevel=3)
    elif unlike:
        warnings.warn(f"{unlike}; the SP3 file's are not used", GnssClockWarning, stacklevel=3)


def _origin(product: xr.Dataset) -> str:
    origin = str(product.attrs.get("clock_origin", ""))
    return "navigation" if origin == "broadcast" and not is_solution(product) else origin


def _rival_series(products: Sequence[xr.Dataset]) -> str:
    """Names such as esr and esa, if there are several. A short name and a long one may be one product."""
    names = {series_named(_name(product)) for product in products if is_solution(product)} - {""}
    return ", ".join(sorted(names)) if len(names) > len({len(name) for name in names}) else ""


def _rival_signals(products: Sequence[xr.Dataset]) -> list[str]:
    """The signals of files that have the same constellations, if they differ."""
    signals = defaultdict(set)
    for product in (product for product in products if product.attrs.get("signal")):
        signals[frozenset(systems_of(product.satellite.values))].add(product.attrs["signal"])
    return next((sorted(rivals) for rivals in signals.values() if len(rivals) > 1), [])


def _name(product: xr.Dataset) -> str:
    return Path(product.encoding.get("source", "a dataset")).name


def _centre(product: xr.Dataset) -> str:
    """The analysis centre, or the laboratory of CGGTTS tracks."""
    agency = str(product.attrs.get("agency", ""))
    if str(product.attrs.get("format")).startswith("CGGTTS"):
        return agency
    return centre_of(agency) if product.attrs.get("clock_origin") == "precise" else ""


def _tier(product: xr.Dataset) -> str:
    name = long_name(_name(product))
    return str(product.attrs.get("declared_tier") or (name and name.tier) or "")


def _inventory(products: Sequence[xr.Dataset]) -> str:
    names = defaultdict(list)
    for product in products:
        origin = _origin(product)
        label = (
            f"{_centre(product)} {_tier(product)}".strip()
            if origin == "precise"
            else f"{_centre(product)} {origin}".strip()
        )
        names[label or "unnamed"].append(_name(product))
    return "; ".join(
        f"{label} ({files[0]}{f' and {len(files) - 1} more' if files[1:] else ''})"
        for label, files in names.items()
    )


def _overlapping(products: Sequence[xr.Dataset]) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
    """Pairs, the earlier first, that share more than a 24:00 epoch."""
    running: list[tuple[np.datetime64, np.datetime64, xr.Dataset]] = []
    for product in sorted(products, key=lambda product: product.time.values[0]):
        start, end = product.time.values[[0, -1]]
        running = [entry for entry in running if entry[1] > start or entry[0] == start]
        yield from ((earlier, product) for _, _, earlier in running)
        running.append((start, end, product))


def _are_successive_issues(one: xr.Dataset, other: xr.Dataset) -> bool:
    tiers = {_tier(one), _tier(other)} - {""}
    later = other.time.values[0] > one.time.values[0]
    predicts = {bool((flags_of(product) & Flag.PREDICTED).any()) for product in (one, other)}
    alike = len(predicts) == 1 or _tier(one) == _tier(other) == Tier.ULTRA_RAPID
    return bool(later) and alike and is_solution(one) and is_solution(other) and tiers <= {Tier.ULTRA_RAPID}


def _agree(one: xr.Dataset, other: xr.Dataset) -> bool:
    _, *columns = np.intersect1d(one.satellite.values, other.satellite.values, return_indices=True)
    if not len(columns[0]):
        return True
    _, *rows = np.intersect1d(one.time.values, other.time.values, return_indices=True)
    values = (observed_bias(p)[np.ix_(rows[n], columns[n])] for n, p in enumerate((one, other)))
    return same_values(*values) is not False
