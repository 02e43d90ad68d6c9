"""RTCM 3 frames: 0xD3, six zero bits, a 10-bit length, the payload, and a CRC-24Q."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gnsscore.formats.corrections.bits import Bits, Integers

HEAD_BYTES, CRC_BYTES, LONGEST_PAYLOAD = 3, 3, 1023
LONGEST_FRAME = HEAD_BYTES + LONGEST_PAYLOAD + CRC_BYTES
_PREAMBLE = 0xD3
_POLYNOMIAL = 0x1864CFB
_BLOCK_BYTES = 1 << 18


@dataclass(frozen=True)
class Frames:
    """Where the sound frames of some bytes begin and end, and how many others were damaged."""

    starts: Integers
    ends: Integers
    damaged: int

    @property
    def payload_bit(self) -> Integers:
        return 8 * (self.starts + HEAD_BYTES)

    @property
    def payload_bytes(self) -> Integers:
        return self.ends - self.starts - HEAD_BYTES - CRC_BYTES

    def numbers(self, bits: Bits) -> Integers:
        """Each frame's message number; 0 for the empty frames that keep a line open."""
        return np.where(self.payload_bytes >= 2, bits.unsigned(self.payload_bit, 12), 0)


def find_frames(content: bytes) -> Frames:
    """A recording may begin and end within a frame: that is no damage."""
    data = np.frombuffer(content, np.uint8)
    heads = data[: max(len(data) - HEAD_BYTES, 0)]
    starts = np.flatnonzero(heads == _PREAMBLE)
    starts = starts[data[starts + 1] < 4]
    ends = starts + (data[starts + 1].astype(np.int64) << 8 | data[starts + 2]) + HEAD_BYTES + CRC_BYTES
    starts, ends = starts[ends <= len(data)], ends[ends <= len(data)]
    sound = _remainders(data, starts, ends) == 0
    reached = np.maximum.accumulate(np.append(0, np.where(sound, ends, 0)))[:-1]
    outside = starts >= reached  # what looks like a frame within a payload is none
    kept, failed = sound & outside, ~sound & outside

    after_frame = ends[kept][:-1]
    breaks = after_frame[starts[kept][1:] - after_frame >= HEAD_BYTES + CRC_BYTES]
    in_line = starts[failed][np.isin(starts[failed], np.append(0, ends[outside]))]
    return Frames(starts[kept], ends[kept], len(np.union1d(breaks, in_line)))


def framed(payloads: Sequence[bytes]) -> list[bytes]:
    """A frame for each payload."""
    heads = [bytes([_PREAMBLE]) + len(payload).to_bytes(2) + payload for payload in payloads]
    lengths = np.array([len(head) for head in heads], dtype=np.int64)
    ends = np.cumsum(lengths)
    checks = _remainders(np.frombuffer(b"".join(heads), np.uint8), ends - lengths, ends)
    return [head + check.to_bytes(CRC_BYTES) for head, check in zip(heads, checks.tolist(), strict=True)]


def _remainders(data: NDArray[np.uint8], starts: Integers, ends: Integers) -> NDArray[np.uint32]:
    """The CRC of each stretch. It is linear, so each byte adds what its distance from the end says."""
    remainders = np.empty(len(starts), np.uint32)
    blocks = np.cumsum(ends - starts) // _BLOCK_BYTES
    for block in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(blocks)) + 1):
        lengths = ends[block] - starts[block]
        firsts = np.cumsum(lengths) - lengths
        distance = np.arange(lengths.sum()) - firsts.repeat(lengths)
        values = data.take((ends[block] - 1).repeat(lengths) - distance)
        remainders[block] = np.bitwise_xor.reduceat(_crc_table().take(distance << 8 | values), firsts)
    return remainders


@cache
def _crc_table() -> NDArray[np.uint32]:
    """The CRC of each byte followed by each number of zero bytes, shaped (zeros, byte)."""
    table = np.empty((LONGEST_FRAME, 256), np.uint32)
    crc = np.arange(256, dtype=np.uint32) << 16
    for _ in range(8):
        crc = (crc << 1) ^ (crc >> 23) * np.uint32(_POLYNOMIAL)
    table[0] = crc
    for zeros in range(1, LONGEST_FRAME):
        table[zeros] = (table[zeros - 1] & 0xFFFF) << 8 ^ crc[table[zeros - 1] >> 16]
    return table
