"""Clocks in tables, long (a row for each time and satellite) or wide (a column for each satellite)."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import GRID, Floats, clock_dataset, flags_of
from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.grid import Grid
from gnsscore.formats.tables.headings import UNIT_WORDS, UNITS_PER_S, Heading
from gnsscore.formats.tables.numbers import cell_error, read_numbers
from gnsscore.formats.tables.reading import parse_table
from gnsscore.formats.tables.timed_tables import TIME_ROLES, TableOptions, TimedTable

_OWN_HEADING = re.compile(r"clock[ _]?bias", re.IGNORECASE)  # the data model's name has its meaning


def clock_frame(clocks: xr.Dataset) -> pd.DataFrame:
    """A row for each value, in seconds. The last column names the time scale, and shows a row to be whole."""
    rows, columns = np.nonzero(np.isfinite(clocks.clock_bias.transpose(*GRID).values))
    frame = {"time": clocks.time.values[rows], "satellite": clocks.satellite.values.astype(object)[columns]}
    for name in ("clock_bias", "clock_sigma"):
        if name in clocks:
            frame[name] = clocks[name].transpose(*GRID).values[rows, columns]
    if "clock_flags" in clocks:
        frame["clock_flags"] = flags_of(clocks)[rows, columns]
    if "clock_sigma_total" in clocks:
        frame["clock_sigma_total"] = clocks.clock_sigma_total.transpose(*GRID).values[rows, columns]
    return pd.DataFrame(frame, copy=False).assign(time_scale="GPS")


def read_clock_table(path: Path, content: bytes, options: TableOptions) -> xr.Dataset:
    """The clocks in a text or Parquet table. Any other text is no product, however ragged its rows."""

    def vet(headings: list[str]) -> None:
        _bias_headings(TimedTable(path, pd.DataFrame(columns=headings), options))

    return table_clocks(TimedTable(path, parse_table(path, content, vet), options))


def table_clocks(table: TimedTable) -> xr.Dataset:
    """The clocks in a table, in seconds and GPS time. What it leaves in doubt raises a FormatError."""
    headings, rows = _bias_headings(table), len(table.frame)
    if not rows:
        raise FormatError(table.path, "the table has no rows")
    own = bool(_OWN_HEADING.match(headings[0].text))
    has_unit = own or headings[0].unit or table.options.unit
    times = table.times(plain_is_gps=own, also_ask="" if has_unit else ", and --unit if it names none")
    if headings[0].satellite:
        named = np.searchsorted(SATELLITE_NAMES, [str(heading.satellite) for heading in headings])
        codes, flags = np.repeat(named.astype(np.int16), rows), None
    else:
        codes, flags = table.satellites(), _own_flags(table)
    bias = np.empty((len(headings), rows))
    sigma = np.full_like(bias, np.nan) if table.having("sigma") else None
    for number, heading in enumerate(headings):
        bias[number], unit = _seconds(table, heading)
        spreads = [spread for spread in table.having("sigma") if spread.satellite == heading.satellite]
        if sigma is not None and spreads:
            sigma[number] = _seconds(table, spreads[0], unit)[0]
    kept = ~np.isnan(bias)
    epochs = np.broadcast_to(times, bias.shape)[kept]
    grid = Grid(table.path, epochs, codes[kept.ravel()], lambda record: table.line(kept.nonzero()[1][record]))
    return clock_dataset(
        grid.times,
        grid.satellites,
        grid.spread_clocks(bias[kept]),
        None if sigma is None or np.isnan(sigma).all() else grid.spread(sigma[kept]),
        None if flags is None else grid.spread(flags[kept[0]], 0),
        format="table",
        agency="",
        reference_clock="",
        clock_origin="measured",
        partial=0,
    )


def _bias_headings(table: TimedTable) -> list[Heading]:
    """The one column of a long table's values, or those of a wide table."""
    names = table.having("satellite")
    if not table.having(*TIME_ROLES):
        found, lacks = [], "a column of times, headed time or epoch"
    elif not names or names[0].satellite:
        found = [heading for heading in table.having("bias", "value", "satellite", None) if heading.satellite]
        lacks = "a column headed satellite, or columns headed like R01"
    else:
        third = table.having(None) if len(table.headings) == 3 else []
        found = [h for h in table.having("bias") or table.having("value") or third if not h.satellite]
        found = [heading for heading in found if _OWN_HEADING.match(heading.text)] or found
        lacks = "a column of values, headed like clock_bias_ns"
        if len(found) > 1:
            rivals = " or ".join(repr(heading.text) for heading in found)
            raise FormatError(table.path, f"the clock may be {rivals}: head only one of them clock_bias")
    if not found:
        raise UnknownFormatError(table.path, f"it is no product, and as a table of clocks it lacks {lacks}")
    return found


def _seconds(table: TimedTable, heading: Heading, bias_unit: str | None = None) -> tuple[Floats, str | None]:
    """A column's values in seconds, and its unit. A sigma that names none has that of its bias."""
    column, in_cells = _without_unit(table.column(heading))
    values = read_numbers(column, table.path)
    stated = in_cells or heading.unit or bias_unit or table.titled("units?", UNIT_WORDS)
    if not stated and (labels := table.labelled("unit", UNIT_WORDS, "a unit of time")):
        return values / np.array([UNITS_PER_S[unit] for unit in labels[0]])[labels[1]], None
    unit = stated if bias_unit else table.settle("--unit", stated, table.options.unit)
    if not unit and _OWN_HEADING.match(heading.text) and not (np.abs(values) >= 1).any():
        unit = "s"
    if not unit:
        reason = f"the unit of {heading.text!r} is not stated: give --unit s, ms, us, ns, ps or m"
        raise FormatError(table.path, f"{reason}, or put it in the heading")
    return values / UNITS_PER_S[unit], unit


def _own_flags(table: TimedTable) -> NDArray[np.uint16] | None:
    """Only under our own heading: a user's column of flags would mean something else."""
    own = [h for h in table.having("flags") if re.fullmatch(r"clock[ _]?flags", h.text, re.IGNORECASE)]
    if not own:
        return None
    values = np.nan_to_num(read_numbers(table.column(own[0]), table.path))
    if (wrong := (values < 0) | (values > 0xFFFF) | (values % 1 > 0)).any():
        raise cell_error(table.path, table.column(own[0]), int(wrong.argmax()), "is not a set of flags")
    return values.astype(np.uint16)


def _without_unit(column: pd.Series) -> tuple[pd.Series, str | None]:
    """Cells like "12.5 ns" as numbers, and their unit."""
    found = re.fullmatch(r".*\d\s*([^\W\d]+)", str(column.iloc[0])) if len(column) else None
    if not found or not (unit := UNIT_WORDS.get(unicodedata.normalize("NFKC", found[1]).lower())):
        return column, None
    bare = column.str.replace(rf"(\d)\s*{found[1]}$", r"\1", regex=True)
    bare.attrs = column.attrs
    return bare, unit
