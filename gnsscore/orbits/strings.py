"""Strings 10, 11, 12, 31 and 32 of L1OC and L3OC, bit for bit, before convolutional coding.

L3OC follows its ICD (edition 1.0, 2016). L1OC follows open decoders and real records, but for the places of
its strings 31 and 32 and of the last fields of 11 and 12, which are inferred.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from gnsscore.errors import DataError, UsageError
from gnsscore.orbits import fields
from gnsscore.orbits.fields import Field

Fields = dict[str, Field]


def _unsigned(**bits: int) -> Fields:
    return {name: Field(width, signed=False) for name, width in bits.items()}


_STATUS = _unsigned(slot=6, health=1, validity=1, p1=4, p2=1, kp=2, a=1)
_DATA: Fields = {
    **_unsigned(n4=5, nt=11, m=3, ps=6),
    **{"tb": fields.TB, "ee": fields.AGE, "et": fields.AGE},
    **_unsigned(re=2, rt=2),
    **{"fe": Field(5), "ft": Field(5), **fields.CLOCK, "tau_c": Field(40), "tau_c_rate": Field(13)},
    **{"delay": Field(18), "tau_gps": Field(30)},
    **dict.fromkeys("xyz", fields.POSITION),
    **{f"v{axis}": fields.VELOCITY for axis in "xyz"},
    **{f"a{axis}": fields.ACCELERATION for axis in "xyz"},
    **{f"{axis}pc": Field(13) for axis in "xyz"},
    **{f"a{axis}{order}": field for axis in "xyz" for order, field in enumerate(fields.LONG_TERM)},
}
_ALIKE_IN_BOTH = {
    10: "n4 nt m ps tb ee et re rt fe ft tau gamma beta tau_c tau_c_rate",
    31: "tb ax0 ay0 az0 ax1 ay1 az1 ax2 ay2 az2",
    32: "tb ax3 ay3 az3 ax4 ay4 az4",
}
STRING_TYPES = (10, 11, 12, 31, 32)


@dataclass(frozen=True)
class Signal:
    """A string is the preamble, its type, the service fields, the data, reserved zeros and the CRC."""

    bits: int
    seconds: int
    preamble: str
    service: Fields
    data: dict[int, str]
    generator: int
    unconfirmed: tuple[int, ...] = ()

    @property
    def crc_bits(self) -> int:
        return self.generator.bit_length() - 1

    @cached_property
    def layouts(self) -> dict[int, Fields]:
        return {
            kind: _unsigned(type=6) | self.service | {name: _DATA[name] for name in names.split()}
            for kind, names in self.data.items()
        }

    def crc(self, bits: int) -> int:
        """The remainder of `bits`, followed by as many zeros as the CRC has, by the generator."""
        remainder, mask = 0, (1 << self.crc_bits) - 1
        for byte in bits.to_bytes((bits.bit_length() + 7) // 8):
            remainder = (remainder << 8 & mask) ^ self._byte_remainders[byte ^ remainder >> self.crc_bits - 8]
        return remainder

    @cached_property
    def _byte_remainders(self) -> list[int]:
        remainders = []
        for byte in range(256):
            remainder = byte << self.crc_bits
            while remainder.bit_length() > self.crc_bits:
                remainder ^= self.generator << remainder.bit_length() - self.crc_bits - 1
            remainders.append(remainder)
        return remainders


SIGNALS = {
    "L1OC": Signal(
        bits=250,
        seconds=2,
        preamble="010111110001",
        service=_STATUS | _unsigned(ts=16),
        data=_ALIKE_IN_BOTH | {11: "x y z vx xpc ypc", 12: "zpc vy vz ax ay az delay tau_gps"},
        generator=0x16F63,
        unconfirmed=(31, 32),
    ),
    "L3OC": Signal(
        bits=300,
        seconds=3,
        preamble="00000100100101001110",
        service=_unsigned(ts=15) | _STATUS,
        data=_ALIKE_IN_BOTH | {11: "x y z vx vy", 12: "vz ax ay az xpc ypc zpc delay tau_gps"},
        generator=0x1864CFB,
    ),
}


def parse_signal(text: str) -> str:
    """The name of a signal typed as L1OC or l3oc."""
    if (name := text.strip().upper()) not in SIGNALS:
        raise UsageError(f"{text!r} is not a GLONASS CDMA signal: use {' or '.join(SIGNALS)}")
    return name


def encode_string(values: Mapping[str, int], signal: str) -> str:
    """One string as hexadecimal digits, first bit first; L1OC's 250 bits are followed by two zeros.

    `values` are whole LSBs by field, as `decode_string` gives them; `type` chooses the string, and its
    other fields are zero unless given. A value that does not fit its field raises DataError.
    """
    form = SIGNALS[parse_signal(signal)]
    layout = _layout(form, values.get("type"))
    if strangers := values.keys() - layout.keys():
        raise UsageError(
            f"{signal} string {values['type']} has no {min(strangers)}; it has {' '.join(layout)}"
        )
    bits, length = int(form.preamble, 2), len(form.preamble)
    for name, field in layout.items():
        value = values.get(name, 0)
        least = -field.largest if field.signed else 0
        if not least <= value <= field.largest or value % 1:
            raise DataError(
                f"{name} = {value} does not fit its field, the whole numbers {least} to {field.largest}"
            )
        bits = bits << field.bits | int(value < 0) << field.bits - 1 | abs(int(value))
        length += field.bits
    bits <<= form.bits - form.crc_bits - length
    padding = -form.bits % 4
    return f"{(bits << form.crc_bits | form.crc(bits)) << padding:0{(form.bits + padding) // 4}X}"


def decode_string(digits: str, signal: str) -> dict[str, int]:
    """The fields of one string in whole LSBs, under the ICD's names in small letters.

    DataError is raised for a wrong length, preamble or CRC, and for a type other than 10, 11, 12, 31 and 32.
    """
    form = SIGNALS[parse_signal(signal)]
    digits, count = "".join(digits.split()), -(-form.bits // 4)
    if not re.fullmatch(f"[0-9a-fA-F]{{{count}}}", digits):
        raise DataError(f"an {signal} string is {count} hexadecimal digits, and {digits[:80]!r} is not")
    whole = int(digits, 16) >> -form.bits % 4
    bits = f"{whole:0{form.bits}b}"
    if not bits.startswith(form.preamble):
        raise DataError(f"the string does not begin with {signal}'s preamble, {form.preamble}")
    if form.crc(whole):
        raise DataError(f"the {signal} string fails its CRC: it is damaged")

    values, at = {}, len(form.preamble)
    for name, field in _layout(form, int(bits[at : at + 6], 2)).items():
        magnitude = int(bits[at + field.signed : at + field.bits], 2)
        values[name] = -magnitude if field.signed and bits[at] == "1" else magnitude
        at += field.bits
    return values


def _layout(form: Signal, kind: int | None) -> Fields:
    if kind not in form.layouts:
        raise DataError(f"string type {kind} is not one of {', '.join(map(str, STRING_TYPES))}")
    return form.layouts[kind]
