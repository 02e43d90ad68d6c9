"""Fields of bits, read from and written to many messages at once."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Floats

Integers = NDArray[np.int64]


class Field(NamedTuple):
    """`lsb` is the lowest bit's value. GLONASS writes sign and magnitude, the others two's complement."""

    name: str
    bits: int
    lsb: float = 1.0
    form: Literal["unsigned", "signed", "magnitude"] = "unsigned"

    def holds(self, values: ArrayLike) -> NDArray[np.bool_]:
        """Whether values fit. The ends of a signed range do not: providers mean "not available" by them."""
        counts = np.rint(np.divide(values, self.lsb))
        if self.form == "unsigned":
            return (counts >= 0) & (counts < 2**self.bits)
        return abs(counts) < 2 ** (self.bits - 1) - 1


def signed(name: str, bits: int, lsb: float) -> Field:
    return Field(name, bits, lsb, "signed")


def width_of(fields: Sequence[Field]) -> int:
    return sum(field.bits for field in fields)


class Bits:
    """Bytes that are addressed by the bit, the highest first."""

    def __init__(self, content: bytes) -> None:
        padded = b"".join([content, bytes(32)])  # a header may be looked for in a last frame that has none
        self._words = np.ndarray(len(padded) - 7, ">u8", padded, strides=(1,))

    def unsigned(self, at: Integers, bits: int) -> Integers:
        return (self._from(at) >> np.uint64(64 - bits)).view(np.int64)

    def read(self, at: Integers, fields: Sequence[Field]) -> dict[str, Floats]:
        """The values of consecutive fields that begin at each of the bits `at`."""
        values = {}
        for name, bits, lsb, form in fields:
            if form == "signed":
                counts = self._from(at).view(np.int64) >> (64 - bits)
            elif form == "magnitude":
                counts = (1 - 2 * self.unsigned(at, 1)) * self.unsigned(at + 1, bits - 1)
            else:
                counts = self.unsigned(at, bits)
            values[name], at = counts * float(lsb), at + bits
        return values

    def _from(self, at: Integers) -> NDArray[np.uint64]:
        return self._words[at >> 3].astype(np.uint64) << (at & 7).astype(np.uint64)


def spell(fields: Sequence[Field], values: Mapping[str, ArrayLike], count: int) -> NDArray[np.uint8]:
    """The bits of `count` runs of the fields, shaped (run, bit). A value that is not given, or NaN, is 0."""
    columns = []
    for name, bits, lsb, form in fields:
        counts = np.rint(np.nan_to_num(np.divide(values.get(name, 0), lsb))).astype(np.int64)
        if form == "magnitude":
            counts = abs(counts) | (counts < 0).astype(np.int64) << (bits - 1)
        words = np.broadcast_to(counts, count).astype(">i8").view(np.uint8).reshape(count, 8)
        columns.append(np.unpackbits(words, axis=1)[:, 64 - bits :])
    return np.hstack(columns)
