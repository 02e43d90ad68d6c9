"""A page as one HTML file that needs no network."""

import base64
import functools
import importlib.util
import json
from pathlib import Path
from typing import Any

import deflate
import jinja2

from gnsscore.plots.figure import Figure
from gnsscore.plots.plotly_json import specification
from gnsscore.report.page.blocks import Cell, Page


def render_page(page: Page) -> str:
    """The page as HTML. Text and tables need no script; the plots and plotly.js are embedded packed."""
    specifications: list[dict[str, Any]] = []

    def register(figure: Figure) -> int:
        specifications.append(specification(figure))
        return len(specifications) - 1

    def packed_figures() -> str:
        return _pack(json.dumps(specifications, separators=(",", ":"), allow_nan=False).encode())

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gnsscore.report.page", "assets"),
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
