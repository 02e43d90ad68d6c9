"""A user's table: its columns by their roles, and what its title and the options say of them."""

import re
import shlex
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.errors import FormatError, GnssClockWarning, UsageError
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.tables.headings import OF_TIME, Heading, read_heading
from gnsscore.formats.tables.numbers import cell_error, distinct_cells
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.vocabulary import is_among, plain
from gnsscore.satellites import parse_clock, parse_satellite, parse_system

T = TypeVar("T")

_NUMBER = re.compile(
    r"['(]?[-+\u2212]?[.,]?\d[\d.,' ]*([ed][-+]?\d+)?\)?-? ?[^\W\d]{0,4}|nan?|#?n/a|-+", re.I
)
_MONTH_OR_MINUTE = "mm m мм м"
_NOT_A_SATELLITE = "is not a satellite: write its system's letter and its slot, like R01"


class Table:
    """Cells under headings, as `parse_table` gives them. What is in doubt raises a FormatError."""

    def __init__(self, path: Path, frame: pd.DataFrame, options: TableOptions) -> None:
        self.path, self.frame, self.options = path, frame, options
        given = {_key(heading): text for heading, text in options.columns.items()}
        texts = [
            given.get(_key(text), given.get(str(number), str(text)))
            for number, text in enumerate(frame.columns, 1)
        ]
        self.headings = _in_context([read_heading(*numbered) for numbered in enumerate(texts)])

    def having(self, *roles: str | None) -> list[Heading]:
        return [heading for heading in self.headings if heading.role in roles]

    def column(self, heading: Heading) -> pd.Series:
        return self.frame.iloc[:, heading.position]

    def first_cell(self, heading: Heading) -> str:
        """The first cell that is not empty, as text."""
        cells = (str(cell).strip() for cell in self.column(heading).iloc[:1000].dropna())
        return next(filter(None, cells), "")

    def holds_numbers(self, heading: Heading) -> bool:
        """Whether it is empty, or has a number among its first cells. Others are then refused as damaged."""
        cells = [cell for cell in distinct_cells(self.column(heading).iloc[:100].dropna())[1] if cell]
        return not cells or any(map(_NUMBER.fullmatch, cells))

    def line(self, row: int) -> int | None:
        return int(self.frame.index[row]) if "separator" in self.frame.attrs else None

    def question(self, heading: Heading, doubt: str, *answers: str) -> FormatError:
        """The error that asks what a column is, with some headings that it might be given."""
        typed = str(self.frame.columns[heading.position])
        key = typed if list(self.frame.columns).count(typed) == 1 and typed else heading.position + 1
        options = " or ".join(f"--column {shlex.quote(f'{key}={answer}')}" for answer in answers)
        return FormatError(self.path, f"the column {heading.text!r} {doubt}: say what it is, as in {options}")

    def clock_names(self, heading: Heading, read: Callable[[str], str]) -> tuple[list[str], NDArray[np.intp]]:
        """The clocks in a column of names, and for each row an index into them."""
        codes, words = distinct_cells(column := self.column(heading))
        if (systems := self.having("system")) and re.fullmatch(r"[\d.]+", words[0]):
            codes, words = distinct_cells(self.column(systems[0]).astype(str) + " " + column.astype(str))
        names = []
        for index, word in enumerate(words):
            try:
                names.append(read(_as_slot(word)))
            except UsageError:
                ground = ", or give --system ground" if len(word) > 2 and read is not parse_clock else ""
                row = int((codes == index).argmax())
                raise cell_error(self.path, column, row, _NOT_A_SATELLITE + ground) from None
        return names, codes

    def satellites(self) -> NDArray[np.int16]:
        """Each row's satellite, as an index into SATELLITE_NAMES."""
        names, codes = self.clock_names(self.having("satellite")[0], parse_satellite)
        return np.searchsorted(SATELLITE_NAMES, names).astype(np.int16)[codes]

    def labels(
        self, heading: Heading, read: Callable[[str], T | None], what: str
    ) -> tuple[list[T], NDArray[np.intp]]:
        """The meanings of the words in a column, and for each row an index into them."""
        codes, words = distinct_cells(column := self.column(heading))
        meanings = []
        for index, word in enumerate(words):
            if (meaning := read(word)) is None:
                row = int((codes == index).argmax())
                cut = self.line(row) == self.frame.attrs.get("open_line", 0)
                raise cell_error(self.path, column, row, "is cut short" if cut else f"is not {what}")
            meanings.append(meaning)
        return meanings, codes

    def title_lines(self) -> list[str]:
        lines = plain(self.frame.attrs.get("title", "")).splitlines()
        return [line.strip(' \t#%!/;,"|') for line in lines]

    def titled(self, label: str) -> list[str]:
        """What follows the label in lines like "Time scale: UTC" above the table."""
        pattern = rf"\b(?:{label}) *(?:[:=]|(?=[;,\t]))[\s,;\"]*((?:[^;,\t\"|]|(?<=\d),(?=\d))+)"
        found = (re.search(pattern, line, re.IGNORECASE) for line in self.title_lines())
        return [one[1].strip() for one in found if one]

    def overrule(self, option: str, stated: Any, given: T) -> T:
        """What the option gives, with a warning if the table states something else."""
        if stated and not self.options.overrule:
            return stated
        if stated and stated != given:
            message = f"{self.path} says {stated}, but {option} {given} is applied"
            warnings.warn(message, GnssClockWarning, stacklevel=2)
        return given


