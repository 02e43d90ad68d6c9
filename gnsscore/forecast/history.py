"""What a model may know at an origin. All of it comes through `Constellation.until`, so none sees ahead."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, Conditioning
from gnsscore.clocks.detection.detector import across_absences, detect, findings_of_day
from gnsscore.clocks.detection.findings import COMMON, Findings, as_known, findings, findings_of, joined
from gnsscore.clocks.detection.mending import Mended, mend
from gnsscore.clocks.events import Kind
from gnsscore.clocks.samples import Samples, by_constellation
from gnsscore.clocks.series import Indices
from gnsscore.clocks.time_scale import TimeScale, time_scale
from gnsscore.dataset import GRID, Flag, Floats, Mask, flags_of
from gnsscore.forecast.health import Health, health
from gnsscore.forecast.rows import first_since, thinned_rows
from gnsscore.robust import LEAST_ENSEMBLE
from gnsscore.time import DAY_S, GPS_EPOCH

T = TypeVar("T")

OLD_STEP_S = 900.0  # older samples say little that one each quarter of an hour does not
STALE_S = 2.0 * DAY_S  # a clock unseen for longer gets no forecast
TICK_S = 1e-4  # instants closer than this are one

_DECLARATIONS = Flag.CLOCK_EVENT | Flag.JUMP | Flag.NEW_ARC | Flag.NEW_SOLUTION


@dataclass(frozen=True, eq=False)
class History:
    """One constellation's clocks up to and including an origin. Arrays are (epoch, satellite), in seconds.

    `bias` is conditioned by what was known at the origin: it has no outliers, no steps and nothing from
    before a reset. It is the past that moved, so the latest values are the input's own.
    """

    origin_s: float  # since the GPS epoch
    time_s: Floats  # since the origin, so never positive; rising, and uneven
    satellites: NDArray[np.str_]
    bias: Floats  # NaN at gaps
    sigma: Floats  # each sample's measurement noise; 0 where it is not known
    solution: NDArray[np.int64]  # by epoch; it rises where another solution begins, as at midnight
    joins: Floats  # what was added to `bias` for each clock's own steps between solutions
    stepped: Mask  # the first samples after a phase step that the product declared
    rate_changes: Floats  # s/s, at the first epoch after each; 0 elsewhere. They are left in
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def derived(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(self, *arguments)`, made once, so that `fit`, `predict` and other models can share it."""
        if (key := (make, *arguments)) not in self._derived:
            self._derived[key] = make(self, *arguments)
        return self._derived[key]

    @cached_property
    def seen(self) -> Mask:
        """Where `bias` has a value."""
        return np.isfinite(self.bias)

    @cached_property
    def first_s(self) -> Floats:
        """The time of each clock's first sample."""
        return self.time_s[self.seen.argmax(axis=0)]

    @cached_property
    def last_row(self) -> NDArray[np.intp]:
        """The row of each clock's last sample."""
        return len(self.time_s) - 1 - self.seen[::-1].argmax(axis=0)

    @property
    def last_s(self) -> Floats:
        """The time of each clock's last sample."""
        return self.time_s[self.last_row]

    @property
    def last_bias(self) -> Floats:
        """Each clock's last value, in seconds."""
        return self.bias[self.last_row, np.arange(len(self.satellites))]

    @cached_property
    def scale(self) -> TimeScale:
        """The constellation's time scale. Its `phase` is the common mode of `bias`, by epoch."""
        return time_scale(self.time_s, self.bias, self.solution, self.sigma)

    @cached_property
    def at_last_rate(self) -> Self:
        """Without the samples before each clock's last change of frequency."""
        if not self.rate_changes.any():
            return self
        changes = np.cumsum(self.rate_changes != 0, axis=0)
        return replace(self, bias=np.where(changes == changes[-1], self.bias, np.nan))


