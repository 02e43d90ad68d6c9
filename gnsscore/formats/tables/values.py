"""The numbers in a table's columns as seconds: units, factors, signs and markers of missing values."""

import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats.tables import titles
from gnsscore.formats.tables.headings import Heading
from gnsscore.formats.tables.numbers import read_numbers
from gnsscore.formats.tables.table import Table
from gnsscore.formats.tables.units import SECONDS, Unit, parse_unit, unit_in

OWN_HEADING = re.compile(r"clock[ _]?bias", re.IGNORECASE)  # the data model's name has its meaning

_UNIT_LABEL = r"units?|единиц[аы](?: измерения)?|ед\. ?изм\.?"
_FACTOR_LABEL = r"(?<!time.)scale|factor|multiplier|множитель|масштаб"
_MARKER_LABEL = r"missing(?: values?)?|fill ?value|no ?data|пропуск"
_NINES = np.unique(
    [float(f"{'9' * whole}.{'9' * rest}") for whole in range(2, 16) for rest in range(whole < 3, 10)]
)
_SURE_NINES = np.array([999999.999999, 0.999999999999, 999999999.999, 999999999999.0])
_OVERFLOW = 1e20  # counters write 9.91e37, and netCDF 9.97e36
_STANDS_OUT = 10  # times the clock's usual step


def read_values(
    table: Table, heading: Heading, clocks: NDArray[np.intp] | None, *, is_name: bool = False
) -> tuple[Floats, Unit | None]:
    """A column in seconds, or s/s, with NaN where missing, and its unit if all rows share one.

    `clocks` number each row's clock in a long table. With `is_name`, unknown words are the clock's name.
    """
    column, in_cells = _without_unit(table.column(heading))
    values = _without_markers(table, heading, read_numbers(column, table.path), clocks)
    values = values if is_name else _sign(table, heading) * values
    titled = table.titled(_UNIT_LABEL)
    above = [*map(unit_in, titled), *titles.units_in(table.title_lines())]
    is_given = heading.unit and heading.text != str(table.frame.columns[heading.position])
    stated = list(dict.fromkeys(filter(None, [in_cells, heading.unit, *([] if is_given else above)])))
    is_own = OWN_HEADING.match(heading.text) and not (titled or above) and not (np.abs(values) >= 1).any()
    if (given := table.options.unit) and (table.options.overrule or not (is_own and table.having("scale"))):
        unit = table.overrule("--unit", next(iter(stated), None), parse_unit(given))
        return values / unit.per_s, unit
    factors = [text for text in table.titled(_FACTOR_LABEL) if re.match(r"(?!1(\.0*)?$)[-+x*]?[\d.]", text)]
    factors += titles.factors_in(table.title_lines())
    if (heading.is_scaled if is_name else heading.unread) or factors or stated[1:]:
        part = factors[0] if factors else " and ".join(map(str, stated)) if stated[1:] else _unread(heading)
        reason = f"{part!r} may bear on the values under {heading.text!r}"
        raise FormatError(table.path, f"{reason}: give --unit, such as ns or 0.1ns, or a heading by --column")
    for labels in table.having("unit"):
        units, codes = table.labels(labels, unit_in, "a unit of time: give --unit")
        if stated and set(units) != {stated[0]}:
            raise FormatError(table.path, f"{heading.text!r} and {labels.text!r} differ in unit: give --unit")
        if len(set(units)) > 1:
            return values / np.array([unit.per_s for unit in units])[codes], None
        stated = units
    if not stated and is_own:
        stated = [SECONDS]
    if not stated:
        reason = f"the unit of {heading.text!r} is not stated"
        raise FormatError(table.path, f"{reason}: give --unit s, ms, us, ns, ps or m, or s/s for a frequency")
    return values / stated[0].per_s, stated[0]


def read_sigmas(table: Table, heading: Heading, clocks: NDArray[np.intp] | None, like: Unit | None) -> Floats:
    """A column of sigmas in seconds. One that names no unit has that of its values, `like`."""
    column, in_cells = _without_unit(table.column(heading))
    values = _without_markers(table, heading, read_numbers(column, table.path), clocks)
    if unit := in_cells or heading.unit or like:
        return values / unit.per_s
    units, codes = table.labels(table.having("unit")[0], unit_in, "a unit of time")
    return values / np.array([unit.per_s for unit in units])[codes]


def _sign(table: Table, heading: Heading) -> int:
    """The heading's, unless it states none and the title calls the values a reference less the clock."""
    said = {} if heading.states_sign else titles.reversals(table.title_lines())
    for text, is_clear in said.items():
        if not is_clear:
            clock, unit = heading.satellite or "sat", f" [{heading.unit}]" if heading.unit else ""
            raise table.question(heading, f"may be {text!r}", f"ref-{clock}{unit}", f"{clock}-ref{unit}")
        message = f"{table.path}: its title says {text!r}, so the values change sign"
        warnings.warn(message, GnssClockWarning, stacklevel=2)
    return -1 if said else heading.sign


def _unread(heading: Heading) -> str:
    return " ".join(heading.unread) or heading.name


def _without_unit(column: pd.Series) -> tuple[pd.Series, Unit | None]:
    """Cells like "12.5 ns" as numbers, and their unit."""
    found = re.fullmatch(r".*\d\s*([^\W\d]+)", str(column.iloc[0])) if len(column) else None
    if not found or not (unit := unit_in(found[1])):
        return column, None
    bare = column.str.replace(rf"(\d)\s*{found[1]}$", r"\1", regex=True)
    bare.attrs = column.attrs
    return bare, unit


def _without_markers(
    table: Table, heading: Heading, values: Floats, clocks: NDArray[np.intp] | None
) -> Floats:
    """NaN for what the title calls missing, and for nines, like -999.9, that stand out of their series."""
    sizes = np.abs(values)
    declared = [float(text) for text in table.titled(_MARKER_LABEL) if re.fullmatch(r"-?\d+\.?\d*", text)]
    missing = (sizes >= _OVERFLOW) | np.isin(sizes, _SURE_NINES)
    nines = _NINES[np.searchsorted(_NINES[:-1], sizes)] == sizes
    owners = np.zeros(len(values), int) if clocks is None else clocks
    for owner in np.unique(owners[nines]):
        suspects = np.flatnonzero(nines & (owners == owner))
        sound = np.flatnonzero(~nines & ~missing & (owners == owner) & ~np.isnan(values))
        missing[suspects] |= _stand_out(values, suspects, sound)
    if missing.any():
        marker = np.format_float_positional(values[missing][0], trim="-")
        message = f"{table.path}: {marker} under {heading.text!r} is taken for a missing value"
        warnings.warn(message, GnssClockWarning, stacklevel=2)
    return np.where(missing | np.isin(values, declared), np.nan, values)


def _stand_out(values: Floats, suspects: NDArray[np.intp], sound: NDArray[np.intp]) -> NDArray[np.bool_]:
    if not len(sound):
        return np.full(len(suspects), len(suspects) > 1 or abs(values[suspects[0]]) >= 99999)
    step = np.median(np.abs(np.diff(values[sound]))) if len(sound) > 1 else 0.0
    off = np.abs(values[suspects] - np.interp(suspects, sound, values[sound]))
    return off > np.maximum(_STANDS_OUT * step, 0.05 * np.abs(values[suspects]))
