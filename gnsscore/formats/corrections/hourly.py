"""A day of 30 s clocks from the recorder's hourly files.

An hour's samples rest on its own files and on those of the hours beside it, and on nothing else. So a
growing day needs only its last hours decoded again, and memory never holds more than three.
"""

from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import join_in_time
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.corrections.dating import dated_alone
from gnsscore.formats.corrections.names import hourly_file
from gnsscore.formats.corrections.reading import gather_ephemerides
from gnsscore.formats.corrections.recording import RTCM, decode_recording
from gnsscore.formats.corrections.stream import DatedStream, stream_dataset
from gnsscore.time import HOUR_S, gps_seconds

STEP_S = 30.0
_HOUR = timedelta(hours=1)
_FILES_IN_REACH = 6


def bears_on(hour: datetime, day: date) -> bool:
    """Whether the file of an hour is among those that a day is made from."""
    return day in ((hour - _HOUR).date(), (hour + _HOUR).date())


def hourly_day(
    day: date, paths: Sequence[Path], earlier: xr.Dataset | None = None, unchanged: Collection[str] = ()
) -> xr.Dataset:
    """The clocks of a day, in seconds and GPS time, without the epochs that have none.

    `earlier` is this day as it was last made, and `unchanged` names the files that are still as they were
    then. Its hours stand where those are all that they rest on, and where their own files were pruned.
    """
    hours = {path: hourly.hour for path in paths if (hourly := hourly_file(path.name))}
    decoded = lru_cache(_FILES_IN_REACH)(lambda path: dated_alone(decode_recording(path, read_bytes(path))))
    parts = []
    for hour in (datetime.combine(day, time(number)) for number in range(24)):
        near = sorted((path for path in hours if abs(hours[path] - hour) <= _HOUR), key=hours.__getitem__)
        pruned = any(hours[path] == hour and not path.exists() for path in near)
        if earlier is not None and (pruned or all(path.name in unchanged for path in near)):
            parts.append(
                earlier.isel(time=earlier.time.values.astype("datetime64[h]") == np.datetime64(hour))
            )
            continue
        recordings = [decoded(path) for path in near if path.exists()]
        if speaking := [recording for recording in recordings if len(recording.messages)]:
            stream = DatedStream(speaking, gather_ephemerides(recordings))
            start_s = float(gps_seconds(np.datetime64(hour)))
            parts.append(stream.clocks(STEP_S, start_s=start_s, end_s=start_s + HOUR_S))
    blank = stream_dataset([], np.zeros(0, int), np.zeros((0, 0)), np.zeros((0, 0), np.uint16), RTCM)
    clocks = join_in_time([part for part in parts if part.sizes["time"]] or [blank])
    clocks.attrs = blank.attrs
    return clocks.isel(satellite=np.isfinite(clocks.clock_bias.values).any(axis=0))
