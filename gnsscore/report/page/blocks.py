"""What a page holds: sections of figures, tables, notes and headline figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gnsscore.plots.figure import Figure
from gnsscore.plots.words import NS, number, percent

Tone = Literal["", "good", "warning", "bad", "muted"]


@dataclass(frozen=True)
class Cell:
    """A table's cell. `order` sorts it, and `satellite` makes it a link to that satellite's view."""

    text: str
    tone: Tone = ""
    order: float | None = None
    satellite: bool = False


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are set to the left, and the others to the right, as numbers."""

    title: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    labels: int = 1
    wide: bool = False
    sortable: bool = True


@dataclass(frozen=True)
class Note:
    """A sentence in a row of its own."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Tiles:
    """A row of headline figures."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Choice:
    """Alternatives of which one is shown, to begin with `first`. Those of one `subject` switch together."""

    subject: str
    options: Mapping[str, Sequence["Block"]]
    first: str | None = None
    wide: bool = True


Block = Figure | Table | Note | Tiles | Choice


@dataclass(frozen=True)
class Section:
    """`name` is its anchor, and stands in the page's menu."""

    name: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    notices: Sequence[Note] = ()
    footer: str = ""


def ns_cell(seconds: float, tone: Tone = "") -> Cell:
    return Cell(number(seconds * NS), tone)


def percent_cell(share: float, tone: Tone = "") -> Cell:
    return Cell(percent(share), tone, round(share, 4) if math.isfinite(share) else None)
