"""A page of figures and tables as one HTML file that needs no network."""

import base64
import functools
import importlib.util
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import deflate
import jinja2

from gnsscore.report.figures import Figure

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


def render_page(page: Page) -> str:
    """The page as HTML. Text and tables need no script; the plots and plotly.js are embedded packed."""
    specifications: list[dict[str, Any]] = []

    def register(figure: Figure) -> int:
        specifications.append(figure.specification())
        return len(specifications) - 1

    def packed_figures() -> str:
        return _pack(json.dumps(specifications, separators=(",", ":"), allow_nan=False).encode())

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gnsscore.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["cell"] = lambda cell: cell if isinstance(cell, Cell) else Cell(str(cell))
    return environment.get_template("page.html").render(
        page=page, register=register, packed_figures=packed_figures, packed_plotly=_packed_plotly
    )


@functools.cache
def _packed_plotly() -> str:
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the report needs the plotly package")
    return _pack((Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes())


def _pack(content: bytes) -> str:
    return base64.b64encode(deflate.gzip_compress(content, 6)).decode()
