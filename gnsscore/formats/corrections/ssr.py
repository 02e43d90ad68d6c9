"""The orbit, clock and high-rate clock messages of RTCM 3 SSR and of IGS-SSR (4076), read and written."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gnsscore.formats.corrections.bits import Bits, Field, Integers, signed, spell, width_of
from gnsscore.formats.corrections.frames import LONGEST_PAYLOAD, Frames, framed
from gnsscore.formats.corrections.messages import (
    CHECKSUM,
    INTERVALS_S,
    LOW_BYTE,
    MESSAGE,
    Table,
    blank_corrections,
    satellite_codes,
)
from gnsscore.formats.navigation.records import WEEK_S
from gnsscore.formats.navigation.rinex import spread_runs
from gnsscore.orbits.moscow import moscow_calendar
from gnsscore.time import DAY_S, gps_instants

Content = Literal["orbit", "clock", "both", "high_rate"]

IGS_SSR = 4076
_GPS_LESS_BEIDOU_S = 14
_MOST_SATELLITES = 63
_TERMS = {
    "orbit": (
        *(signed("radial", 22, 1e-4), signed("along", 20, 4e-4), signed("cross", 20, 4e-4)),
        *(signed("radial_rate", 21, 1e-6), signed("along_rate", 19, 4e-6), signed("cross_rate", 19, 4e-6)),
    ),
    "clock": (signed("c0", 22, 1e-4), signed("c1", 21, 1e-6), signed("c2", 27, 2e-8)),
    "high_rate": (signed("high_rate", 22, 1e-4),),
}
# Each system's orbit message, and how far the other contents' numbers lie from it.
_NUMBERS = {"G": 1057, "R": 1063, "E": 1240, "C": 1258}
_SUBTYPES = {"G": 21, "R": 41, "E": 61, "C": 101}
_OFFSETS: dict[Content, tuple[int, int]] = {
    "orbit": (0, 0),
    "clock": (1, 1),
    "both": (3, 2),
    "high_rate": (5, 3),
}


@dataclass(frozen=True)
class Layout:
    """One kind of message. With `checksum` it is BeiDou's older one, which only its length tells apart."""

    system: str
    content: Content
    igs: bool = False
    checksum: bool = False

    @property
    def number(self) -> int:
        return IGS_SSR if self.igs else _NUMBERS[self.system] + _OFFSETS[self.content][0]

    @property
    def subtype(self) -> int:
        return _SUBTYPES[self.system] + _OFFSETS[self.content][1] if self.igs else 0

    @property
    def parts(self) -> tuple[str, ...]:
        return ("orbit", "clock") if self.content == "both" else (self.content,)

    @property
    def in_moscow_time(self) -> bool:
        return self.system == "R" and not self.igs

    @property
    def behind_gps_s(self) -> int:
        return _GPS_LESS_BEIDOU_S if self.system == "C" and not self.igs else 0

    @property
    def iod_mark(self) -> int:
        return CHECKSUM if self.checksum else LOW_BYTE if self.igs and self.system == "E" else 0

    @cached_property
    def header(self) -> tuple[Field, ...]:
        datum = (Field("datum", 1),) if "orbit" in self.parts else ()
        timing = Field("epoch_s", 17 if self.in_moscow_time else 20), Field("interval", 4), Field("more", 1)
        origin = Field("iod_ssr", 4), Field("provider", 16), Field("solution", 4)
        if self.igs:
            middle = Field("version", 3), Field("subtype", 8), *timing, *origin, *datum
            return Field("number", 12), *middle, Field("count", 6)
        return Field("number", 12), *timing, *datum, *origin, Field("count", 6)

    @cached_property
    def body(self) -> tuple[Field, ...]:
        """The fields of one satellite."""
        slot = Field("slot", 5 if self.in_moscow_time else 6)
        terms = (field for part in self.parts for field in _TERMS[part])
        if "orbit" not in self.parts:
            return slot, *terms
        if self.system == "C" and not self.igs:
            return slot, Field("toe", 10), Field("iod", 24 if self.checksum else 8), *terms
        return slot, Field("iod", 10 if self.system == "E" and not self.igs else 8), *terms


LAYOUTS = (
    *(Layout(system, content, igs) for igs in (False, True) for system in _NUMBERS for content in _OFFSETS),
    Layout("C", "orbit", checksum=True),
    Layout("C", "both", checksum=True),
)


