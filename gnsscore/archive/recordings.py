"""Recordings of streams in a user's folder: whose they are, of which days, and with which ephemerides."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from gnsscore.archive.names import usual_source
from gnsscore.errors import GnssClockError
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.corrections.dating import dated_alone
from gnsscore.formats.corrections.hourly import bears_on
from gnsscore.formats.corrections.names import centre_in, hourly_file
from gnsscore.formats.corrections.reading import Part, open_stream, read_part
from gnsscore.formats.corrections.recording import Recording, decode_recording, is_recording
from gnsscore.sources import Source, Tier
from gnsscore.time import ONE_DAY, day_of, day_range, gps_instants


@dataclass(frozen=True)
class Found:
    """A stream's files that bear on a day, ephemerides included."""

    source: Source
    day: date
    paths: tuple[Path, ...]


def is_recorded(path: Path) -> bool:
    with suppress(GnssClockError, OSError):  # reading it as a product will tell what is wrong
        return path.is_file() and bool(hourly_file(path.name) or is_recording(read_bytes(path)))
    return False


def sort_recordings(
    paths: Sequence[Path], navigation: Mapping[date, Sequence[Path]]
) -> Iterator[Found | GnssClockError]:
    """`navigation` has the folder's navigation files by day. A recording that fits no day gives an error."""
    yield from _by_their_names(paths, navigation)
    others = [path for path in paths if not hourly_file(path.name)]
    spoken = {path: len(_decoded(path).messages) > 0 for path in others}
    for path in filter(spoken.get, others):
        beside = [other for other in others if other.parent == path.parent and not spoken[other]]
        try:
            yield from _by_its_contents(path, beside, navigation)
        except GnssClockError as error:
            yield error


def _by_their_names(paths: Sequence[Path], navigation: Mapping[date, Sequence[Path]]) -> Iterator[Found]:
    """The recorder's hourly files. Ephemerides serve the corrections that were heard on their days."""
    by_day: dict[date, list[Path]] = {}
    files = {path: hourly for path in paths if (hourly := hourly_file(path.name))}
    for path, hourly in files.items():
        for day in day_range(hourly.hour.date() - ONE_DAY, hourly.hour.date() + ONE_DAY):
            if bears_on(hourly.hour, day):
                by_day.setdefault(day, []).append(path)
    for day, near in by_day.items():
        corrections = [path for path in near if files[path].role == "corrections"]
        ephemerides = [path for path in near if path not in corrections] or navigation.get(day, ())
        for mountpoint in {files[path].mountpoint for path in corrections if files[path].hour.date() == day}:
            own = [path for path in corrections if files[path].mountpoint == mountpoint]
            yield Found(_source(mountpoint or "ssr"), day, (*own, *ephemerides))


def _by_its_contents(
    path: Path, beside: Sequence[Path], navigation: Mapping[date, Sequence[Path]]
) -> Iterator[Found]:
    recording = dated_alone(_decoded(path))
    usable = {file for files in navigation.values() for file in files}
    if not recording.is_dated:
        usable = {file for file in usable if file.parent == path.parent} or usable
        recording = open_stream([recording, *_readable([*beside, *sorted(usable)])]).recordings[0]
    epochs_s = recording.messages["epoch_s"]
    first, last = (day_of(time) for time in gps_instants([epochs_s.min(), epochs_s.max()]))
    near = {file for day in day_range(first - ONE_DAY, last + ONE_DAY) for file in navigation.get(day, ())}
    ephemerides = (*beside, *sorted(near & usable))
    open_stream([recording, *_readable(ephemerides)])  # refuses one that has none
    source = _source(recording.mountpoint or f"ssr{recording.messages['provider'][0] or ''}")
    for day in day_range(first, last):
        yield Found(source, day, (path, *ephemerides))


def _decoded(path: Path) -> Recording:
    return decode_recording(path, read_bytes(path))


def _readable(paths: Sequence[Path]) -> Iterator[Part]:
    for path in paths:
        with suppress(GnssClockError, OSError):  # its own source tells of the damage
            yield read_part(path, read_bytes(path))


def _source(label: str) -> Source:
    words = re.findall("[a-z0-9]+", label.lower()[:50])
    return usual_source("-".join([*words, Tier.REAL_TIME]), centre_in(label) or label, Tier.REAL_TIME)
