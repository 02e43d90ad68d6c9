"""Which navigation record was on the air when. Merged files repeat, misdate and contradict their records."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats, Mask
from gnsscore.formats.navigation.records import KINDS, kinds_of
from gnsscore.time import SECOND, gps_seconds

Indices = NDArray[np.intp]

# How far from its tb a record holds, and how long after tb it is surely on the air.
_REACH_S = np.array([{"R": 900, "G": 7200, "E": 14400, "C": 7200, "J": 3600}[kind.system] for kind in KINDS])
_SURELY_SENT_S = np.array([{"R": -900, "G": 0, "E": 900, "C": 60, "J": 0}[kind.system] for kind in KINDS])
_UPLOAD_SETS_BACK_S = 300
_SAME_CLOCK_S, _SAME_PLACE_M = 1e-12, 0.1  # more than the rounding of a record's digits


@dataclass(frozen=True)
class Schedule:
    """The records `used`, each from its start up to its end in GPS seconds, and those in conflict."""

    used: Indices
    start_s: Floats
    end_s: Floats
    healthy: Mask
    conflicts: Indices


def schedule_records(records: xr.Dataset, columns: Indices) -> Schedule:
    """`columns` number the records' satellites."""
    kinds, tb_s = kinds_of(records), gps_seconds(records.tb.values)
    reach_s, surely_s = _REACH_S[kinds], _SURELY_SENT_S[kinds]
    sent_s = (records.sent.values - records.tb.values) / SECOND
    sent_s = np.where(abs(sent_s) <= 2 * reach_s, sent_s, surely_s)  # unknown, or a placeholder

    # Messages differ by the delays of their signals, so a satellite keeps to one.
    best = np.full(columns.max() + 1, len(KINDS))
    np.minimum.at(best, columns, kinds)
    order = np.lexsort((sent_s, tb_s, columns))
    order = order[(kinds == best[columns])[order]]
    misdated = _misdated(records.position.values, order, tb_s)
    order = order[~np.isin(order, misdated)]

    # Versions of one record stand together now, in the order in which they were sent.
    opens = (np.diff(columns[order], prepend=-1) != 0) | (np.diff(tb_s[order], prepend=0) != 0)
    later, earlier = order[~opens], order[np.flatnonzero(~opens) - 1]
    renewed = records_differ(records, later, earlier, reach_s[later])
    healthy = records.healthy.values.copy()
    disputed = healthy[later] != healthy[earlier]
    healthy[order] = np.logical_and.reduceat(healthy[order], np.flatnonzero(opens))[np.cumsum(opens) - 1]

    # A file tells when some station first heard a record, but GLONASS sends each from 15 min before its tb.
    on_time = order[opens & (surely_s[order] < 0)]
    sent_s[on_time] = surely_s[on_time]
    start_s = tb_s + np.maximum(sent_s, -reach_s)

    used = order[~np.isin(order, later[~renewed])]
    used = used[np.lexsort((start_s[used], columns[used]))]
    used = used[~_stale(columns[used], tb_s[used], start_s[used] >= (tb_s + reach_s)[used])]
    replaced_s = np.where(np.diff(columns[used], append=-1) == 0, np.roll(start_s[used], -1), np.inf)
    end_s = np.minimum(replaced_s, (tb_s + reach_s)[used])
    return Schedule(used, start_s[used], end_s, healthy[used], np.r_[later[renewed | disputed], misdated])


def _stale(columns: Indices, tb_s: Floats, expired: Mask) -> Mask:
    """Of records in the order of their sending, those that came too late to replace a newer one.

    A new upload may set tb back by seconds. Set back further, it is an old record that a receiver repeated.
    """
    ranks = columns * 1e10 + np.where(expired, 0, tb_s)  # each satellite above all before it
    return expired | (ranks < np.maximum.accumulate(ranks) - _UPLOAD_SETS_BACK_S)


def _misdated(position: Floats, candidates: Indices, tb_s: Floats) -> Indices:
    """GLONASS records with the state of another tb. The true one is at minute 15 or 45, or the first."""
    placed = candidates[abs(position[candidates, 0]) > 0]
    off_schedule = abs(tb_s[placed] % 1800 - 900) > 60
    ranked = placed[np.lexsort((tb_s[placed], off_schedule))]
    x, y, _ = position[ranked].round().T
    _, true, same_as = np.unique(x + 1j * y, return_index=True, return_inverse=True)
    return ranked[tb_s[ranked] != tb_s[ranked[true[same_as]]]]


def records_differ(records: xr.Dataset, one: Indices, other: Indices, reach_s: Indices) -> Mask:
    """Whether pairs of records disagree within `reach_s` of their tb."""
    clock, position = records.clock_terms.values, records.position.values
    clock_s = (abs(clock[one] - clock[other]) * reach_s[:, None] ** np.arange(3)).sum(axis=1)
    return (clock_s > _SAME_CLOCK_S) | (abs(position[one] - position[other]) > _SAME_PLACE_M).any(axis=1)
