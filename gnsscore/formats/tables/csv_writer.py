"""Writing tables as CSV, without loss and safe to open in a spreadsheet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_ROWS_AT_ONCE = 100_000
_NANOSECONDS_IN = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def csv_text(frame: pd.DataFrame) -> Iterator[str]:
    """The CSV file, piece by piece."""
    yield ",".join(_cell(str(heading)) for heading in frame.columns) + "\n"
    units = [_time_unit(column) if column.dtype.kind == "M" else None for _, column in frame.items()]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [_cells(column, unit) for (_, column), unit in zip(part.items(), units, strict=True)]
        rows = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        yield "\n".join(rows.to_pylist()) + "\n"


def _time_unit(column: pd.Series) -> str:
    """The coarsest unit that loses nothing."""
    ticks = column.dropna().to_numpy("datetime64[ns]").astype(np.int64)
    return next(unit for unit, size in _NANOSECONDS_IN.items() if not (ticks % size).any())


def _cells(column: pd.Series, time_unit: Any) -> pa.Array:
    """A column as text, null where missing. Numbers get the fewest digits that read back the same."""
    if column.dtype.kind == "f":  # Arrow would write 0.0000012, whose last digits pandas drops
        numbers = column.to_numpy(float, na_value=np.nan)
        return pa.array(list(map(repr, numbers.tolist())), pa.string(), mask=np.isnan(numbers))
    if column.dtype.kind in "iu":
        return pa.array(column, from_pandas=True).cast(pa.string())
    codes, values = pd.factorize(column)
    if time_unit:
        texts = np.datetime_as_string(values.to_numpy("datetime64[ns]"), unit=time_unit).tolist()
    else:
        texts = [_cell(value) if isinstance(value, str) else _quoted(str(value)) for value in values]
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))


def _cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    is_formula = text.lstrip().startswith(tuple("=+-@")) or text.startswith(("\t", "\r"))
    return _quoted(f"'{text}" if is_formula else text)


def _quoted(text: str) -> str:
    """Semicolons and tabs too, since a spreadsheet in another country splits at them."""
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text
