"""What the detector found, and from when it was known. A later row on a sample replaces an earlier one."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gnsscore.clocks.events import KIND_ATTRS, Kind
from gnsscore.satellites import system_of

COMMON = -1  # in place of a clock's column: the constellation's time scale

_GPS_SECONDS = "GPS time, as seconds after 1980-01-06"
_FIELDS = {
    "time_s": (float, f"the sample; for a step, the first after it. {_GPS_SECONDS}"),
    "known_s": (float, f"the last sample that the finding rests on. {_GPS_SECONDS}"),
    "column": (np.intp, "the clock"),
    "kind": (np.uint8, "what was found; none if the sample is sound, or only noisy"),
    "size": (float, "the step, or the outlier's height, in s; s/s for a change of frequency"),
    "sigma_s": (float, "the standard deviation of the clock's steps there"),
    "alarm_s": (
        float,
        "how far the sample was off at first sight, if that was unusual and is no outlier's doing",
    ),
    "alarm_sigmas": (float, "the same in standard deviations"),
}
_ROW = np.dtype([(name, kind) for name, (kind, _) in _FIELDS.items()])
_BYTES = np.dtype((np.void, _ROW.itemsize))

Findings = NDArray[np.void]


def findings(time_s: ArrayLike = (), **fields: ArrayLike) -> Findings:
    """A table with these columns, and zeros in the others."""
    table = np.zeros(np.size(time_s), _ROW)
    for name, values in (fields | {"time_s": time_s}).items():
        table[name] = values
    return table


def joined(tables: Iterable[Findings]) -> Findings:
    """One table. Its rows are copied as plain bytes, since numpy would compare every table's fields."""
    return np.concatenate([table.view(_BYTES) for table in (findings(), *tables)]).view(_ROW)


def as_known(table: Findings, at_s: float = np.inf) -> Findings:
    """The last word on each sample, of those known at `at_s`."""
    table = table[table["known_s"] <= at_s]
    table = table[np.argsort(table["known_s"], kind="stable")[::-1]]
    # An outlier and a change of frequency stand beside the word on the step into their sample.
    beside = (table["kind"] == Kind.OUTLIER) + 2 * (table["kind"] == Kind.FREQUENCY)
    topics = table["time_s"] + 1j * (3 * table["column"] + beside)
    return table[np.unique(topics, return_index=True)[1]]


def findings_dataset(tables: list[tuple[np.ndarray, Findings]]) -> xr.Dataset:
    """For the store, from each system's satellites and table."""
    table = joined(one for _, one in tables)
    names = [_names(satellites)[one["column"]] for satellites, one in tables]
    columns = {
        name: ("finding", table[name].copy(), {"long_name": meaning} | (KIND_ATTRS if name == "kind" else {}))
        for name, (_, meaning) in _FIELDS.items()
        if name != "column"
    }
    clock = np.concatenate([np.zeros(0, str), *names])
    return xr.Dataset(
        columns | {"clock": ("finding", clock, {"long_name": "the satellite, or its system's time scale"})}
    )


def findings_of(stored: xr.Dataset, satellites: np.ndarray) -> Findings:
    """The table of one system's `satellites`, from what `findings_dataset` gave."""
    columns = {
        name: column
        for column, name in zip([*range(len(satellites)), COMMON], _names(satellites), strict=True)
    }
    names = stored.variables["clock"].values
    wanted = np.isin(names, list(columns))
    fields = {name: stored.variables[name].values[wanted] for name in _FIELDS if name != "column"}
    return findings(column=[columns[name] for name in names[wanted]], **fields)


def _names(satellites: np.ndarray) -> np.ndarray:
    """By column, COMMON being the last."""
    return np.append(satellites, f"{system_of(satellites[0])} scale")
