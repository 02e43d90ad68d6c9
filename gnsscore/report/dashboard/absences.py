"""A clock's absences across midnights, which the events of single days cannot tell."""

import numpy as np
import pandas as pd

from gnsscore.time import GPS_EPOCH, as_timedelta, gps_seconds

_ROUNDING_S = 1.0


def with_absences(events: pd.DataFrame, days: pd.DataFrame, known_until_s: float) -> pd.DataFrame:
    """One clock's events in order of time, with the gaps that touch a midnight, and each stop's whole length.

    `days` hold when its samples of each day begin and end, `begins_s` and `ends_s`, in GPS seconds.
    A clock that is not back in them has stayed away up to `known_until_s`.
    """
    days = days.dropna(subset="begins_s").sort_values("begins_s")
    begins_s, ends_s = days.begins_s.to_numpy(), days.ends_s.to_numpy()
    is_stop = (events.kind == "stop").to_numpy()
    stops_s = gps_seconds(events.time.to_numpy("datetime64[ns]")[is_stop])
    sizes_s = events.size_s.to_numpy(float, copy=True)
    sizes_s[is_stop] = np.append(begins_s, known_until_s)[np.searchsorted(begins_s, stops_s)] - stops_s

    lengths_s = begins_s[1:] - ends_s[:-1]
    is_gap = lengths_s > _ROUNDING_S
    is_gap &= ~np.isin(np.arange(1, len(days)), np.searchsorted(begins_s, stops_s))
    starts = np.datetime64(GPS_EPOCH, "ns") + as_timedelta(ends_s[:-1][is_gap])
    gaps = {"time": starts, "satellite": days.satellite.to_numpy()[1:][is_gap], "size_s": lengths_s[is_gap]}
    both = [events.assign(size_s=sizes_s), pd.DataFrame(gaps).assign(kind="gap")]
    return pd.concat(both, ignore_index=True).sort_values("time", kind="stable", ignore_index=True)
