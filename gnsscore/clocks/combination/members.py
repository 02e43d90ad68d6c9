"""Which products take part in a combination, each centre once, and their values on one grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.series import days_of
from gnsscore.dataset import Flag, Floats, flags_of, observed_bias
from gnsscore.formats.products.mixtures import same_values
from gnsscore.satellites import systems_of
from gnsscore.sources import Source
from gnsscore.time import Times

_KEPT_FLAGS = np.uint16(Flag.CLOCK_EVENT | Flag.MANOEUVRE)


@dataclass(frozen=True)
class Series:
    """Values shaped (time, satellite, ...), or with the centre before those."""

    times: Times
    satellites: NDArray[np.str_]
    values: np.ndarray

    def part(self, day: np.datetime64, system: str) -> "Series":
        """One constellation's day, without the epochs and the satellites that have no value."""
        rows = slice(*np.searchsorted(self.times, np.array([day, day + 1], self.times.dtype)))
        columns = systems_of(self.satellites) == system
        values = self.values[rows][:, columns]
        known = ~np.isnan(values if values.ndim == 2 else values[..., 0])
        epochs, seen = known.any(axis=1), known.any(axis=0)
        return Series(self.times[rows][epochs], self.satellites[columns][seen], values[epochs][:, seen])


@dataclass(frozen=True)
class Member:
    """A source's observed clocks and orbits, and the flags that its producer set."""

    source: Source
    clocks: Series
    orbits: Series
    flags: Series

    @classmethod
    def of(cls, source: Source, product: xr.Dataset) -> "Member":
        times, satellites = product.time.values, product.satellite.values.astype(str)
        orbits = Series(times[:0], satellites, np.empty((0, len(satellites), 3)))
        if (
            "position" in product
            and product.attrs.get("orbit_reference", "centre of mass") == "centre of mass"
        ):
            position = product.position.where(product.get("orbit_predicted", xr.DataArray(0)) == 0)
            position = position.transpose("orbit_time", "satellite", "axis")
            orbits = Series(product.orbit_time.values, satellites, position.values)
        marks = flags_of(product) & _KEPT_FLAGS
        marked = marks.any(axis=1)
        flags = Series(times[marked], satellites, np.where(marks[marked], marks[marked], np.nan))
        return cls(source, Series(times, satellites, observed_bias(product)), orbits, flags)

    @cached_property
    def days(self) -> set[np.datetime64]:
        """A lone 00:00 closes the day before, and makes no day of its own."""
        times = self.clocks.times[~np.isnan(self.clocks.values).all(axis=1)]
        return set(np.unique(days_of(times[times != days_of(times)])))

    def part(self, day: np.datetime64, system: str) -> "Member":
        return Member(
            self.source, *(each.part(day, system) for each in (self.clocks, self.orbits, self.flags))
        )


def one_for_each_centre(members: Iterable[Member]) -> tuple[list[Member], list[Source]]:
    """Those to combine, by name, and the sources that give way to them.

    A centre's products share their errors, so only its best counts: by tier, then by satellites, then by
    epochs. The same values under another centre's name count once too.
    """
    chosen: list[Member] = []
    doubles = []
    for member in sorted((member for member in members if member.clocks.values.size), key=_merit):
        if any(one.source.centre == member.source.centre or _same(one, member) for one in chosen):
            doubles.append(member.source)
        else:
            chosen.append(member)
    return sorted(chosen, key=lambda member: member.source.name), doubles


def _merit(member: Member) -> tuple[int, int, int, str]:
    clocks = member.clocks
    return member.source.tier.rank, -len(clocks.satellites), -len(clocks.times), member.source.name


def _same(one: Member, other: Member) -> bool:
    _, *rows = np.intersect1d(one.clocks.times, other.clocks.times, assume_unique=True, return_indices=True)
    _, *columns = np.intersect1d(one.clocks.satellites, other.clocks.satellites, return_indices=True)
    ours, theirs = (each.clocks.values[rows[n][::10]][:, columns[n]] for n, each in enumerate((one, other)))
    return bool(same_values(ours, theirs))


def stacked(parts: Sequence[Series], satellites: NDArray[np.str_], times: Times | None = None) -> Series:
    """One above the other, on all their epochs or on `times`, with NaN where one has no value."""
    times = np.unique(np.concatenate([part.times for part in parts])) if times is None else times
    values: Floats = np.full((len(parts), len(times), len(satellites), *parts[0].values.shape[2:]), np.nan)
    for layer, part in zip(values, parts, strict=True):
        rows, columns = np.isin(part.times, times), np.isin(part.satellites, satellites)
        cells = np.ix_(
            np.searchsorted(times, part.times[rows]), np.searchsorted(satellites, part.satellites[columns])
        )
        layer[cells] = part.values[rows][:, columns]
    return Series(times, satellites, values)
