"""The products of one source as one series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import GRID, Flag, Floats, Mask, clock_dataset, flags_of
from gnsscore.errors import DataError
from gnsscore.formats.products.mixtures import check_one_source, is_solution, is_sp3, same_values
from gnsscore.formats.products.sp3 import with_orbits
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
    if len(ranked) == 1 and _is_plain(only := ranked[0]):
        rows = _filled_rows(np.isfinite(only.variables["clock_bias"].values))
        merged = _merge_closings(only.isel(time=rows), ranked)
    else:
        satellites = np.unique(np.concatenate([product.satellite.values.astype(str) for product in ranked]))
        merged = _merge_clocks(ranked, satellites, keep_predicted).assign_attrs(_merge_attrs(ranked))
        merged = _merge_orbits(_merge_closings(merged, ranked), ranked, keep_predicted)
    used = np.isfinite(merged.variables["clock_bias"].values).any(axis=0)
    if "position" in merged and not used.all():
        used |= np.isfinite(merged.variables["position"].values[..., 0]).any(axis=0)
    return merged if used.all() else merged.isel(satellite=used)


def _is_plain(product: xr.Dataset) -> bool:
    """Whether it comes from a product file and has no predictions, so that alone it needs no copy."""
    return (
        is_solution(product)
        and "orbit_predicted" not in product
        and not (flags_of(product) & _PREDICTED).any()
    )


def _extent(product: xr.Dataset) -> tuple[int, int]:
    ticks = product.variables["time"].values.astype(np.int64)
    return (int(ticks[0]), int(ticks[-1])) if len(ticks) else (0, 0)


def _is_midnight(time: np.datetime64) -> bool:
    return bool(time == time.astype("datetime64[D]"))


def _closes_at_midnight(product: xr.Dataset) -> bool:
    times = product.variables["time"].values
    return is_solution(product) and len(times) > 1 and _is_midnight(times[-1])


def _values(product: xr.Dataset, name: str) -> Floats:
    return product.variables[name].transpose(*GRID).values


def _present(product: xr.Dataset, predicted: bool) -> Mask:
    """Where the product has a predicted value, or an observed one."""
    return np.isfinite(_values(product, "clock_bias")) & ((flags_of(product) & _PREDICTED > 0) == predicted)


def _filled_rows(present: Mask) -> slice:
    rows = np.flatnonzero(present.any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)


def _merge_clocks(ranked: list[xr.Dataset], satellites: NDArray[np.str_], keep_predicted: bool) -> xr.Dataset:
    """Lay the products over one another: first their predictions, then their observations, the best last."""
    layers = [
        (product, predicted, rows)
        for predicted in ((True, False) if keep_predicted else (False,))
        for product in ranked
        if (rows := _filled_rows(_present(product, predicted))).stop
    ]
    epochs = [product.time.values[rows] for product, _, rows in layers]
    times = np.unique(np.concatenate([np.empty(0, "datetime64[ns]"), *epochs]))
    series = _Series(times, satellites, any("clock_sigma" in product for product, _, _ in layers))
    openings = {layer_epochs[0] for layer_epochs in epochs}
    for (product, predicted, rows), layer_epochs in zip(layers, epochs, strict=True):
        closing = (
            _closes_at_midnight(product) and rows.stop == product.sizes["time"] and len(layer_epochs) > 1
        )
        taken = slice(rows.start, rows.stop - 1) if closing and layer_epochs[-1] in openings else rows
        series.lay(product, taken, predicted=predicted, keep_predicted=keep_predicted)
    flags = series.flags if series.flags.any() else None
    return clock_dataset(times, satellites, series.bias, series.sigma, flags)


class _Series:
    """The merged arrays, shaped (time, satellite), while they are being filled."""

    def __init__(self, times: Times, satellites: NDArray[np.str_], with_sigma: bool) -> None:
        self.times, self.satellites = times, satellites
        self.bias = np.full((len(times), len(satellites)), np.nan)
        self.sigma = self.bias.copy() if with_sigma else None
        self.flags = np.zeros(self.bias.shape, np.uint16)

    def lay(self, product: xr.Dataset, rows: slice, *, predicted: bool, keep_predicted: bool) -> None:
        """Put these rows of a product over what is there."""
        bias, flags = _values(product, "clock_bias")[rows], flags_of(product)[rows]
        missing, present = np.isnan(bias), _present(product, predicted)[rows]
        to_rows = np.searchsorted(self.times, product.time.values[rows])
        to_columns = np.searchsorted(self.satellites, product.satellite.values.astype(str))
        cells, held = np.ix_(to_rows, to_columns), present.any(axis=0)

        starts_solution = False
        if is_solution(product):
            starts_solution = not predicted and self._is_another_solution(bias, cells)
            self._clear(slice(to_rows[0], to_rows[-1] + 1), to_columns[held])
        taken = ~missing if keep_predicted else present
        self.bias[cells] = np.where(taken, bias, self.bias[cells])
        if self.sigma is not None:
            sigma = _values(product, "clock_sigma")[rows] if "clock_sigma" in product else np.nan
            self.sigma[cells] = np.where(taken, sigma, self.sigma[cells])
        of_gaps = flags * missing & ~_PREDICTED  # such as UNHEALTHY, which explains one
        self.flags[cells] = np.where(taken, flags, self.flags[cells] | of_gaps)
        if starts_solution:
            self.flags[to_rows[present.argmax(axis=0)[held]], to_columns[held]] |= np.uint16(
                Flag.NEW_SOLUTION
            )

    def _is_another_solution(self, bias: Floats, cells: tuple[NDArray[np.intp], ...]) -> bool:
        """Whether these values contradict those in their place, or take over within a day."""
        first = int(cells[0][0, 0])
        agrees = same_values(np.where(self.flags[cells] & _PREDICTED, np.nan, self.bias[cells]), bias)
        return first > 0 and (not _is_midnight(self.times[first]) if agrees is None else not agrees)

    def _clear(self, rows: slice, columns: NDArray[np.intp]) -> None:
        self.bias[rows, columns], self.flags[rows, columns] = np.nan, 0
        if self.sigma is not None:
            self.sigma[rows, columns] = np.nan


def _merge_closings(merged: xr.Dataset, ranked: list[xr.Dataset]) -> xr.Dataset:
    closings: list[tuple[Times, xr.Dataset, Floats]] = []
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
    if len({product.attrs.get("orbit_reference") for product in holders}) > 1:
        raise DataError(
            "some orbits are of the antenna and some of the centre of mass: give files of one kind"
        )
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