@dataclass(frozen=True)
class SsrMessages:
    """The messages of a recording, in its order. Their corrections are decoded only when asked for.

    `malformed` counts those whose length or epoch is impossible, though their frame is sound.
    """

    messages: Table
    malformed: int
    first_bits: Integers
    layouts: Integers
    counts: Integers
    bits: Bits

    def corrections(self, dated: Table, which: Integers) -> Table:
        """Those of the messages `which`, in their order. `dated` is `messages` with their dates."""
        _, message, place = spread_runs(which, self.counts[which])
        message = which[message]
        corrections = blank_corrections(len(message))
        corrections["message"] = dated[message]
        for index in np.unique(self.layouts[which]):
            layout, own = LAYOUTS[index], np.flatnonzero(self.layouts[message] == index)
            at = self.first_bits[message[own]] + place[own] * width_of(layout.body)
            values = self.bits.read(at, layout.body)
            corrections["satellite"][own] = satellite_codes(layout.system, values["slot"])
            if "iod" in values:
                corrections["iod"][own] = values["iod"] + layout.iod_mark
            for part in layout.parts:
                terms = np.column_stack([values[field.name] for field in _TERMS[part]])
                terms[~available(part, terms)] = np.nan
                corrections[part][own] = terms[:, 0] if part == "high_rate" else terms
        return corrections


def available(part: str, terms: np.ndarray) -> np.ndarray:
    """Whether a message can carry these terms of an orbit or a clock, shaped (correction, term)."""
    return np.all([field.holds(column) for field, column in zip(_TERMS[part], terms.T, strict=True)], axis=0)


def find_messages(bits: Bits, frames: Frames) -> SsrMessages:
    numbers, starts = frames.numbers(bits), frames.payload_bit
    subtypes = np.where(numbers == IGS_SSR, bits.unsigned(starts + 15, 8), 0)
    lengths, present = frames.payload_bytes, set(np.unique(numbers).tolist())
    messages = np.zeros(len(numbers), MESSAGE)
    layouts, first_bits, counts = np.full((3, len(numbers)), -1)
    claimed = np.zeros(len(numbers), bool)
    for index, layout in enumerate(LAYOUTS):
        if layout.number not in present:
            continue
        own = np.flatnonzero((numbers == layout.number) & (subtypes == layout.subtype) & (layouts < 0))
        claimed[own] = True
        header = bits.read(starts[own], layout.header)
        fits = (width_of(layout.header) + header["count"] * width_of(layout.body) + 7) // 8 == lengths[own]
        fits &= header["epoch_s"] <= (DAY_S if layout.in_moscow_time else WEEK_S)
        own, header = own[fits], {name: values[fits] for name, values in header.items()}
        layouts[own], first_bits[own] = index, starts[own] + width_of(layout.header)
        counts[own] = header["count"]
        messages["epoch_s"][own] = header["epoch_s"] + layout.behind_gps_s
        messages["moscow"][own] = layout.in_moscow_time
        messages["interval_s"][own] = INTERVALS_S[header["interval"].astype(int)]
        for name in ("provider", "solution", "iod_ssr"):
            messages[name][own] = header[name]
    kept, malformed = counts > 0, int((claimed & (layouts < 0)).sum())
    return SsrMessages(messages[kept], malformed, first_bits[kept], layouts[kept], counts[kept], bits)


def encode_corrections(layout: Layout, corrections: Table) -> list[tuple[float, bytes]]:
    """Frames, each with its epoch in GPS seconds, for dated corrections of one system in order of time."""
    if not len(corrections):
        return []
    values = {"slot": corrections["satellite"] % 100, "iod": corrections["iod"]}
    for part in layout.parts:
        terms = corrections[part].reshape(len(corrections), -1).T
        values |= {field.name: column for field, column in zip(_TERMS[part], terms, strict=True)}
    bodies = spell(layout.body, values, len(corrections))

    room = min((8 * LONGEST_PAYLOAD - width_of(layout.header)) // width_of(layout.body), _MOST_SATELLITES)
    epochs_s = corrections["message"]["epoch_s"]
    firsts = np.flatnonzero((np.arange(len(epochs_s)) - np.searchsorted(epochs_s, epochs_s)) % room == 0)
    ends, messages = np.append(firsts[1:], len(epochs_s)), corrections["message"][firsts]
    epochs_s = epochs_s[firsts]
    if layout.in_moscow_time:
        written_s = moscow_calendar(gps_instants(epochs_s))[2]
    else:
        written_s = (epochs_s - layout.behind_gps_s) % WEEK_S
    header = {name: messages[name] for name in ("provider", "solution", "iod_ssr")} | {
        "number": np.array(layout.number),
        "version": np.array(1),
        "subtype": np.array(layout.subtype),
        "epoch_s": written_s,
        "interval": np.searchsorted(INTERVALS_S, messages["interval_s"]),
        "more": np.diff(epochs_s, append=np.inf) == 0,
        "count": ends - firsts,
    }
    payloads = [
        np.packbits(np.append(head, bodies[first:end])).tobytes()
        for head, first, end in zip(spell(layout.header, header, len(firsts)), firsts, ends, strict=True)
    ]
    return list(zip(epochs_s.tolist(), framed(payloads), strict=True))
