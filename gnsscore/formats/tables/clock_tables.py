"""Clocks in tables, long (a row for each time and clock) or wide (a column for each clock)."""

import re
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import ATTRS, GRID, Floats, clock_dataset, flags_of
from gnsscore.errors import FormatError, GnssClockWarning, GroundClocksOnly, UnknownFormatError
from gnsscore.formats.grid import Grid
from gnsscore.formats.tables import stable32
from gnsscore.formats.tables.headings import Heading
from gnsscore.formats.tables.numbers import cell_error, read_numbers
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.reading import parse_table
from gnsscore.formats.tables.timed_tables import TIME_ROLES, TimedTable
from gnsscore.formats.tables.units import Unit, unit_in
from gnsscore.formats.tables.values import OWN_HEADING, read_sigmas, read_values
from gnsscore.formats.tables.vocabulary import PREDICTED
from gnsscore.satellites import GROUND, parse_clock, parse_satellite, system_of

_OWN_COLUMNS = {"time", "satellite", "clock_bias", "time_scale"}
_TOTAL_SIGMA = "clock_sigma_total"
_PACKING = re.compile(r"\.(gz|z|bz2|zip)$", re.IGNORECASE)


def clock_frame(clocks: xr.Dataset) -> pd.DataFrame:
    """A row for each value, in seconds. The last column names the time scale, and shows a row to be whole."""
    rows, columns = np.nonzero(np.isfinite(clocks.clock_bias.transpose(*GRID).values))
    frame = {"time": clocks.time.values[rows], "satellite": clocks.satellite.values.astype(object)[columns]}
    for name in ("clock_bias", "clock_sigma"):
        if name in clocks:
            frame[name] = clocks[name].transpose(*GRID).values[rows, columns]
    if "clock_flags" in clocks:
        frame["clock_flags"] = flags_of(clocks)[rows, columns]
    if _TOTAL_SIGMA in clocks:
        frame[_TOTAL_SIGMA] = clocks[_TOTAL_SIGMA].transpose(*GRID).values[rows, columns]
    return pd.DataFrame(frame, copy=False).assign(time_scale="GPS")


def read_clock_table(path: Path, content: bytes, options: TableOptions) -> xr.Dataset:
    """The clocks in a text or Parquet table. Any other text is no product, however ragged its rows."""

    def vet(first_rows: pd.DataFrame) -> None:
        _find_clocks(TimedTable(path, first_rows, options))

    return table_clocks(TimedTable(path, parse_table(path, content, vet), options))


def table_clocks(table: TimedTable) -> xr.Dataset:
    """The clocks in a table, in seconds and GPS time. What it leaves in doubt raises a FormatError."""
    columns, rows = _find_clocks(table), len(table.frame)
    if not rows:
        raise FormatError(table.path, "the table has no rows")
    _refuse_doubts(table, columns)
    table.options = stable32.with_implied_unit(table)
    own = bool(OWN_HEADING.match(columns.values[0].text))
    has_unit = own or columns.values[0].unit or table.options.unit
    times = table.times(
        plain_is_gps=own,
        also_ask="" if has_unit else ", and --unit if it names none",
        values=[heading.position for heading in columns.values],
    )
    listed, owners = _names(table, columns)
    names, order = np.unique(listed, return_inverse=True)
    codes = (np.repeat(order, rows) if owners is None else order[owners]).astype(np.int32)
    bias = np.empty((len(columns.values), rows))
    sigmas: dict[str, Floats] = {}
    units = []
    for number, heading in enumerate(columns.values):
        bias[number], unit = _read_column(table, heading, owners, is_name=columns.are_names(heading))
        units.append(unit)
        for name, spread in _sigma_headings(table, heading, columns).items():
            sigmas.setdefault(name, np.full_like(bias, np.nan))[number] = read_sigmas(
                table, spread, owners, unit
            )
    kept = ~np.isnan(bias)
    epochs = np.broadcast_to(times, bias.shape)[kept]
    grid = Grid(
        table.path, epochs, codes[kept.ravel()], lambda record: table.line(kept.nonzero()[1][record]), names
    )
    flags = None if owners is None else _own_flags(table)
    clocks = clock_dataset(
        grid.times,
        grid.satellites,
        grid.spread_clocks(bias[kept]),
        flags=None if flags is None else grid.spread(flags[kept[0]], 0),
        format="Stable32" if stable32.is_stable32(table) else "table",
        agency="",
        reference_clock="",
        clock_origin="measured",
        partial=0,
    )
    for name, sigma in sigmas.items():
        if not np.isnan(sigma).all():
            clocks[name] = GRID, grid.spread(sigma[kept]), ATTRS[name]
    if kept.any() and any(unit and unit.rate for unit in units):
        return stable32.integrated(table.path, clocks, table.options.interval_s)
    return clocks


