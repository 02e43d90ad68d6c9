"""Residual ranges averaged over bins of time, which widen as data comes so that memory stays bounded."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.time import DAY_S, Times, gps_seconds

# Each divides the next, and the last is a day.
WIDTHS_S = (1, 5, 15, 30, 60, 120, 600, 1200, 3600, 7200, 21600, 86400)
EARLY_S = 0.05  # some receivers tag an epoch a few milliseconds before its time
_MOST_POINTS = 100_000
_MOST_DAYS = 40  # with terms of their own in one fit
_KEYS = ["signal", "satellite", "channel", "bin"]


@dataclass(frozen=True)
class Samples:
    """Residual ranges in metres, shaped (time, column). A column is one signal of one satellite."""

    times: Times
    signals: NDArray[np.str_]
    satellites: NDArray[np.str_]
    channels: Floats
    values: Floats
    elevation: Floats  # radians; NaN where unknown
    weights: Floats

    @classmethod
    def side_by_side(cls, parts: Sequence["Samples"]) -> "Samples":
        """The columns of parts that share their epochs."""
        columns = (
            np.concatenate([getattr(part, f.name) for part in parts], axis=-1) for f in fields(cls)[1:]
        )
        return cls(parts[0].times, *columns)


def elevation_weights(elevation: Floats) -> Floats:
    """One at the zenith, and in proportion to the squared sine near the horizon."""
    squared = np.sin(np.maximum(elevation, 0.02)) ** 2
    return 2 * squared / (1 + squared)


class NormalPoints:
    """Weighted means by signal, satellite and bin."""

    def __init__(self) -> None:
        self._width_s = WIDTHS_S[0]
        self._sums: list[pd.DataFrame] = []

    def __bool__(self) -> bool:
        return bool(self._sums)

    def add(self, samples: Samples, **others: Floats) -> None:
        """Take in the finite samples. `others`, which broadcast to their shape, are averaged with them."""
        present = np.isfinite(samples.values)
        if not present.any():
            return
        seconds = gps_seconds(samples.times)
        bins, starts = self._make_room(seconds, present)
        weights = np.where(present, samples.weights, 0.0)
        total = np.add.reduceat(weights, starts)
        row, column = np.nonzero(total)
        averaged = {"value": samples.values, "seconds": seconds[:, None], "elevation": samples.elevation}
        sums = {
            name: np.add.reduceat(np.where(present, values * weights, 0.0), starts)[row, column]
            for name, values in (averaged | others).items()
        }
        keys = samples.signals[column], samples.satellites[column], samples.channels[column], bins[row]
        self._sums.append(
            pd.DataFrame(dict(zip(_KEYS, keys, strict=True)) | sums | {"weight": total[row, column]})
        )

    def frame(self) -> pd.DataFrame:
        """A row a point: the keys, `system`, `weight`, and the means, with `seconds` of GPS time."""
        points = _summed(pd.concat(self._sums))
        means = points.columns.difference([*_KEYS, "weight"])
        points[means] = points[means].div(points.weight, axis=0)
        found_later = points.groupby("satellite").channel.transform("first")
        return points.assign(system=points.satellite.str[0], channel=points.channel.fillna(found_later))

    def _make_room(
        self, seconds: Floats, present: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        """Widen the bins until the new samples fit. Returns their bins, and the first row of each."""
        while True:
            bins, starts = np.unique((seconds + EARLY_S) // self._width_s, return_index=True)
            count = sum(map(len, self._sums)) + np.logical_or.reduceat(present, starts).sum()
            if count <= _MOST_POINTS or self._width_s == WIDTHS_S[-1]:
                return bins.astype(np.int64), starts
            wider = WIDTHS_S[WIDTHS_S.index(self._width_s) + 1]
            if self:
                sums = pd.concat(self._sums)
                self._sums = [_summed(sums.assign(bin=sums.bin // (wider // self._width_s)))]
            self._width_s = wider


def day_indicators(points: pd.DataFrame) -> Floats:
    """Shaped (day, point): one where the point lies in the day. Over a long span, days are taken together."""
    days = np.unique(points.seconds // DAY_S, return_inverse=True)[1]
    days //= days.max() // _MOST_DAYS + 1
    return (days == np.arange(days.max() + 1)[:, None]).astype(float)


def _summed(sums: pd.DataFrame) -> pd.DataFrame:
    return sums.groupby(_KEYS, dropna=False, as_index=False).sum(min_count=1)