def _key(heading: object) -> str:
    return " ".join(plain(str(heading)).casefold().split())


def _as_slot(word: str) -> str:
    """R01 for "GLONASS 1"; any other word stays."""
    if found := re.fullmatch(r"([^\W\d_]+)[-_ ]*(\d+)(?:\.0)?", word):
        try:
            return f"{parse_system(found[1])}{found[2]}"
        except UsageError:
            pass
    return word


def _in_context(headings: list[Heading]) -> list[Heading]:
    """Settles what the neighbours tell: mm is a month, a minute or a length, and ns a value or a time."""
    certain = {heading.satellite[0] for heading in headings if heading.satellite and not heading.doubt}
    has_values = any(h.satellite or h.role in ("bias", "value") or (h.unit and h.words) for h in headings)
    has_maximum = any(heading.says("max") for heading in headings)
    roles = {heading.role for heading in headings}
    settled: list[Heading] = []
    for heading, following in zip(headings, [*headings[1:], None], strict=True):
        before, after = settled[-1].role if settled else None, following.role if following else None
        role, word = heading.role, heading.text.strip().lower()
        if is_among(word, _MONTH_OR_MINUTE) and (part := _month_or_minute(before, after, roles)):
            role = part
        elif word == "часы" and following and is_among(following.text, "мин.*|м+"):
            role = "hour"
        elif role is None and has_values and not heading.words and str(heading.unit) in ("ms", "us", "ns"):
            role = "factor" if before in ("bias", "value") else "subsecond"  # the value's lower digits?
        elif role == "minute" and has_maximum:
            role = "other"
        elif role == "time" and str(heading.unit) in ("us", "ns", "ps") and heading.unread:
            role = None if any(other.role in OF_TIME for other in settled) else role
        if heading.satellite and heading.satellite[0] in certain and "satellite" in heading.doubt:
            heading = replace(heading, doubt="")
        settled.append(replace(heading, role=role))
    return settled


def _month_or_minute(before: str | None, after: str | None, roles: set[str | None]) -> str | None:
    """By the roles of its neighbours, or else by what the table lacks."""
    if before == "hour":
        return "minute"
    if {before, after} & {"year", "day"} and "month" not in roles:
        return "month"
    if "hour" in roles and "minute" not in roles:
        return "minute"
    return "month" if {"year", "day"} <= roles and "month" not in roles else None
