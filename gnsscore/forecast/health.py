"""Which clocks have misbehaved and not yet settled, and how much wider their intervals must be."""

from typing import NamedTuple

import numpy as np

from gnsscore.clocks.detection.findings import Findings
from gnsscore.dataset import Floats, Mask
from gnsscore.time import HOUR_S

_FAR_SIGMAS = 7.0
_FAR_S = 0.5e-9  # less is no harm to anyone, and rubidium clocks make such jumps all day
_REPEATED = 4  # but so many in a row are a failing clock's
_SETTLING_S = 6.0 * HOUR_S
_BRIEF_S = 2.0 * HOUR_S
_LONGEST_WATCH_S = 1800.0  # a sample vouches for no more time than this


class Health(NamedTuple):
    """By satellite."""

    steps_s: Floats  # the size of the clock's recent unusual steps, together; 0 for most
    unwell: Mask

    def sigma(self, unseen_s: Floats) -> Floats:
        """What to add in quadrature so long after the last sample. A failing clock may step each hour."""
        return self.steps_s * np.sqrt(1 + self.unwell * unseen_s / HOUR_S)


def health(time_s: Floats, seen: Mask, table: Findings) -> Health:
    """From the findings of clocks that were `seen` (epoch, satellite). Only time under watch settles one."""
    alarms, clocks = table[table["alarm_s"] != 0], seen.shape[1]
    if not alarms.size:
        return Health(np.zeros(clocks), np.zeros(clocks, bool))
    columns, sizes = alarms["column"], alarms["alarm_s"]
    spans_s = np.minimum(np.diff(time_s, prepend=time_s[0]), _LONGEST_WATCH_S)
    watched_s = spans_s @ (seen[:, columns] & (time_s[:, None] > alarms["time_s"]))

    def total(values: np.ndarray) -> Floats:
        return np.bincount(columns, values, clocks).astype(float)

    far, brief = (alarms["alarm_sigmas"] > _FAR_SIGMAS) & (watched_s < _SETTLING_S), watched_s < _BRIEF_S
    unwell = (total(far & (np.abs(sizes) > _FAR_S)) > 0) | (total(far & brief) >= _REPEATED)
    counted = sizes * (brief | (unwell[columns] & (watched_s < _SETTLING_S)))
    return Health(np.maximum(np.sqrt(total(counted**2)), np.abs(total(counted))), unwell)