@dataclass(frozen=True)
class _Columns:
    """The one column of a long table's `values`, with that of its `names`, or those of a wide table."""

    values: list[Heading]
    names: Heading | None = None

    def are_names(self, heading: Heading) -> bool:
        """Whether the heading is a ground clock's name, as opposed to a word like "phase"."""
        if self.names or heading.satellite:
            return False
        return len(self.values) > 1 or bool(heading.unread) or (heading.role is None and heading.sign > 0)


def _find_clocks(table: TimedTable) -> _Columns:
    options = table.options
    counted = options.interval_s or options.start is not None or table.having("second", "minute", "hour")
    if not (table.having(*TIME_ROLES) or counted or len(table.headings) == 1):
        raise _lacking(table, "a column of times, headed time or epoch (or give --column or --interval)")
    named = [h for h in table.having("satellite") if not h.satellite]
    wide = _preferred([h for h in table.having("bias", "value", "frequency", None) if h.satellite])
    if not named and not wide:
        named = [h for h in table.having("name", "value") if not h.unit and not table.holds_numbers(h)]
    if named:
        columns = _Columns([_long_values(table, named[0])], named[0])
        is_numbered = re.fullmatch(r"[^\W\d]*[-_ ]*\d+", table.first_cell(named[0]))
        if named[0].role != "satellite" and not is_numbered and not options.ground:
            raise GroundClocksOnly(table.path, "it names no satellite: give --system ground")
    elif wide:
        columns = _Columns(wide + (_ground_columns(table, beside_satellites=True) if options.ground else []))
    else:
        columns = _Columns(_ground_columns(table))
        if not columns.values:
            raise _lacking(table, "a column of values, headed like clock_bias_ns or R01")
        is_satellite = system_of(_column_name(table, columns.values[0], columns)) != GROUND
        if not options.ground and not is_satellite:
            raise GroundClocksOnly(table.path, "it names no satellite: give --name, or --system ground")
    return columns


def _lacking(table: TimedTable, what: str) -> UnknownFormatError:
    return UnknownFormatError(table.path, f"it is no product, and as a table of clocks it lacks {what}")


def _preferred(headings: list[Heading]) -> list[Heading]:
    """Frequencies count only where there is no phase."""
    return [heading for heading in headings if heading.role != "frequency"] or headings


def _long_values(table: TimedTable, names: Heading) -> Heading:
    unknown = [heading for heading in table.having(None) if heading.unit or names.role == "satellite"]
    choices = (
        [heading for heading in table.having("bias") if OWN_HEADING.match(heading.text)],
        table.having("bias"),
        table.having("value"),
        [heading for heading in table.having("frequency") if heading.unit or table.options.unit],
        unknown if len(unknown) == 1 and not table.having("other", "frequency") else [],
    )
    for choice in choices:
        if found := [h for h in choice if h != names and (not h.satellite or "satellite" in h.doubt)]:
            if found[1:]:
                raise table.question(
                    found[0], f"or {found[1].text!r} may be the clock", "clock_bias", "ignore"
                )
            return found[0]
    raise _lacking(table, "a column of values, headed like clock_bias_ns (or give --column)")


def _ground_columns(table: TimedTable, *, beside_satellites: bool = False) -> list[Heading]:
    """The columns of numbers. Where some name a unit of time, the others are something else."""
    numbers = [
        heading
        for heading in table.having("bias", "value", "frequency", None)
        if not heading.satellite and heading.text and (heading.unit or table.holds_numbers(heading))
    ]
    numbers = _preferred(numbers)
    if beside_satellites:
        numbers = [heading for heading in numbers if heading.role != "frequency"]
    with_unit = [heading for heading in numbers if heading.unit]
    units_are_named = with_unit or any(heading.unit for heading in table.headings if heading.satellite)
    return with_unit if units_are_named else numbers


def _refuse_doubts(table: TimedTable, columns: _Columns) -> None:
    """Asks about each heading and column that may change the values."""
    for heading in columns.values:
        if heading.doubt and "satellite" in heading.doubt and not columns.names:
            unit = f" [{heading.unit}]" if heading.unit else ""
            raise table.question(
                heading, heading.doubt, f"{heading.satellite}{unit}", f"NAME{unit}", "ignore"
            )
        if heading.doubt and "satellite" not in heading.doubt and not columns.are_names(heading):
            clock = f"{heading.satellite or 'bias'}{f' [{heading.unit}]' if heading.unit else ''}"
            raise table.question(heading, heading.doubt, clock, f"ref-{clock}")
    if table.options.name and columns.values[1:] and not any(heading.satellite for heading in columns.values):
        raise table.question(columns.values[1], "is a second clock, and --name names one", "NAME", "ignore")
    for heading in table.having("factor", "validity"):
        cells = set(table.column(heading).astype(str).unique())
        neutral = {"0"} if heading.says("exp exponent порядок") else {"1", "1.0", "+", "+1"}
        if len(cells) > 1 if heading.role == "validity" else not cells <= neutral:
            raise table.question(heading, "may bear on the values, and cannot be applied", "ignore")
    for heading in table.having(None, "other", "flags"):
        if heading.text != "ignore" and heading not in columns.values and _marks_predictions(table, heading):
            raise table.question(heading, "marks rows that may be predictions", "ignore")
    if table.frame.attrs.get("bare"):
        for heading in filter(partial(_may_be_a_time_tag, table), columns.values[:-1]):
            raise table.question(heading, "may count time", "time [s]", "unix_time", "sod", "ignore")
    for heading in table.having(None) if not table.options.unit else []:
        cell = table.first_cell(heading)
        if heading not in columns.values and len(cell) > 1 and cell.isalpha() and unit_in(cell):
            raise table.question(heading, "may name the unit", "unit", "ignore")


