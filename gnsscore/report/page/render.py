"""Pages as HTML: the report as one file, and the dashboard's views with their assets. All work offline."""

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
from gnsscore.report.page.blocks import Cell, Page, View, short_name

ASSETS = {
    "page.css": "text/css",
    "plotly.js": "text/javascript",
    "plots.js": "text/javascript",
    "view.js": "text/javascript",
}


def render_page(page: Page) -> str:
    """The page as one file. Text and tables need no script; the plots and plotly.js are embedded packed."""
    plotly = base64.b64encode(packed_asset("plotly.js")).decode()
    return _render("page.html", page=page, view=None, satellite_address="#satellite={}", packed_plotly=plotly)


def render_view(view: View, assets: str) -> str:
    """The view, which finds each of ASSETS by putting its name after the address `assets`."""
    return _render(
        "view.html", page=view.page, view=view, satellite_address=view.satellite_address, assets=assets
    )


@functools.cache
def packed_asset(name: str) -> bytes:
    """One of ASSETS, packed with gzip."""
    path = Path(__file__).with_name("assets") / name
    if name == "plotly.js":
        package = importlib.util.find_spec("plotly")
        if package is None or package.origin is None:
            raise ModuleNotFoundError("the report needs the plotly package")
        path = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return bytes(deflate.gzip_compress(path.read_bytes(), 6))


def _render(template: str, **values: Any) -> str:
    specifications: list[dict[str, Any]] = []

    def register(figure: Figure) -> int:
        specifications.append(specification(figure))
        return len(specifications) - 1

    def packed_figures() -> str:
        text = json.dumps(specifications, separators=(",", ":"), allow_nan=False)
        return base64.b64encode(deflate.gzip_compress(text.encode(), 6)).decode()

    return (
        _templates().get_template(template).render(register=register, packed_figures=packed_figures, **values)
    )


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gnsscore.report.page", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["cell"] = lambda cell: cell if isinstance(cell, Cell) else Cell(str(cell))
    environment.filters["short_name"] = short_name
    return environment
