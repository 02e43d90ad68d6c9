"""The products of one source as one series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import GRID, Flag, clock_dataset, flags_of
from gnsscore.errors import DataError
from gnsscore.formats.fixed_width import Mask
from gnsscore.formats.mixtures import check_one_source, is_solution, is_sp3, same_values
from gnsscore.formats.sp3 import with_orbits
from gnsscore.time import Times

_CLOSING_ATTRS = {"long_name": "a day's own clock bias at its 24:00", "units": "s"}
_PREDICTED = np.uint16(Flag.PREDICTED)


def merge_products(products: Sequence[xr.Dataset], *, keep_predicted: bool = False) -> xr.Dataset:
    """Datasets of one source, as `read_product` gives them, merged into one.

    Each stretch of a satellite's series comes from one solution, gaps and all: an observation beats a
    prediction, RINEX clock beats SP3, and a later issue beats an earlier one. NEW_SOLUTION marks a change
    of solution, but for that between daily files. A file's closing 24:00 goes to `closing_bias`, and
    stays in the series only if no next day follows. Products of several sources raise a DataError.
    """
    if not products:
        raise DataError("there is no product to merge")
    check_one_source(products)
    ranked = sorted(products, key=lambda product: (not is_sp3(product), *_extent(product)))
    satellites = np.unique(np.concatenate([product.satellite.values.astype(str) for product in ranked]))
    merged = _merge_clocks(ranked, satellites, keep_predicted).assign_attrs(_merge_attrs(ranked))
    merged = _merge_orbits(_merge_closings(merged, ranked), ranked, keep_predicted)
    used = np.isfinite(merged.clock_bias.values).any(axis=0)
    if "position" in merged:
        used |= np.isfinite(merged.position.values).any(axis=(0, 2))
    return merged if used.all() else merged.isel(satellite=used)


def _extent(product: xr.Dataset) -> tuple[int, int]:
    ticks = product.time.values.astype(np.int64)
    return (int(ticks[0]), int(ticks[-1])) if len(ticks) else (0, 0)


def _is_midnight(time: np.datetime64) -> bool:
    return bool(time == time.astype("datetime64[D]"))


def _closes_at_midnight(product: xr.Dataset) -> bool:
    times = product.time.values
    return is_solution(product) and len(times) > 1 and _is_midnight(times[-1])


def _values(product: xr.Dataset, name: str) -> NDArray[Any]:
    return flags_of(product) if name == "clock_flags" else product.variables[name].transpose(*GRID).values


def _present(product: xr.Dataset, predicted: bool) -> Mask:
    """Where the product has a predicted value, or an observed one."""
    return np.isfinite(_values(product, "clock_bias")) & ((flags_of(product) & _PREDICTED > 0) == predicted)


def _filled_rows(present: Mask) -> slice:
    rows = np.flatnonzero(present.any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)


def _merge_clocks(ranked: list[xr.Dataset], satellites: NDArray[np.str_], keep_predicted: bool) -> xr.Dataset:
    """Lay the products over one another, the best last."""
    kinds = (True, False) if keep_predicted else (False,)
    layers = [(p, kind, _filled_rows(_present(p, kind))) for kind in kinds for p in ranked]
    layers = [(product, kind, rows) for product, kind, rows in layers if rows.stop]
    epochs = [product.time.values[rows] for product, _, rows in layers]
    times = np.unique(np.concatenate([np.empty(0, "datetime64[ns]"), *epochs]))
    shape = len(times), len(satellites)
    arrays = {"clock_bias": np.full(shape, np.nan), "clock_flags": np.zeros(shape, np.uint16)}
    if any("clock_sigma" in product for product, _, _ in layers):
        arrays["clock_sigma"] = np.full(shape, np.nan)
    openings = {layer_epochs[0] for layer_epochs in epochs}

    for number, (product, predicted, rows) in enumerate(layers):
        present = _present(product, predicted)[rows]
        if _closes_at_midnight(product) and len(present) > 1 and product.time.values[-1] in openings:
            present[-1] &= rows.stop < product.sizes["time"]
        held = present.any(axis=0)
        rows_to = np.searchsorted(times, epochs[number])
        columns_to = np.searchsorted(satellites, product.satellite.values.astype(str))
        values = {name: _values(product, name)[rows] for name in arrays if name in product}
        changes = False
        if is_solution(product):
            stretch = slice(rows_to[0], rows_to[_filled_rows(present)][-1] + 1), columns_to[held]
            earlier = arrays["clock_bias"][np.ix_(rows_to, columns_to)]
            earlier[(arrays["clock_flags"][np.ix_(rows_to, columns_to)] & _PREDICTED) > 0] = np.nan
            agrees = same_values(earlier, values["clock_bias"])
            overlaps = agrees is not None
            changes = not predicted and rows_to[0] > 0 and not agrees
            changes = changes and (overlaps or not _is_midnight(epochs[number][0]))
            for name, array in arrays.items():
                array[stretch] = 0 if name == "clock_flags" else np.nan
        row, column = np.nonzero(present)
        for name, array in values.items():
            arrays[name][rows_to[row], columns_to[column]] = array[row, column]
        if "clock_flags" in values and not predicted:  # such as UNHEALTHY, which explains a gap
            row, column = np.nonzero((values["clock_flags"] > 0) & np.isnan(values["clock_bias"]))
            arrays["clock_flags"][rows_to[row], columns_to[column]] |= (
                values["clock_flags"][row, column] & ~_PREDICTED
            )
        if changes:
            firsts = rows_to[present.argmax(axis=0)[held]], columns_to[held]
            arrays["clock_flags"][firsts] |= np.uint16(Flag.NEW_SOLUTION)
    flags = arrays["clock_flags"] if arrays["clock_flags"].any() else None
    return clock_dataset(times, satellites, arrays["clock_bias"], arrays.get("clock_sigma"), flags)


def _merge_closings(merged: xr.Dataset, ranked: list[xr.Dataset]) -> xr.Dataset:
    closings: list[tuple[Times, xr.Dataset, NDArray[np.float64]]] = []
    for product in ranked:
        if "closing_bias" in product:
            closing = product.closing_bias.transpose("midnight", "satellite").values
            closings.append((product.midnight.values, product, closing))
        elif _closes_at_midnight(product) and (present := _present(product, False)[-1:]).any():
            closing = np.where(present, _values(product, "clock_bias")[-1:], np.nan)
            closings.append((product.time.values[-1:], product, closing))
    if not closings:
        return merged
    midnights = np.unique(np.concatenate([times for times, _, _ in closings]))
    bias = np.full((len(midnights), merged.sizes["satellite"]), np.nan)
    for times, product, closing in closings:
        bias[_places(merged, midnights, product, times)] = closing
    coordinate = "midnight", midnights, {"long_name": "GPS time at the end of a day", "time_scale": "GPS"}
    return merged.assign(closing_bias=(("midnight", "satellite"), bias, _CLOSING_ATTRS), midnight=coordinate)


def _places(
    merged: xr.Dataset, axis: Times, product: xr.Dataset, times: Times
) -> tuple[NDArray[np.intp], ...]:
    columns = np.searchsorted(merged.satellite.values, product.satellite.values.astype(str))
    return np.ix_(np.searchsorted(axis, times), columns)


def _merge_orbits(merged: xr.Dataset, ranked: list[xr.Dataset], keep_predicted: bool) -> xr.Dataset:
    holders = [product for product in ranked if "position" in product]
    if not holders:
        return merged
    times = np.unique(np.concatenate([product.orbit_time.values for product in holders]))
    position = np.full((len(times), merged.sizes["satellite"], 3), np.nan)
    predicted = np.zeros(position.shape[:2], dtype=bool)
    for kind in (True, False) if keep_predicted else (False,):
        for product in holders:
            values = product.position.transpose("orbit_time", "satellite", "axis").values
            foreseen = product.orbit_predicted.values > 0 if "orbit_predicted" in product else False
            row, column = np.nonzero(np.isfinite(values[..., 0]) & (foreseen == kind))
            rows_to, columns_to = (
                index.ravel() for index in _places(merged, times, product, product.orbit_time.values)
            )
            position[rows_to[row], columns_to[column]] = values[row, column]
            predicted[rows_to[row], columns_to[column]] = kind
    rows = _filled_rows(np.isfinite(position[..., 0]))
    if not rows.stop:
        return merged
    return with_orbits(merged, times[rows], position[rows], predicted[rows] if predicted.any() else None)


def _merge_attrs(ranked: list[xr.Dataset]) -> dict[str, Any]:
    """Attributes on which the products agree, and for those that name something, all the names."""
    attrs: dict[str, Any] = {}
    for key in dict.fromkeys(key for product in ranked for key in product.attrs):
        values = [product.attrs[key] for product in reversed(ranked) if key in product.attrs]
        if key == "partial":
            attrs[key] = max(values)
        elif key == "agency":
            attrs[key] = next(filter(None, values), "")
        elif key in ("format", "reference_clock"):
            attrs[key] = ", ".join(dict.fromkeys(filter(None, reversed(values))))
        elif all(np.array_equal(value, values[0]) for value in values):
            attrs[key] = values[0]
    return attrs
