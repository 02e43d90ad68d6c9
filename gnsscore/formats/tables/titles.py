"""What the sentences above a table, and the comments in it, say of its times and values."""
# ruff: noqa: RUF001

import re

from gnsscore.formats.tables import vocabulary
from gnsscore.formats.tables.headings import SATELLITE, Heading, read_heading
from gnsscore.formats.tables.scales import take_scale
from gnsscore.formats.tables.units import Unit, unit_in
from gnsscore.formats.tables.vocabulary import any_of, is_among

_TIMES = any_of("times? epochs? dates? timestamps? время эпох[аи]")
_VALUES = any_of("values? bias(es)? offsets? clocks? phases? data поправк[аи] значени[яе] смещени[яе] данные")
_UNIT_AFTER_VALUES = re.compile(
    rf"(?P<what>[^,.]*{_VALUES}[^,.(\[]*?)(?:\bin |\bв |, ?|[(\[])(?P<unit>.+?)(?:[)\]]|[,.] |\.?$)"
)
_SHORTEST_INTERVAL_S = 1e-3  # "clock data, 0.1 s" names the sampling, and no unit
_SCALED = re.compile(
    rf"{any_of('multiplied divided умножен[а-я]* (раз|по)делен[а-я]*')}|scaled by"
    r"|(?<![^\W_])[x×] ?(10+|1e[-+]?\d+|0[.,]0*1)\b"
)
_REFERENCE = rf"{any_of('utc tai gpst ref reference швс сшв')}(?: ?\(\w+\))?|(?:system|gps|glonass) time"
_CLOCK = any_of(vocabulary.CLOCK_ITSELF)
_REFERENCE_LESS = rf"(?:{_REFERENCE}) ?(?:-|minus|минус) ?"
_ONLY_REFERENCE_LESS_CLOCK = re.compile(
    rf"(?:[\w ]*[:=] ?)?\[?{_REFERENCE_LESS}{_CLOCK}(?: {_CLOCK})?\]?(?:[ ,/]+(?:in |в )?(?P<unit>.+))?"
)
_HOLDS_REFERENCE_LESS_CLOCK = re.compile(rf"{_REFERENCE_LESS}(?:{_CLOCK}|{SATELLITE.pattern})")


def on_times(lines: list[str]) -> list[Heading]:
    """The lines and clauses that name the time scale and nothing else, like "epochs are given in UTC"."""
    said = [line for line in lines if not is_among(line, vocabulary.SYSTEMS)] + _clauses_on_times(lines)
    headings = (read_heading(0, re.sub(_TIMES, "time", text, flags=re.IGNORECASE)) for text in said)
    return [one for one in headings if one.role == "time" and one.time_scale and not one.unread]


def may_deny_gps_time(lines: list[str]) -> bool:
    """UTC counts only in a clause on times, since it is also a reference and dates the file."""
    undated = (clause for clause in _clauses_on_times(lines) if not re.search(r"\d", clause))
    return any(take_scale(line)[0] not in (None, "GPS", "UTC") for line in lines) or any(
        take_scale(clause)[0] == "UTC" for clause in undated
    )


def units_in(lines: list[str]) -> list[Unit]:
    """From "values in ns", "Поправка, 0,1 нс" or "UTC - clock [ns]"."""
    texts = []
    for cell in _cells(lines):
        if difference := _ONLY_REFERENCE_LESS_CLOCK.fullmatch(cell):
            texts.append(difference["unit"] or "")
        elif (found := _UNIT_AFTER_VALUES.search(cell)) and not _is_other_quantity(found["what"]):
            texts.append(found["unit"])
    units = ((text, unit) for text in texts if (unit := unit_in(text)) and not unit.rate)
    return [unit for text, unit in units if not text[0].isdigit() or unit.per_s > 1 / _SHORTEST_INTERVAL_S]


def factors_in(lines: list[str]) -> list[str]:
    """The cells like "values x10", whose factor may have been applied or may have to be."""
    return [cell for cell in _cells(lines) if _SCALED.search(cell) and not units_in([cell])]


def reversals(lines: list[str]) -> dict[str, bool]:
    """The cells that speak of a reference less the clock, and whether each says nothing else."""
    said = {}
    for cell in filter(_HOLDS_REFERENCE_LESS_CLOCK.search, _cells(lines)):
        found = _ONLY_REFERENCE_LESS_CLOCK.fullmatch(cell)
        said[cell] = bool(found and (not found["unit"] or unit_in(found["unit"])))
    return said


def _cells(lines: list[str]) -> list[str]:
    return [cell.strip(' ",').lower() for line in lines for cell in re.split(r"[;\t|]|,,", line)]


def _clauses_on_times(lines: list[str]) -> list[str]:
    clauses = (clause for cell in _cells(lines) for clause in re.split("[,.] ", cell))
    return [clause for clause in clauses if re.search(_TIMES, clause)]


def _is_other_quantity(words: str) -> bool:
    return read_heading(0, words).role in ("sigma", "other", "frequency") or bool(
        re.search(any_of("interval sampling step resolution noise accuracy delays? интервал шаг"), words)
    )
