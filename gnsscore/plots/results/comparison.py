"""The table of `compare`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks.comparison import residuals
from gnsscore.dataset import Floats
from gnsscore.errors import UsageError
from gnsscore.plots import words
from gnsscore.plots.figure import BLUE, ORANGE, Axis, Figure, Line, ceiling_of
from gnsscore.plots.results.clocks import TIME_AXIS, even_grid
from gnsscore.plots.results.sheet import FEW, Sheet, bars, by_clock, crowd, crowd_caption
from gnsscore.time import day_of

_CLOCK = {"rms_s": "RMS", "std_s": "std", "epoch_std_s": "epoch std"}
_RANGE = {"sisre_m": "SISRE", "sisre_std_m": "std", "orbit_sisre_m": "orbits"}
_DIFFERENCE = "difference, ns"
_LESS_A_LINE = "less an offset and a drift for each constellation and day"
_STATISTICS = (
    f"RMS: {_LESS_A_LINE}, as in the IGS reports. std: also less a constant for each satellite and day. "
    "epoch std: the same, with a common term for each epoch in place of the line."
)
_RANGE_ERROR = (
    "SISRE: the signal-in-space range error, less a common clock term for each epoch. std: also less each "
    "satellite's constants. orbits: from the orbits alone."
)


def comparison_sheet(table: pd.DataFrame, pair: tuple[xr.Dataset, xr.Dataset] | None) -> Sheet:
    """With the differences over time, if the `pair` of clocks and reference is given."""
    rows = table.set_index("satellite")
    if pair and not all(rows.index.isin(clocks.satellite.values).all() for clocks in pair):
        raise UsageError("the table has other clocks than these two sources: give those that were compared")
    differences = _Differences(*pair, table.attrs.get("keep_predicted", False), len(rows)) if pair else None

    clock = (rows[list(_CLOCK)] * words.NS).rename(columns=_CLOCK)
    ranges = rows.reindex(columns=_RANGE).rename(columns=_RANGE).dropna(how="all")

    def together(names: list[str]) -> list[Figure]:
        figures = [by_clock("Clock difference", _STATISTICS, clock.loc[names], _DIFFERENCE)]
        if ranges.index.isin(names).any():
            figures.append(by_clock("Range error", _RANGE_ERROR, ranges.reindex(names), "range error, m"))
        return [*figures, differences.together(names, rows.rms_s[names])] if differences else figures

    def alone(name: str) -> list[Figure]:
        figures = [differences.alone(name)] if differences else []
        figures.append(bars(f"{name}: clock difference", _STATISTICS, clock.loc[name], _DIFFERENCE))
        if name in ranges.index:
            figures.append(bars(f"{name}: range error", _RANGE_ERROR, ranges.loc[name], "range error, m"))
        return figures

    return Sheet("Comparison", differences.span if differences else "", rows.index.tolist(), together, alone)


class _Differences:
    """The clocks less the reference over time, with what `compare` removes removed."""

    def __init__(self, clocks: xr.Dataset, reference: xr.Dataset, keep_predicted: bool, shown: int) -> None:
        self._times, self._names, self._shown = clocks.time.values, clocks.satellite.values.tolist(), shown
        _, self._less_line, self._less_epoch = residuals(clocks, reference, keep_predicted)
        common = self._times[np.isfinite(self._less_line).any(axis=1)]
        self.span = words.days(day_of(common[0]), day_of(common[-1]))
        ours, theirs = (each.attrs.get("agency") for each in (clocks, reference))
        if ours and theirs and ours != theirs:
            self.span = f"{ours} less {theirs}, {self.span}"

    def together(self, names: list[str], ranks: pd.Series) -> Figure:
        lines = {name: self._curve(self._less_line, name, name, BLUE) for name in names}
        traces = crowd({name: (line.x, line.y) for name, line in lines.items()}, ranks)
        caption = f"The clocks less the reference, {_LESS_A_LINE}."
        caption += crowd_caption(len(names), "by RMS")
        peaks = pd.Series({name: np.nanmax(np.abs(line.y)) for name, line in lines.items()})
        axis, is_wild = Axis(_DIFFERENCE), peaks > ceiling_of(peaks.to_numpy())
        if len(names) > FEW and is_wild.any():
            reach = 1.1 * peaks[~is_wild].max()
            axis = replace(axis, span=(-reach, reach))
            caption += f" Beyond the scale: {', '.join(peaks.index[is_wild])}."
        return Figure("Difference over time", caption, traces, TIME_AXIS, axis, wide=True, height=300)

    def alone(self, name: str) -> Figure:
        traces = [
            self._curve(self._less_line, name, "less a line", BLUE),
            self._curve(self._less_epoch, name, "less a common term for each epoch", ORANGE),
        ]
        caption = "The clock less the reference, and less what its constellation shares."
        return Figure(
            f"{name}: difference over time",
            caption,
            traces,
            TIME_AXIS,
            Axis(_DIFFERENCE),
            wide=True,
            height=280,
        )

    def _curve(self, values: Floats, name: str, label: str, ink: str) -> Line:
        column = self._names.index(name)
        common = np.isfinite(self._less_line[:, column])
        return even_grid(self._times[common], self._shown).curve(
            values[common, column] * words.NS, label, ink, 4
        )
