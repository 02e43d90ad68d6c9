"""From the files that a user names to the clocks of a stream: dates, ephemerides, and why there are none."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.errors import DataError, GnssClockError, GnssClockWarning, UnknownFormatError, UsageError
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.corrections.dating import (
    dated_alone,
    dated_beside,
    first_day,
    iods_found,
    navigation_of,
)
from gnsscore.formats.corrections.iods import Ephemerides
from gnsscore.formats.corrections.messages import CHECKSUM, systems_in
from gnsscore.formats.corrections.names import hourly_file
from gnsscore.formats.corrections.recording import Recording, decode_recording, is_recording
from gnsscore.formats.corrections.stream import DatedStream
from gnsscore.formats.fixed_width import Lines
from gnsscore.formats.navigation.rinex import parse_navigation
from gnsscore.time import HOUR_S, day_of, gps_instants

Part = Recording | xr.Dataset  # a recording, or the records of a navigation file

_COMPARED_EPOCHS = 10
_EPHEMERIS_NAME = re.compile(r"(^ephemerides_|bcep|brd[cm4]|n\.rnx|\.nav|\.\d\d[ngplf](\.|$))", re.IGNORECASE)


def read_part(path: Path, content: bytes) -> Part:
    """A recording or a navigation file, given unpacked."""
    return (
        decode_recording(path, content) if is_recording(content) else parse_navigation(Lines(path, content))
    )


def read_stream(
    parts: Sequence[Part], *, day: date | None = None, step_s: float | None = None, orbits: bool = False
) -> xr.Dataset:
    """The clocks of one stream's recordings, at their own step unless `step_s` is given."""
    if step_s is not None and (step_s < 1 or step_s % 1):
        raise UsageError("the step for a recording of corrections must be whole seconds")
    stream = open_stream([*parts, *_parts_beside(parts)], day)
    clocks = stream.clocks(step_s or stream.usual_step_s(), orbits=orbits)
    path, lacking = stream.recordings[0].path, clocks.attrs["without_ephemeris"]
    if not clocks.sizes["time"]:
        raise DataError(f"{path}: {_why_empty(stream, bool(lacking))}")
    if damaged := sum(part.damaged for part in parts if isinstance(part, Recording)):
        warnings.warn(f"{path.name}: skipped {damaged} damaged frames", GnssClockWarning, stacklevel=2)
    if lacking:
        note = f"{path.name}: left out {lacking}, since no ephemeris has the IOD of their corrections"
        warnings.warn(note, GnssClockWarning, stacklevel=2)
    clocks.encoding["source"] = str(path)
    return clocks.assign_attrs(damaged_frames=damaged)


def open_stream(parts: Sequence[Part], day: date | None = None) -> DatedStream:
    """Date the recordings and gather the ephemerides. `day` dates those that do not tell theirs."""
    undated = [part for part in parts if isinstance(part, Recording)]
    recordings = [dated_alone(recording, day) for recording in undated]
    navigation = [part for part in parts if isinstance(part, xr.Dataset)]
    speaking = [recording for recording in recordings if len(recording.messages)]
    if not speaking:
        holds = "only ephemerides" if len(recordings[0].ephemerides) else "no message that is read"
        raise UnknownFormatError(recordings[0].path, f"it holds {holds}, and no clock corrections")
    _refuse_several(speaking)

    ephemerides = gather_ephemerides(recordings, navigation, day)
    if len(ephemerides) and not all(recording.is_dated for recording in speaking):
        speaking = [each if each.is_dated else dated_beside(each, ephemerides) for each in speaking]
        ephemerides = gather_ephemerides([*recordings, *speaking], navigation, day)
    if all(recording.is_dated for recording in speaking):
        _refuse_rivals(speaking)
    if not len(ephemerides):
        raise _no_ephemerides(speaking[0], recordings)
    stream = DatedStream(speaking, ephemerides)
    if day:
        _check_day(stream, day)
    return stream


def gather_ephemerides(
    recordings: Iterable[Recording], navigation: Iterable[xr.Dataset] = (), day: date | None = None
) -> Ephemerides:
    own = (navigation_of(recording, day) for recording in recordings)
    return Ephemerides([*navigation, *(records for records in own if records is not None)])


