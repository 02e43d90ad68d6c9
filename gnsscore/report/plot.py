"""Any result as a picture, as a page of its own, or in a notebook."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from gnsscore.clocks import Combination
from gnsscore.dataset import select_satellites
from gnsscore.errors import DataError, UsageError
from gnsscore.files import write_bytes
from gnsscore.formats.writing import PLOT_ENDINGS, ending_of
from gnsscore.plots.results.backtest import backtest_sheet
from gnsscore.plots.results.clocks import clocks_sheet, normalized_sheet
from gnsscore.plots.results.combination import combination_sheet
from gnsscore.plots.results.comparison import comparison_sheet
from gnsscore.plots.results.forecast import forecast_sheet
from gnsscore.plots.results.sheet import Sheet
from gnsscore.plots.results.stability import stability_sheet
from gnsscore.report.page.blocks import Block, Choice, Page, Section
from gnsscore.report.page.render import render_page
from gnsscore.typed import as_clocks, as_result, as_typed

if TYPE_CHECKING:
    import matplotlib.figure

_SCREEN_DPI = 220  # shown at half its size, so that it is sharp on a fine screen
# A table is told by the columns that are drawn.
_COMPARISON = {"satellite", "rms_s", "std_s", "epoch_std_s"}
_STABILITY = {"satellite", "statistic", "tau_s", "value", "lower", "upper"}
_BACKTEST = {"satellite", "model", "origin", "horizon_s", "error_s", "sigma_s"}


class Plot:
    """The figures of one result, as `plot` gives them. A notebook shows them as a picture."""

    def __init__(self, _sheet: Sheet, /) -> None:
        self._sheet = _sheet

    def save(self, path: str | Path, *, bare: bool = False) -> None:
        """Write a picture (.png at 300 dpi, .svg, .pdf), or a page (.html) that also has each clock alone.

        A `bare` picture has no title and no caption, for a paper that sets its own.
        """
        ending = ending_of(path, PLOT_ENDINGS)
        content = render_page(self._page()).encode() if ending == ".html" else self._picture(ending[1:], bare)
        write_bytes(Path(path).expanduser(), content)

    def to_matplotlib(self, *, bare: bool = False) -> "matplotlib.figure.Figure":
        """The picture, to change and save in your own way. pyplot and its settings are left alone."""
        from gnsscore.plots.picture.layout import draw

        return draw(self._sheet.title, *self._sheet.for_one_picture(), bare=bare)

    def __repr__(self) -> str:
        return f"<Plot: {self._sheet.title}>"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        content = self._picture("png", dpi=_SCREEN_DPI)
        return content, {"width": int.from_bytes(content[16:20]) // 2}  # where a PNG tells its width

    def _picture(self, kind: str, bare: bool = False, **options: int) -> bytes:
        from gnsscore.plots.picture.layout import encode

        return encode(self.to_matplotlib(bare=bare), kind, **options)

    def _page(self) -> Page:
        sheet = self._sheet

        def blocks(names: list[str]) -> list[Block]:
            if len(names) == 1:
                return list(sheet.alone(names[0]))
            return [*sheet.together(names), Choice("satellite", {name: sheet.alone(name) for name in names})]

        groups = {name: blocks(names) for name, names in sheet.groups.items()}
        shown = [Choice("constellation", groups)] if len(groups) > 1 else next(iter(groups.values()))
        return Page(sheet.title, "gnssclock", [Section("Plots", "", shown)])


@as_typed
def plot(result: Any, *inputs: Any, satellites: Iterable[str] = (), systems: Iterable[str] = ()) -> Plot:
    """Draw clocks, or the result of `stability`, `forecast`, `normalize`, `compare`, `combine` or `backtest`.

    A dataset may be given as its files; a forecast or normalized clocks then need to be netCDF.
    A forecast follows the last samples of its clocks, and a comparison gets the differences over time, if
    these `inputs` of the verb are given too: `plot(ahead, clocks)`, `plot(table, clocks, reference)`.
    `satellites` and `systems` add up, and choose what is drawn. Fewer clocks are drawn in more detail.
    """
    sheet = _sheet_of(result, [as_clocks(each, keep_predicted=True) for each in inputs])
    if not sheet.satellites:
        raise DataError("there is nothing to draw: no clock has a value")
    every = xr.Dataset(coords={"satellite": list(sheet.satellites)})
    chosen = select_satellites(every, satellites, systems).satellite.values.tolist()
    return Plot(replace(sheet, satellites=chosen))


def _sheet_of(result: Any, inputs: list[xr.Dataset]) -> Sheet:
    if isinstance(result, pd.DataFrame) and set(result) >= _COMPARISON:
        if len(inputs) not in (0, 2):
            raise UsageError("a comparison is drawn alone, or with both its clocks and its reference")
        return comparison_sheet(result, (inputs[0], inputs[1]) if inputs else None)
    if not isinstance(result, pd.DataFrame | Combination):
        result = as_result(result)
        if "forecast_origin" in result.attrs and "model_used" in result and len(inputs) < 2:
            return forecast_sheet(result, inputs[0] if inputs else None)
    if inputs:
        raise UsageError("only a forecast is drawn with its clocks, and a comparison with its two sources")
    match result:
        case Combination():
            return combination_sheet(result)
        case xr.Dataset():
            return normalized_sheet(result) if "clock_correction" in result else clocks_sheet(result)
        case pd.DataFrame() if set(result) >= _STABILITY:
            return stability_sheet(result)
        case pd.DataFrame() if set(result) >= _BACKTEST:
            return backtest_sheet(result)
    raise UsageError("this table is not one of stability, compare or backtest, with all its columns")
