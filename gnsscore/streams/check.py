"""Trying a stream from this network: whether it lets us in, and sends what is needed."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from gnsscore.formats.corrections.names import Role
from gnsscore.formats.corrections.recording import decode_recording
from gnsscore.streams.ntrip import Connection
from gnsscore.streams.stream import Access, Address, Fault, Stream, StreamError
from gnsscore.time import format_duration


def try_stream(stream: Stream, access: Access) -> Iterator[tuple[Role, Address, StreamError | None]]:
    """Listen at each address until it has sent what it is there for, or for as long as `silence_s`."""
    with ThreadPoolExecutor() as pool:
        failures = pool.map(lambda role: _try(stream, role, access), stream.addresses)
        yield from zip(stream.addresses, stream.addresses.values(), failures, strict=True)


def _try(stream: Stream, role: Role, access: Access) -> StreamError | None:
    address, deadline_s = stream.addresses[role], time.monotonic() + stream.silence_s
    awaited = {role} if len(stream.addresses) > 1 else {"corrections", "ephemerides"}
    try:
        with closing(Connection(stream, address, access).frames()) as pieces:
            while awaited and time.monotonic() < deadline_s:
                heard = decode_recording(Path(), next(pieces))
                if len(heard.messages):
                    awaited.discard("corrections")
                if len(heard.ephemerides):
                    awaited.discard("ephemerides")
    except StreamError as error:
        return error
    if not awaited:
        return None
    reason = f"no {min(awaited)} came in {format_duration(stream.silence_s)}"
    advice = "check the mountpoint" if role in awaited else "give their mountpoint as `ephemerides`"
    return StreamError(Fault.NO_CONTENT, f"{reason}: {advice}")