def _marks_predictions(table: TimedTable, heading: Heading) -> bool:
    if table.first_cell(heading) and table.holds_numbers(heading):
        return False
    words = f"{PREDICTED} p" if heading.says("flags? status") else PREDICTED
    marks = pd.Series(table.column(heading).unique()).astype(str)
    return bool(marks.str.fullmatch(words.replace(" ", "|"), case=False).any())


def _may_be_a_time_tag(table: TimedTable, heading: Heading) -> bool:
    """Whether a column without a heading holds only whole numbers, or rises in equal steps."""
    if heading.text != table.frame.columns[heading.position]:
        return False
    numbers = read_numbers(table.column(heading).iloc[:1000], table.path)
    steps = np.diff(numbers)
    is_even = len(steps) > 1 and steps[0] > 1e-4 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    return bool(is_even or (numbers == np.abs(np.rint(numbers))).all())


def _names(table: TimedTable, columns: _Columns) -> tuple[list[str], NDArray[np.intp] | None]:
    """The clocks' names, and in a long table each row's index into them."""
    if not columns.names:
        return [_column_name(table, heading, columns) for heading in columns.values], None
    if table.options.ground or set(table.frame.columns) >= _OWN_COLUMNS:
        return table.clock_names(columns.names, parse_clock)
    names, owners = table.clock_names(columns.names, parse_clock)
    if all(system_of(name) == GROUND for name in names):
        raise GroundClocksOnly(table.path, "it names no satellite: give --system ground")
    return (
        (names, owners)
        if GROUND not in map(system_of, names)
        else table.clock_names(columns.names, parse_satellite)
    )


def _column_name(table: TimedTable, heading: Heading, columns: _Columns) -> str:
    if table.options.name and len(columns.values) == 1:
        return table.overrule("--name", heading.satellite, table.options.name)
    if heading.satellite:
        return heading.satellite
    name = heading.name if columns.are_names(heading) else Path(_PACKING.sub("", table.path.name)).stem
    return parse_clock(name if re.search(r"[^\W\d_]", name) else f"clock {name}")


def _read_column(
    table: TimedTable, heading: Heading, owners: NDArray[np.intp] | None, *, is_name: bool
) -> tuple[Floats, Unit | None]:
    values, unit = read_values(table, heading, owners, is_name=is_name)
    frequency = bool(unit and unit.rate)
    if heading.role == "frequency" and not frequency:
        raise table.question(heading, f"is a frequency, and not in {unit}", "frequency [s/s]", "phase")
    if stable32.is_stable32(table):
        values = stable32.without_gaps(table.path, values, frequency=frequency)
    return values, unit


def _sigma_headings(table: TimedTable, values: Heading, columns: _Columns) -> dict[str, Heading]:
    """The columns of sigmas that belong to a column of values, by their variable."""
    found: dict[str, Heading] = {}
    expected = values.unread if columns.are_names(values) else ()
    for heading in table.having("sigma"):
        if not columns.names and heading.satellite != values.satellite:
            continue
        if heading.unread == expected:
            found.setdefault(_TOTAL_SIGMA if heading.text == _TOTAL_SIGMA else "clock_sigma", heading)
        elif not columns.are_names(values):
            message = f"{table.path}: {heading.text!r} is not understood, and not taken for a sigma"
            warnings.warn(message, GnssClockWarning, stacklevel=2)
    return found


def _own_flags(table: TimedTable) -> NDArray[np.uint16] | None:
    """Only under our own heading: a user's column of flags would mean something else."""
    own = [h for h in table.having("flags") if re.fullmatch(r"clock[ _]?flags", h.text, re.IGNORECASE)]
    if not own:
        return None
    values = np.nan_to_num(read_numbers(table.column(own[0]), table.path))
    if (wrong := (values < 0) | (values > 0xFFFF) | (values % 1 > 0)).any():
        raise cell_error(table.path, table.column(own[0]), int(wrong.argmax()), "is not a set of flags")
    return values.astype(np.uint16)
