"""Many days of clocks at a coarser step, for steps that read wide windows of several sources."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from gnsscore.dataset import join_in_time
from gnsscore.store.layout import Key
from gnsscore.store.store import Store
from gnsscore.time import gps_seconds

_UNUSED_AXES = ("orbit_time", "axis", "midnight")


def load_thinned(
    store: Store, keys: Iterable[Key], step_s: float, whole_from_s: float | None = None
) -> xr.Dataset:
    """Parsed days joined, without orbits: the first epoch of each `step_s`, and each that raises a flag.

    From `whole_from_s` on, in GPS seconds, every epoch is kept.
    """
    days = []
    for key in keys:
        day = store.load(key).drop_dims(_UNUSED_AXES, errors="ignore")
        time_s = gps_seconds(day.time.values)
        kept = np.diff(time_s // step_s, prepend=-1) > 0
        if whole_from_s is not None:
            kept |= time_s >= whole_from_s
        if "clock_flags" in day:
            flags = day.clock_flags.values
            kept |= (flags & ~np.roll(flags, 1, axis=0)).any(axis=1)
        days.append(day if kept.all() else day.isel(time=kept))
    return join_in_time(days)
