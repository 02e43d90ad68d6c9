"""record: what the real-time streams send goes into `raw`, hour by hour."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime

from gnssclock.configs.catalogue import load_catalogue
from gnssclock.configs.settings import Settings
from gnsscore.errors import UsageError
from gnsscore.formats.corrections.names import Role
from gnsscore.store import recordings
from gnsscore.store.store import Store
from gnsscore.streams.recorder import Recorder, Sink, run_recorders
from gnsscore.streams.stream import Stream
from gnsscore.time import gps_now


@dataclass(frozen=True)
class Stopped:
    """A stream that has been quiet for too long. `since` is its last frame, in UTC, if it ever sent one."""

    name: str
    since: datetime | None
    message: str


def chosen_streams(settings: Settings) -> list[Stream]:
    """The streams to record. A run on a folder has none, since it never uses the network."""
    if settings.folder:
        return []
    catalogue = load_catalogue(settings)
    return [catalogue.streams[name] for name in catalogue.recorded]


def record_streams(settings: Settings, stop: threading.Event | None = None) -> None:
    """Record until `stop` is set or the thread is interrupted. No fault of a caster's ends it."""
    if not (streams := chosen_streams(settings)):
        raise UsageError(
            "there is no stream to record: name one in the settings, like [stream.igs-real-time]"
        )
    store, access = Store.create(settings.store), load_catalogue(settings).access
    with ExitStack() as locks:
        for stream in streams:
            locks.enter_context(recordings.sole_recorder(store, stream.source.name))
        store.add_sources(stream.source for stream in streams)
        recorders = [
            Recorder(stream, address, access, _sink(store, stream.source.name, role, address.mountpoint))
            for stream in streams
            for role, address in stream.addresses.items()
        ]
        run_recorders(recorders, stop or threading.Event())


def _sink(store: Store, name: str, role: Role, mountpoint: str) -> Sink:
    return Sink(
        lambda frames: recordings.append_recording(store, name, role, mountpoint, gps_now(), frames),
        lambda fault: recordings.note_fault(store, name, role, fault),
    )


def stopped_streams(settings: Settings, store: Store, now: datetime) -> list[Stopped]:
    """The streams whose corrections, or ephemerides, have not come for their `stopped_after`."""
    firsts = (next(_quiet(stream, store, now), None) for stream in chosen_streams(settings))
    return [stopped for stopped in firsts if stopped]


def _quiet(stream: Stream, store: Store, now: datetime) -> Iterator[Stopped]:
    name = stream.source.name
    for role in stream.addresses:
        heard = recordings.last_heard(store, name, role)
        since = heard or recordings.first_started(store, name)
        if since is None or (now - since).total_seconds() > stream.stopped_after_s:
            when = f"since {heard:%Y-%m-%d %H:%M} UTC" if heard else "yet"
            cause = recordings.read_fault(store, name, role) or "is `gnssclock record` or `serve` running?"
            yield Stopped(name, heard, f"the stream {name} has sent no {role} {when}; {cause}")