class Constellation(Samples):
    """All the samples of one constellation, from which histories are cut.

    The detector passes over a day when it is first needed, unless `found` has its stored findings.
    """

    def __init__(
        self,
        clocks: xr.Dataset,
        *,
        use_sigma: bool = False,
        conditioning: Conditioning = DEFAULT_CONDITIONING,
        found: Mapping[date, xr.Dataset] | None = None,
    ) -> None:
        super().__init__(clocks, use_sigma=use_sigma, metadata=conditioning.metadata)
        self.conditioning = conditioning
        self.old_rows = thinned_rows(np.ceil(self.time_s / OLD_STEP_S), self.solution, np.isfinite(self.bias))
        self._days = {
            (day - GPS_EPOCH).days: findings_of(one, self.satellites) for day, one in (found or {}).items()
        }
        self._flags, self._asked, self._known = flags_of(clocks), (np.nan, np.nan), findings()

    def until(self, origin_s: float, history_s: float, full_rate_s: float) -> History | None:
        """The last `history_s`, thinned before the last `full_rate_s`; None if no clock was seen lately."""
        rows = self._rows(origin_s, history_s, full_rate_s)
        if not rows.size:
            return None
        bias, joins, changes = self.conditioned(rows, origin_s)
        fresh = self.time_s[rows] >= origin_s - STALE_S - TICK_S
        if not (lately := np.isfinite(bias[fresh]).any(axis=0)).any():
            return None
        columns = slice(None) if lately.all() else lately
        return History(
            origin_s=origin_s,
            time_s=np.minimum(self.time_s[rows] - origin_s, 0.0),
            satellites=self.satellites[columns],
            bias=np.ascontiguousarray(bias[:, columns]),
            sigma=self.sigma[rows][:, columns],
            solution=self.solutions(rows, origin_s),
            joins=np.ascontiguousarray(joins[:, columns]),
            stepped=first_since(self.steps[rows], np.isfinite(bias))[:, columns],
            rate_changes=changes[:, columns],
        )

    def in_hindsight(self) -> History | None:
        """All the samples, thinned, after a single pass of the detector. It must not feed a forecast."""
        if not self.time_s.size:
            return None
        first, *later = range(int(self.time_s[0] // DAY_S), int((self.time_s[-1] + TICK_S) // DAY_S) + 1)
        self._days = {first: detect(self, slice(None), self.conditioning)} | dict.fromkeys(later, findings())
        return self.until(self.time_s[-1], np.ptp(self.time_s), 0.0)

    def findings(self, first_s: float, origin_s: float) -> Findings:
        """The last word, at the origin, on the samples from `first_s` on."""
        if self.conditioning.raw:
            return findings()
        days = range(int(first_s // DAY_S), int((origin_s + TICK_S) // DAY_S) + 1)
        for day in set(days) - set(self._days):
            self._days[day] = findings_of_day(self, day, self.conditioning)
        if self._asked != (first_s, origin_s):
            table = joined(self._days[day] for day in days)
            self._known = as_known(table[table["time_s"] >= first_s], origin_s + TICK_S)
            self._asked = first_s, origin_s
        return self._known

    def conditioned(self, rows: Indices, origin_s: float) -> Mended:
        """These rising rows of each clock's present arc, mended by what was known at the origin."""
        time_s, solution = self.time_s[rows], self.solution[rows]
        past, last = Mended.untouched(self.bias[rows]), np.searchsorted(self.time_s, origin_s + TICK_S) - 1
        if (self.arc[rows[0]] != self.arc[last]).any():
            past.bias[self.arc[rows] != self.arc[last]] = np.nan
        if not self.conditioning.raw:
            seams = np.diff(solution, prepend=solution[0]) != 0
            mend(past, time_s, seams, self.findings(time_s[0], origin_s))
            mend(past, time_s, seams, across_absences(time_s, past.bias, solution, self.conditioning))
        return past

    def solutions(self, rows: Indices, origin_s: float) -> NDArray[np.int64]:
        """`solution` at these rising rows, which also rises where most clocks were found to step at once."""
        table = self.findings(self.time_s[rows[0]], origin_s)
        time_s, clocks = np.unique(table["time_s"][table["kind"] == Kind.DATUM], return_counts=True)
        at = np.searchsorted(self.time_s, time_s)
        found = time_s[(clocks > LEAST_ENSEMBLE) & (self.solution[at] == self.solution[at - 1])]
        return self.solution[rows] + np.searchsorted(found, self.time_s[rows], "right")

    def health(self, origin_s: float) -> Health:
        """Which clocks have not settled at the origin. One that called itself unhealthy needs a day."""
        rows = self._rows(origin_s, STALE_S + DAY_S, 0.0)
        if not rows.size:
            return health(np.zeros(0), np.zeros((0, len(self.satellites)), bool), findings())
        time_s, table = self.time_s[rows], self.findings(self.time_s[rows[0]], origin_s)
        table = table[table["column"] != COMMON]
        arcs = self.arc[np.searchsorted(self.time_s, table["time_s"]), table["column"]]
        found = health(
            time_s, np.isfinite(self.bias[rows]), table[arcs == self.arc[rows[-1], table["column"]]]
        )
        said = np.bitwise_or.reduce(self._flags[self.rows[rows[time_s > origin_s - DAY_S]]], axis=0)
        return found._replace(unwell=found.unwell | (said & Flag.UNHEALTHY.value > 0))

    def _rows(self, origin_s: float, history_s: float, full_rate_s: float) -> Indices:
        starts_s = origin_s - np.array([history_s, min(history_s, max(full_rate_s, OLD_STEP_S))])
        first, full = np.searchsorted(self.time_s, starts_s - TICK_S)
        end = np.searchsorted(self.time_s, origin_s + TICK_S)
        return np.concatenate([first + np.flatnonzero(self.old_rows[first:full]), np.arange(full, end)])


def split_constellations(clocks: xr.Dataset, **options: Any) -> list[Constellation]:
    """Each has a time scale of its own, so each is forecast apart from the others."""
    return [Constellation(part, **options) for _, part in by_constellation(clocks)]


def as_old(day: xr.Dataset) -> xr.Dataset:
    """Only those epochs of a day that a history keeps once they are old, and those that declare something."""
    day = day.drop_dims(set(day.dims) - set(GRID))
    kept = np.count_nonzero(flags_of(day) & np.uint16(_DECLARATIONS), axis=1) > 0
    for group in split_constellations(day):
        kept[group.rows[group.old_rows]] = True
    return day.isel(time=kept)
