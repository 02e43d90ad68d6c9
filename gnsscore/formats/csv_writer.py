"""Writing tables as CSV, without loss and safe to open in a spreadsheet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

_ROWS_AT_ONCE = 100_000


def csv_text(frame: pd.DataFrame) -> Iterator[str]:
    """The CSV file, piece by piece."""
    times = {name: _time_unit(frame[name]) for name in frame if frame[name].dtype.kind == "M"}
    header = _as_plain_text(pd.Series(frame.columns, dtype=object)).tolist()
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE].copy()
        for name in part:
            if name in times:
                stamps = np.datetime_as_string(part[name].to_numpy("datetime64[ns]"), unit=times[name])
                part[name] = np.where(part[name].isna(), "", stamps)
            elif part[name].dtype.kind in "OU":
                part[name] = _as_plain_text(part[name])
        yield part.to_csv(index=False, header=header if start == 0 else False, lineterminator="\n")


def _time_unit(column: pd.Series) -> Any:
    """The coarsest unit that loses nothing."""
    ticks = column.dropna().to_numpy("datetime64[ns]").astype(np.int64)
    sizes = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
    return next(unit for unit, size in sizes.items() if not (ticks % size).any())


def _as_plain_text(column: pd.Series) -> pd.Series:
    """Text that a spreadsheet would run as a formula, with the apostrophe that keeps it text."""
    risky = {
        text: f"'{text}"
        for text in column.dropna().unique()
        if isinstance(text, str)
        and (text.lstrip().startswith(tuple("=+-@")) or text.startswith(("\t", "\r")))
    }
    return column.astype(object).replace(risky) if risky else column
