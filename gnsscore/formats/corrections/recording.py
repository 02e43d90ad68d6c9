"""One file of a stream, decoded as far as it can be without knowing its date."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnsscore.formats.compression import plain_text
from gnsscore.formats.corrections.bits import Bits, Integers
from gnsscore.formats.corrections.bnc import LOG_START, read_log
from gnsscore.formats.corrections.ephemerides import EPHEMERIS, find_ephemerides
from gnsscore.formats.corrections.frames import find_frames
from gnsscore.formats.corrections.messages import Table
from gnsscore.formats.corrections.names import mountpoint_in
from gnsscore.formats.corrections.ssr import find_messages

RTCM, BNC_LOG = "RTCM 3 SSR", "BNC log of SSR"
_HEAD_BYTES = 1 << 14


@dataclass(frozen=True)
class Recording:
    """`corrections(messages, which)` decodes some of the messages, and `heard_at` orders them in bits.

    `damaged` counts the frames that were skipped.
    """

    path: Path
    format: str
    mountpoint: str
    messages: Table
    corrections: Callable[[Table, Integers], Table]
    heard_at: Integers
    ephemerides: Table
    damaged: int = 0
    is_dated: bool = False


def is_recording(content: bytes) -> bool:
    head = bytes(content[:_HEAD_BYTES])
    return bool(LOG_START.search(plain_text(head))) or _has_frames(head)


def _has_frames(head: bytes) -> bool:
    return b"\xd3" in head and len(find_frames(head).starts) > 0


def decode_recording(path: Path, content: bytes) -> Recording:
    """An RTCM 3 file or a log of BNC's, given unpacked. Other messages than ours are passed over."""
    head = bytes(content[:_HEAD_BYTES])
    if LOG_START.search(plain_text(head)) and not _has_frames(head):
        return _logged(path, *read_log(path, bytes(content)))
    bits, frames = Bits(content), find_frames(content)
    ssr, ephemerides = find_messages(bits, frames), find_ephemerides(bits, frames)
    damaged, mountpoint = frames.damaged + ssr.malformed, mountpoint_in(path.name)
    return Recording(
        path, RTCM, mountpoint, ssr.messages, ssr.corrections, ssr.first_bits, ephemerides, damaged
    )


def _logged(path: Path, corrections: Table, mountpoint: str) -> Recording:
    return Recording(
        path,
        BNC_LOG,
        mountpoint or mountpoint_in(path.name),
        corrections["message"],
        lambda _, which: corrections[which],
        np.arange(len(corrections)),
        np.zeros(0, EPHEMERIS),
        is_dated=True,
    )
