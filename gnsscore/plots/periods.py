"""Values by day, pooled into days, weeks or months, and drawn as a grid of satellites or steps by time."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gnsscore.plots.figure import Axis, Figure, Heatmap
from gnsscore.time import ONE_DAY, Times, midnight

LOW_TO_HIGH = ((0, "#17458c"), (0.25, "#4f9bcb"), (0.5, "#e4e9d5"), (0.75, "#f0a64e"), (1, "#a82828"))
LOSS_TO_GAIN = ((0, "#a82828"), (0.25, "#ec9a6b"), (0.5, "#f1f2f3"), (0.75, "#6aa9d3"), (1, "#17458c"))
NONE_TO_ALL = ((0, "#eef2f6"), (0.001, "#fbe7b8"), (0.9, "#c9e2a8"), (1, "#4aa37a"))

_MOST_DAYS, _MOST_WEEKS = 100, 45


@dataclass(frozen=True)
class Periods:
    """The days `first` to `last`, cut so that the eye can tell the parts: `starts` are their first days."""

    first: date
    last: date
    name: str
    starts: Times

    @classmethod
    def of(cls, first: date, last: date) -> "Periods":
        days = np.arange(np.datetime64(first), np.datetime64(last + ONE_DAY))
        if len(days) <= _MOST_DAYS:
            return cls(first, last, "day", days)
        if len(days) <= 7 * _MOST_WEEKS:
            return cls(first, last, "week", days[::7])
        return cls(
            first, last, "month", np.unique(days.astype("datetime64[M]")).astype(days.dtype).clip(days[0])
        )

    @property
    def lengths(self) -> np.ndarray:
        """In days."""
        return np.diff(self.starts, append=np.datetime64(self.last + ONE_DAY)).astype(int)

    @property
    def few(self) -> bool:
        """Whether each can have a marker."""
        return len(self.starts) < 60

    @property
    def middles(self) -> Times:
        return self.starts + self.lengths * np.timedelta64(12, "h")

    @property
    def axis(self) -> Axis:
        span = midnight(self.first), midnight(self.last + ONE_DAY)
        written = {"day": "%Y-%m-%d", "week": "week around %Y-%m-%d", "month": "%B %Y"}[self.name]
        daily = (self.last - self.first).days < 6
        return Axis(span=span, daily=daily, pointed=written, heading=f"middle of the {self.name}")

    def number(self, days: ArrayLike) -> np.ndarray:
        """The place of the period in which each day lies."""
        return np.searchsorted(self.starts, np.asarray(days, "datetime64[D]"), "right") - 1


def grid_figure(
    title: str,
    caption: str,
    values: pd.Series,
    periods: Periods,
    *,
    rows: list[str],
    colours: tuple[tuple[float, str], ...],
    unit: str,
    span: tuple[float, float] | None = None,
    heading: str = "satellite",
) -> Figure:
    """`values` are by row and number of the period. Without a `span`, the colours follow their logarithm."""
    cells = values.unstack().reindex(index=rows, columns=range(len(periods.starts))).to_numpy(float)
    known = cells[cells > 0]
    low, usual, high = np.quantile(known, [0.02, 0.75, 0.98]) if len(known) else np.ones(3)
    high = min(high, 4 * usual)  # a few resets must not take all the colours
    edges = np.append(periods.starts, np.datetime64(periods.last + ONE_DAY))
    grid = Heatmap(
        periods.middles,
        rows,
        cells,
        colours=colours,
        span=span or (low / 1.25, high * 1.25),
        log=span is None,
        unit=unit,
        edges=edges,
    )
    y = Axis(categories=rows, heading=heading)
    return Figure(title, caption, [grid], periods.axis, y, height=max(115 + 14 * len(rows), 190))
