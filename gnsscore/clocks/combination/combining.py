"""Several centres' products as one: day by day, and constellation by constellation."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks.combination.clocks import combine_clocks
from gnsscore.clocks.combination.members import Member, one_for_each_centre, stacked
from gnsscore.clocks.combination.orbits import combine_orbits, radial_at
from gnsscore.clocks.combination.sources import count_centres, is_independent
from gnsscore.clocks.combination.summary import REASONS, REJECTION_COLUMNS, Rejections, contributions
from gnsscore.dataset import GRID, clock_dataset, join_in_time
from gnsscore.errors import DataError, GnssClockWarning
from gnsscore.formats.products.sp3 import with_orbits
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.satellites import SYSTEMS, columns_by_system
from gnsscore.sources import Source, Tier
from gnsscore.time import SECOND

AGENCY = "CMB"
_COUNT_ATTRS = {"long_name": "the number of centres behind the sample", "units": "1"}
_LIMITS = {
    "lone": "only one centre has {}: its clocks are passed on unchecked, and without a sigma",
    "two": "two centres cannot tell which of them is wrong: for {} they count alike, no satellite is "
    "rejected, and the sigma widens where they disagree",
    "no orbits": "there are no orbits for {}: the clocks keep each centre's radial orbit error, of tens "
    "of ps, so they agree less well and fit no one orbit. Add the centres' SP3 files",
    "own orbit": "there are no orbits from {}: those clocks keep their radial orbit error, and so get less "
    "weight. Add the SP3 files",
    "double": "a centre counts once, by its best product for each constellation, so these give way: {}",
    "dependent": "these are no centre's own precise solution, and are left out: {}",
    "day": "fewer than two centres have {}, which is left out",
}


@dataclass(frozen=True)
class Combination:
    """A combined product, and how it came about. Seconds, metres and GPS time.

    `clocks` is the clock dataset, with `clock_sigma`, `centre_count`, and `position` if any centre has
    orbits. Its attribute `centres` names them.

    `summary` has a row for each `day`, `centre` and `satellite`:

        samples, rejected   how many values were used, and how many were not
        weight              the centre's share, where all of them have a value
        sigma_s             its own noise, which the weight comes from
        bias_s              its constant, against the combination's
        rms_s, std_s        its distance from the combination, with that constant and without it
        orbit_weight, orbit_rms_m

    `rejections` has a row for each stretch, from `first` to `last`, that was not taken as it came, with its
    `kind` and `reason`. The satellite "all" stands for the constellation `system`. Sizes are the centre's
    less the others'. `remarks` are the limits of the result, which `combine` also gives as warnings.
    """

    clocks: xr.Dataset
    summary: pd.DataFrame
    rejections: pd.DataFrame
    remarks: tuple[str, ...]


def combine(
    centres: Mapping[Source, xr.Dataset] | Mapping[str, xr.Dataset],
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Combination:
    """One product from two or more centres: their files, what `read_centres` gives, or clocks by name.

    Each constellation and day stands alone. Orbits are averaged, and each clock is corrected for its
    centre's radial difference from the result. The clocks are then aligned, screened against the other
    centres, and weighted by each centre's own noise for that satellite. The result has every epoch and
    satellite that any centre observed, on the mean of their time scales. `clock_sigma` leaves out what the
    constellation shares at an epoch, each satellite's constant for the day, and errors common to all centres.
    """
    combination = combine_quietly({_as_source(key): product for key, product in centres.items()}, progress)
    for remark in combination.remarks:
        warnings.warn(remark, GnssClockWarning, stacklevel=2)
    return combination


def _as_source(key: Source | str) -> Source:
    if isinstance(key, Source):
        return key
    name = "".join(letter for letter in key.lower() if letter.isascii() and letter.isalnum())
    return Source(name[:64] or "centre", key, Tier.FINAL, 0.0)


def combine_quietly(
    products: Mapping[Source, xr.Dataset], progress: Callable[[int, int], None] | None = None
) -> Combination:
    """`combine`, with its warnings only in `remarks`."""
    work = _Work()
    members = [Member.of(source, products[source]) for source in work.admit(products)]
    days = work.shared_days(members)
    parts = []
    for day in days:
        parts.append(work.combine_day(day, [member for member in members if day in member.days]))
        if progress:
            progress(len(parts), len(days))
    summary = pd.concat(work.summaries, ignore_index=True)
    if summary.std_s.isna().all():
        raise DataError("no two centres have clocks of their own for the same satellite and epoch")
    used = sorted((source for source in products if source.name in set(summary.source)), key=lambda s: s.name)
    clocks = join_in_time(parts).assign_attrs(_attrs({source: products[source] for source in used}))
    rejections = pd.DataFrame(work.rejections, columns=list(REJECTION_COLUMNS))
    rejections = rejections.astype(REJECTION_COLUMNS).assign(reason=rejections.kind.map(REASONS))
    remarks = tuple(_LIMITS[limit].format(_some(list(cases))) for limit, cases in work.limits.items())
    return Combination(clocks, summary, rejections, remarks)


class _Work:
    """Combines days, and gathers what there is to say of them."""

    def __init__(self) -> None:
        self.summaries: list[pd.DataFrame] = []
        self.rejections: list[dict[str, Any]] = []
        self.limits: dict[str, dict[str, None]] = defaultdict(dict)

    def note(self, limit: str, cases: Iterable[str]) -> None:
        for case in cases:
            self.limits[limit][case] = None

    def admit(self, sources: Iterable[Source]) -> list[Source]:
        """The IGS's combination holds the centres already, so it counts only where they are too few."""
        ranked = sorted(sources, key=lambda source: (source.name, source.centre))
        admitted = [source for source in ranked if is_independent(source)]
        if count_centres(admitted) < 2:
            admitted = [source for source in ranked if source.tier.is_precise]
        if count_centres(admitted) < 2:
            given = ", ".join(source.name for source in ranked) or "none"
            raise DataError(
                f"a combination takes the precise products of two centres or more; given: {given}"
            )
        self.note("dependent", (source.name for source in ranked if source not in admitted))
        return admitted

    def shared_days(self, members: Sequence[Member]) -> list[np.datetime64]:
        days = sorted({day for member in members for day in member.days})
        shared = [day for day in days if count_centres(m.source for m in members if day in m.days) > 1]
        if not shared:
            spans = "; ".join(f"{m.source.name}, {min(m.days)} to {max(m.days)}" for m in members if m.days)
            raise DataError(f"no two centres have clocks for the same day: {spans}")
        self.note("day", (str(day) for day in days if day not in shared))
        return shared

    def combine_day(self, day: np.datetime64, members: Sequence[Member]) -> xr.Dataset:
        parts = []
        for system in columns_by_system({name for member in members for name in member.clocks.satellites}):
            chosen, doubles = one_for_each_centre(member.part(day, system) for member in members)
            self.note("double", (source.name for source in doubles))
            if chosen:
                self._note_limits(SYSTEMS[system], chosen)
                parts.append(self._combine_constellation(day, chosen))
        return join_in_time(parts)

    def _note_limits(self, system: str, members: Sequence[Member]) -> None:
        lacking = [member.source.name for member in members if not member.orbits.values.size]
        if len(members) < 3:
            self.note("lone" if len(members) == 1 else "two", [system])
        if len(lacking) == len(members):
            self.note("no orbits", [system])
        else:
            self.note("own orbit", lacking)

    def _combine_constellation(self, day: np.datetime64, members: Sequence[Member]) -> xr.Dataset:
        sources = [member.source for member in members]
        satellites = np.unique(
            np.concatenate([np.append(m.clocks.satellites, m.orbits.satellites) for m in members])
        )
        given = stacked([member.clocks for member in members], satellites)
        positions = stacked([member.orbits for member in members], satellites)
        seconds, orbit_seconds = (given.times - day) / SECOND, (positions.times - day) / SECOND

        orbits = combine_orbits(orbit_seconds, positions.values)
        # A higher orbit lengthens the range, and a faster clock shortens it: the two make up for each other.
        consistent = given.values - radial_at(seconds, orbit_seconds, orbits.radial) / SPEED_OF_LIGHT
        clocks = combine_clocks(seconds, consistent)

        summary = contributions(sources, satellites, clocks, orbits)
        summary.insert(0, "day", day.astype("datetime64[ns]"))
        self.summaries.append(summary)
        rejections = Rejections(sources, satellites)
        rejections.of_clocks(given.times, clocks)
        rejections.of_orbits(positions.times, orbits)
        self.rejections += rejections.rows

        marks = stacked([member.flags for member in members], satellites, given.times).values
        flags = np.bitwise_or.reduce(np.nan_to_num(marks).astype(np.uint16))
        combined = clock_dataset(
            given.times, satellites, clocks.bias, clocks.sigma, flags if flags.any() else None
        )
        combined["centre_count"] = (GRID, clocks.used.sum(axis=0, dtype=np.uint8), _COUNT_ATTRS)
        return (
            with_orbits(combined, positions.times, orbits.position, None)
            if len(positions.times)
            else combined
        )


def _some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _attrs(products: Mapping[Source, xr.Dataset]) -> dict[str, Any]:
    centres = ", ".join(sorted({source.centre for source in products}))
    frames = Counter(filter(None, (product.attrs.get("coordinate_system") for product in products.values())))
    attrs = {
        "agency": AGENCY,
        "clock_origin": "precise",
        "reference_clock": "the mean of the centres' scales",
        "centres": centres,
        "combined_from": ", ".join(source.name for source in products),
        "comment": f"Combined from {centres}",
    }
    return attrs | ({"coordinate_system": frames.most_common(1)[0][0]} if frames else {})
