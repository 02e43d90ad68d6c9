"""Where a text's headings and rows are, and what separates its cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from gnsscore.formats.tables.headings import read_heading
from gnsscore.formats.tables.scales import scale_in
from gnsscore.formats.tables.units import unit_in
from gnsscore.formats.tables.vocabulary import composed

BLANKS = " "
MAX_COLUMNS = 2000
COMMENT = ("#", "%", "//", "!")
VALUE = re.compile(r"['(]?[-+\u2212]?[.,]?\d|[A-Za-z]{3,9}\.?,? \d\d?[, ]")
INVISIBLE = " \t\r\n\u00a0\u202f\u200b\ufeff\u3000"

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)  # a comma comes late, as it may be a decimal mark
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|nan", re.IGNORECASE)
_RULE = re.compile(r"[-=_+|:`\s,;]*")
_BRACKETED = r"[\[(](?=[^\])\n]{0,40}[^\W\d_])[^\])\n]{1,40}[\])]"
_PATTERN = re.compile(r"([ymdhsгмдчс]{2,4}[-./: t]?)+", re.IGNORECASE)  # noqa: RUF001
_LABELLED = re.compile(r"\W*[^\W\d][\w ]*[:=](\s|$)")
_MJD_RANGE = (44244, 124593)


@dataclass(frozen=True)
class Layout:
    """Rows count from 0. A `bare` table has numbers without headings, and is given some."""

    separator: str
    headings: list[str]
    header_row: int
    first_row: int
    bare: bool = False


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of one line, less empty ones at its end."""
    if separator == BLANKS:
        line, separator = blanks_to_tabs(line), "\t"
        if line.startswith(("[", "(")):  # a row of units
            line = re.sub(r"(?<=[\])]) ", "\t", line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    cells = [composed(cell).strip(INVISIBLE) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def blanks_to_tabs(text: str) -> str:
    """Blanks separate cells, but not a time from its PM nor a heading from its unit."""
    text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+(?=\r?$)", "", text)
    if not re.search(r'["\[(]|[AP]M\b', text):
        return re.sub(r"[ \t]+", "\t", text)
    kept = rf'("[^"\n]*"|{_BRACKETED})'
    text = re.sub(rf"{kept}|[ \t]+", lambda found: found[1] or "\t", text)
    return re.sub(rf"\t(?={_BRACKETED}|[AP]M\b)", " ", text)


def headed_layout(head: list[str]) -> Layout | None:
    return next(filter(None, (_headed(head, separator) for separator in _SEPARATORS)), None)


def _headed(head: list[str], separator: str) -> Layout | None:
    """The header is the last line of words that is as wide as the rows of values below it."""
    rows = {n: split_cells(line, separator) for n, line in enumerate(head) if not _RULE.fullmatch(line)}
    has_values = {n: any(map(VALUE.match, cells)) and not are_notes(cells) for n, cells in rows.items()}
    data = [n for n in rows if has_values[n] and not _is_comment(head[n])]
    if not data:
        return None
    width = Counter(len(rows[n]) for n in data[-20:]).most_common(1)[0][0]
    if not 2 <= width <= MAX_COLUMNS:
        return None
    words = {}
    for n in (n for n in rows if not has_values[n] and n < data[-1]):
        cells = split_cells(
            head[n].lstrip().lstrip("".join(COMMENT)) if _is_comment(head[n]) else head[n], separator
        )
        is_prose = separator == BLANKS and (
            _LABELLED.match(head[n]) or (_is_comment(head[n]) and cells[width:])
        )
        if len(cells) >= width - (separator == BLANKS) and sum(map(bool, cells)) > 1 and not is_prose:
            words[n] = cells
    named = [n for n, cells in words.items() if not are_notes(cells)] or list(words)[:1]
    named = [n for n in named if not _is_comment(head[n])] or named
    if not named:
        return None
    header = next(  # joined files repeat their header, or have another
        n for n in named if words[n] == words[named[-1]] or (n + 1 in data and is_header(words[n]))
    )
    first = next(n for n in data if n > header)
    headings = words[header]
    near = [n for n in range(header - 1, first) if n in rows and n != header]
    for notes in filter(are_notes, (words.get(n, rows[n]) for n in near)):
        padded = notes + [""] * len(headings)
        headings = [
            f"{name} {note * (note != '-')}".strip() for name, note in zip(headings, padded, strict=False)
        ]
    if separator == BLANKS and len(rows[first]) > len(headings):
        clock = next((n for n, cell in enumerate(rows[first]) if n and re.match(r"\d\d?:\d\d", cell)), None)
        if clock is None:
            return None
        headings.insert(clock, "time of day")
    return Layout(separator, headings, header, first)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT)


def is_header(cells: list[str]) -> bool:
    """Whether a row heads a time and a clock."""
    headings = [read_heading(0, cell) for cell in cells[:10] if not VALUE.match(cell)]
    is_timed = any(heading.role in ("time", "week", "year") for heading in headings)
    return is_timed and any(
        heading.satellite or heading.unit or heading.role == "bias" for heading in headings
    )


def are_notes(cells: list[str]) -> bool:
    """Whether a row holds units, time scales and the patterns of dates."""
    return any(cell.strip("-") for cell in cells) and all(map(_is_note, filter(None, cells)))


def _is_note(cell: str) -> bool:
    if len(cell) > 40 or _NUMBER.fullmatch(cell.strip("()")) or not re.search(r"[^\W\d]|^-$", cell):
        return False
    return bool(
        re.fullmatch(rf"-|{_BRACKETED}", cell) or _PATTERN.fullmatch(cell) or unit_in(cell) or scale_in(cell)
    )


def bare_layout(head: list[str]) -> Layout | None:
    """Columns of numbers below any title, as Stable32 has them: the values, with or without an MJD before."""
    lines = {
        n: line for n, line in enumerate(head) if VALUE.match(line.strip(' \t"')) or _NUMBER.fullmatch(line)
    }
    sample = list(lines.values())[-20:]
    commas_separate = any("." in line or ", " in line for line in sample)
    for separator in ("\t", ";", BLANKS, *[","] * commas_separate, "|"):  # the last leaves a line whole
        rows = {n: split_cells(line, separator) for n, line in lines.items()}
        widths = Counter(len(cells) for cells in rows.values() if all(map(_NUMBER.fullmatch, cells)))
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        if 2 * count > len(rows) and (1 < width <= MAX_COLUMNS or (width == 1 and separator == "|")):
            first = next(n for n, cells in rows.items() if cells[width - 1 :] and _NUMBER.fullmatch(cells[0]))
            return _with_headings(separator, rows[first], head[:first])
    return None


def _with_headings(separator: str, cells: list[str], title: list[str]) -> Layout:
    above = next((line.strip(' \t#%!"') for line in reversed(title) if line.strip()), "")
    if len(cells) == 1 and not _LABELLED.match(above):
        heading = read_heading(0, above)
        if heading.satellite or heading.unit or (heading.role == "frequency" and not heading.unread):
            return Layout(separator, [above], len(title), len(title))
    headings = [f"clock {number}" for number in range(1, len(cells) + 1)]
    if (
        len(cells) > 1
        and _MJD_RANGE[0]
        <= float(re.split("[.,eEdD]", cells[0].replace("\u2212", "-"))[0] or 0)
        < _MJD_RANGE[1]
    ):
        headings[0] = "mjd"
    if len(cells) == 1 or headings == ["mjd", "clock 2"]:
        headings[-1] = "value"
    return Layout(separator, headings, len(title), len(title), bare=True)
