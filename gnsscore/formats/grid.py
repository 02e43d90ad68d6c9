"""From a file's records, each with an epoch and a satellite, to arrays shaped (time, satellite)."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsscore.errors import FormatError
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.limits import check_grid
from gnsscore.satellites import GROUND, systems_of
from gnsscore.time import Times


class Grid:
    """The sorted epochs and satellites of some records, and each record's place among them.

    `codes` index the sorted `names`. `line_of` gives a record's line, for errors.
    """

    def __init__(
        self,
        path: str | Path,
        times: Times,
        codes: NDArray[np.integer],
        line_of: Callable[[int], int | None],
        names: NDArray[np.str_] = SATELLITE_NAMES,
    ) -> None:
        self._path, self._line_of = path, line_of
        ticks = times.view(np.int64)
        changes = np.flatnonzero(np.concatenate([[True], ticks[1:] != ticks[:-1]])[: len(times)])
        self.times, epoch_of_run = np.unique(times[changes], return_inverse=True)
        present = np.bincount(codes, minlength=len(names)) > 0
        self.satellites = names[present]
        ground = 0 if names is SATELLITE_NAMES else int((systems_of(self.satellites) == GROUND).sum())
        check_grid(path, self.times, len(self.satellites), len(times), ground)
        self._places = np.repeat(epoch_of_run * len(self.satellites), np.diff(changes, append=len(times)))
        self._places += (np.cumsum(present) - 1).take(codes)
        self._may_repeat = not (self._places[1:] > self._places[:-1]).all()

    def spread(self, values: NDArray[Any], missing: Any = np.nan) -> NDArray[Any]:
        """A value or a vector for each record, laid on the grid."""
        shape = len(self.times), len(self.satellites)
        if not self._may_repeat and len(values) == shape[0] * shape[1]:  # complete, and in order
            return values.reshape(*shape, *values.shape[1:])
        spread = np.full((shape[0] * shape[1], *values.shape[1:]), missing, dtype=values.dtype)
        for component, known in zip(np.atleast_2d(spread.T), np.atleast_2d(values.T), strict=True):
            component[self._places] = known  # several times as fast as by rows
        return spread.reshape(*shape, *values.shape[1:])

    def spread_clocks(self, bias: NDArray[np.float64]) -> NDArray[np.float64]:
        """As `spread`, but a record may be repeated only with the same value."""
        spread = self.spread(bias)
        if self._may_repeat:
            kept = spread.ravel()[self._places]
            if (differs := (kept != bias) & ~np.isnan(bias)).any():
                first = int(differs.argmax())
                again = int(np.flatnonzero(self._places == self._places[first])[-1])
                epoch, column = divmod(self._places[first], len(self.satellites))
                when = np.datetime_as_string(self.times[epoch], unit="s")
                other = f" on line {line}" if (line := self._line_of(first)) else ""
                reason = f"{self.satellites[column]} at {when} already has another value{other}: keep one"
                raise FormatError(self._path, reason, self._line_of(again))
        return spread
