"""What a page holds: sections of figures, tables, notes and headline figures."""

import math
import re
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
    address: str = ""  # of any other link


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
class Link:
    """A `current` one leads to the page that it is on, and a `download` to a file that is to be saved."""

    text: str
    address: str
    current: bool = False
    tone: Tone = ""
    download: bool = False


@dataclass(frozen=True)
class Links:
    """A row of buttons that lead elsewhere."""

    subject: str
    links: Sequence[Link]
    wide: bool = True


@dataclass(frozen=True)
class Form:
    """Times to type, by their names in the page's address. `kept` is the rest of that address."""

    subject: str
    times: Mapping[str, str]
    kept: Mapping[str, str]


@dataclass(frozen=True)
class Card:
    """Rows of buttons and notes that belong together."""

    title: str
    blocks: Sequence[Links | Form | Note]


@dataclass(frozen=True)
class Choice:
    """Alternatives of which one is shown, to begin with `first`. Those of one `subject` switch together."""

    subject: str
    options: Mapping[str, Sequence["Block"]]
    first: str | None = None
    wide: bool = True


Block = Figure | Table | Note | Tiles | Links | Form | Card | Choice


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

    def figures(self) -> dict[str, Figure]:
        """Those outside any choice, each under its `short_name`."""
        blocks = (block for section in self.sections for block in section.blocks)
        return {short_name(block): block for block in blocks if isinstance(block, Figure)}


@dataclass(frozen=True)
class View:
    """A page of the dashboard: where it stands among the others, and what steers it."""

    page: Page
    heading: str
    address: str  # its own, ready for one more `name=value`
    menu: Sequence[Link]
    satellite_address: str  # with `{}` for the name
    controls: Sequence[Links | Form] = ()
    refresh_s: int = 0


def short_name(figure: Figure) -> str:
    """Its title as a file's name, such as r05-frequency."""
    return "-".join(re.findall("[a-z0-9]+", figure.title.partition(",")[0].lower()))


def ns_cell(seconds: float, tone: Tone = "") -> Cell:
    return Cell(number(seconds * NS), tone)


def percent_cell(share: float, tone: Tone = "") -> Cell:
    return Cell(percent(share), tone, round(share, 4) if math.isfinite(share) else None)
