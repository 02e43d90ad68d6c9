"""Findings carried out on a past. It is the past that moves, so the latest samples stay as they are."""

from typing import NamedTuple, Self

import numpy as np

from gnsscore.clocks.detection.findings import COMMON, Findings
from gnsscore.clocks.events import Kind
from gnsscore.dataset import Floats, Mask

_GROSS_S = 50e-9  # after such a jump of one clock, its rate may be another too


class Mended(NamedTuple):
    """Arrays (epoch, satellite)."""

    bias: Floats  # s: without outliers and steps, and NaN before a reset
    joins: Floats  # s: what was added to `bias` for each clock's own steps at seams
    rate_changes: Floats  # s/s, at the first epoch after each; they are left in

    @classmethod
    def untouched(cls, bias: Floats) -> Self:
        return cls(bias, np.zeros(bias.shape), np.zeros(bias.shape))


def mend(past: Mended, time_s: Floats, seams: Mask, table: Findings) -> None:
    """In place. The epochs `time_s` may be fewer than the detector saw."""
    if not table.size:
        return
    bias, joins, rate_changes = past
    kinds, columns, sizes = table["kind"], table["column"], table["size"]
    rows, own = np.searchsorted(time_s, table["time_s"]), columns != COMMON

    def later_steps(which: Mask, width: int) -> Floats:
        cells = rows[which] * width + np.maximum(columns[which], 0)
        steps = np.bincount(cells, sizes[which], (len(time_s) + 1) * width).reshape(-1, width)
        return np.cumsum(steps[:0:-1], axis=0, dtype=float)[::-1]

    steps = (kinds == Kind.JUMP) | (kinds == Kind.DATUM) | ((kinds == Kind.RESET) & ~own)
    at_seams = (kinds == Kind.DATUM) | (steps & seams.take(rows, mode="clip") & (np.abs(sizes) < _GROSS_S))
    own_steps = later_steps(own & at_seams, bias.shape[1])
    joins += own_steps
    bias += own_steps + later_steps(steps & ~own, 1)

    judged = table["known_s"] > table["time_s"]  # at first sight, a jump may yet prove an outlier
    resets = (kinds == Kind.RESET) | ((kinds == Kind.JUMP) & judged & (np.abs(table["alarm_s"]) > _GROSS_S))
    for k in np.flatnonzero(own & (resets | (steps & ~at_seams))):
        bias[: rows[k], columns[k]] += np.nan if resets[k] else sizes[k]

    outliers = (kinds == Kind.OUTLIER) & (time_s.take(rows, mode="clip") == table["time_s"])
    bias[rows[outliers & own], columns[outliers & own]] = np.nan
    bias[rows[outliers & ~own]] -= sizes[outliers & ~own, None]
    bends = (kinds == Kind.FREQUENCY) & (rows < len(time_s))
    rate_changes[rows[bends], columns[bends]] = sizes[bends]
