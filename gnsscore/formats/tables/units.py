"""Units as headings write them, with any scale factor: ns, 0.1 ns, 1e-9 s."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from gnsscore.errors import UsageError
from gnsscore.formats.tables.vocabulary import UNITS, any_of, meaning, plain

_LIGHT_M_S = Decimal(299_792_458)
_PER_S = {name: Decimal(1000) ** n for n, name in enumerate(("s", "ms", "us", "ns", "ps", "fs"))}
_PER_S |= {"km": _LIGHT_M_S / 1000, "m": _LIGHT_M_S, "cm": _LIGHT_M_S * 100, "mm": _LIGHT_M_S * 1000}

_WORD = any_of(" ".join(UNITS.values()))
_SPAN = any_of(f"{' '.join(UNITS.values())} min h hr hour d day сут сутки")
_UNIT = re.compile(rf"(?P<word>{_WORD})(?!\d)(?: ?/ ?(?P<per>{_SPAN}))?", re.IGNORECASE)
_TIMES = "[x\u00d7*\u00b7\u0445]"
_FACTOR = (
    rf"(?P<times>{_TIMES} ?)?(?:(?:10 ?(?:\^|\*\*) ?\(?|10(?=-)|e(?=-))(?P<power>[-+]?\d\d?)\)?"
    r"|(?P<number>(?:\d{0,12}[.,])?\d{1,15}(?:e[-+]?\d\d?)?))"
)
# 10e-9 is often typed for 1e-9, and 1,000 is one or a thousand.
_TWO_READINGS = re.compile(r"10e.*|[1-9]\d{0,2}[.,]\d{3}", re.IGNORECASE)
_BEFORE = re.compile(rf"(?:(?P<opens>^|[(\[,/] ?)|[ _]|(?={_TIMES})){_FACTOR} ?(?:{_TIMES}|_)? ?$", re.I)
_AFTER = re.compile(rf"[ _,]*{_FACTOR}", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A value divided by `per_s` is in seconds or, if it is a `rate`, in seconds per second."""

    name: str = field(compare=False)
    per_s: float
    rate: bool = False

    def __str__(self) -> str:
        return self.name


SECONDS, FRACTIONAL_FREQUENCY = Unit("s", 1.0), Unit("s/s", 1.0, rate=True)


def take_unit(text: str) -> tuple[Unit | None, str]:
    """The last unit in a text, and the text without it. A factor that may be meant two ways is left in."""
    if not (found := [*_UNIT.finditer(text)][-1:]):
        return None, text
    name, before, after = str(meaning(found[0]["word"], UNITS)), *_around(found[0])
    per_s = _PER_S[name]
    if per := found[0]["per"]:
        spans_s = {"m": 60, "h": 3600}
        per_s *= 1 / _PER_S[span] if (span := meaning(per, UNITS)) else spans_s.get(per[0].lower(), 86400)
        name = f"{name}/{span or per}"
    factor = Decimal(1)
    if (leading := _BEFORE.search(before)) and _scales_the_unit(leading, name):
        factor, before = _value(leading), before[: leading.start()]
    elif name == "s" and (trailing := _AFTER.match(after)) and 0 < _value(trailing) < 1:
        factor, after = _value(trailing), after[trailing.end() :]
    spelled = name if factor == 1 else f"{float(factor):g} {name}"
    return Unit(spelled, float(per_s / factor), bool(per)), f"{before} {after}"


def _around(found: re.Match[str]) -> tuple[str, str]:
    return found.string[: found.start()], found.string[found.end() :]


def _value(factor: re.Match[str]) -> Decimal:
    """Zero if it may be read in two ways."""
    if _TWO_READINGS.fullmatch(factor["number"] or ""):
        return Decimal(0)
    return Decimal(f"1e{factor['power']}" if factor["power"] else factor["number"].replace(",", "."))


def _scales_the_unit(factor: re.Match[str], name: str) -> bool:
    """In "x10 ns" the values may have been multiplied, or have to be; in "maser 2 ns" the 2 is a name."""
    value, set_apart = _value(factor), factor["opens"] is not None
    if not value or (value > 1 and (factor["times"] or name == "s")):
        return False
    if factor["times"]:
        return set_apart or name == "s"
    return set_apart or not (factor["number"] or "").isdigit()


def unit_in(text: str) -> Unit | None:
    """The unit, if the text is nothing else."""
    unit, rest = take_unit(plain(text).strip(" .()[]"))
    return None if rest.strip() else unit


def parse_unit(text: str) -> Unit:
    if not (unit := unit_in(text)):
        raise UsageError(
            f"{text!r} is not a unit: use one of {', '.join(UNITS)}, a multiple such as 0.1ns, "
            "or s/s for a fractional frequency"
        )
    return unit