def _parts_beside(parts: Sequence[Part]) -> Iterator[Part]:
    """The ephemerides in the recordings' folders, unless some were named or they bring their own."""
    recordings = [part for part in parts if isinstance(part, Recording) and len(part.messages)]
    if len(recordings) < len(parts) or all(map(_brings_ephemerides, recordings)):
        return
    named = {recording.path for recording in recordings}
    hours = [hourly.hour for path in named if (hourly := hourly_file(path.name))]
    for folder in sorted({path.parent for path in named if path.parent.is_dir()}):
        for path in sorted(set(folder.iterdir()) - named):
            hourly = hourly_file(path.name)
            far = hourly and hours and all(abs(hourly.hour - hour) > timedelta(hours=1) for hour in hours)
            if _EPHEMERIS_NAME.search(path.name) and not far:
                with suppress(GnssClockError, OSError):  # nobody named it
                    part = read_part(path, read_bytes(path))
                    if not isinstance(part, Recording) or not len(part.messages):
                        yield part


def _brings_ephemerides(recording: Recording) -> bool:
    first = recording.corrections(recording.messages, np.arange(min(len(recording.messages), 100)))
    return set(systems_in(first)) <= set(systems_in(recording.ephemerides))


def _refuse_several(recordings: Sequence[Recording]) -> None:
    def providers(recording: Recording) -> set[int]:
        return set(np.unique(recording.messages["provider"]).tolist())

    first = recordings[0]
    for other in recordings[1:]:
        named_apart = first.mountpoint and other.mountpoint and first.mountpoint != other.mountpoint
        same_name = first.mountpoint and first.mountpoint == other.mountpoint
        if named_apart or not (same_name or providers(first) & providers(other)):
            raise _several(first, other)


def _refuse_rivals(recordings: Sequence[Recording]) -> None:
    """Many providers leave their number at 0. Then two answers for one epoch tell their streams apart."""
    for one, other in pairwise(sorted(recordings, key=lambda recording: recording.messages["epoch_s"][0])):
        shared_s = np.intersect1d(one.messages["epoch_s"], other.messages["epoch_s"])[:_COMPARED_EPOCHS]
        ours, theirs = (_clock_terms(recording, shared_s) for recording in (one, other))
        if any(ours[key] != theirs[key] for key in ours.keys() & theirs.keys()):
            raise _several(one, other)


def _clock_terms(recording: Recording, epochs_s: Floats) -> dict[tuple[float, int], float]:
    which = np.flatnonzero(np.isin(recording.messages["epoch_s"], epochs_s))
    own = recording.corrections(recording.messages, which)
    own = own[np.isfinite(own["clock"][:, 0])]
    keys = zip(own["message"]["epoch_s"].tolist(), own["satellite"].tolist(), strict=True)
    return dict(zip(keys, own["clock"][:, 0].round(4).tolist(), strict=True))


def _several(one: Recording, other: Recording) -> DataError:
    return DataError(f"{one.path} and {other.path.name} are of different streams: name the files of one")


def _no_ephemerides(recording: Recording, recordings: Sequence[Recording]) -> GnssClockError:
    if any(len(each.ephemerides) and not each.is_dated for each in recordings):
        return UsageError(f"{recording.path} does not tell its date: give --day")
    return DataError(
        f"{recording.path} holds corrections, but not the ephemerides that they correct: "
        "put the navigation files of its day beside it"
    )


def _check_day(stream: DatedStream, day: date) -> None:
    first, last = (day_of(time) for time in gps_instants(stream.epochs_s[[0, -1]]))
    path = stream.recordings[0].path
    if not first <= day <= last:
        raise UsageError(f"{path} cannot be of {day}, a {day:%A}: it would begin on {first:%A} {first}")
    if not any(iods_found(recording, stream.ephemerides) for recording in stream.recordings):
        raise DataError(f"{path}: no ephemerides of {day} are those that its corrections name: check the day")


def _why_empty(stream: DatedStream, lacks_ephemerides: bool) -> str:
    if not lacks_ephemerides:
        return "no clock correction in it comes with the orbit correction that names its ephemeris"
    start_s = stream.epochs_s[0]
    if (stream.corrections(start_s, start_s + HOUR_S)["iod"] >= CHECKSUM).all():
        return "it names BeiDou's ephemerides by a checksum, as older streams did, and that is not followed"
    day = first_day(stream.recordings[0])
    return f"no ephemeris has the IOD of any of its corrections: give the navigation files of {day}"
