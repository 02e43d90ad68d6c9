"""Tables of ranges and of weather, for dish stations and their second link."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import ATTRS, GRID, Floats
from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.limits import check_grid
from gnsscore.formats.tables.numbers import cell_error, read_numbers
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.reading import parse_table
from gnsscore.formats.tables.timed_tables import TIME_ROLES, TimedTable

RANGE_TABLE = "table of ranges"
DOWNLINK, UPLINK = "down", "up"
WEATHER = ("temperature_c", "pressure_hpa", "humidity_percent")

# A heading has the first role of which it holds a word.
_ROLES = {
    "channel": "channel литера",
    "frequency_hz": "frequency freq частота",
    "range_m": "range ranges pseudorange distance дальность псевдодальность",
    "signal": "signal band code сигнал",
    "direction": "direction link направление",
    "temperature_c": "temperature temp температура",
    "pressure_hpa": "pressure давление",
    "humidity_percent": "humidity rh влажность",
}
_OTHER_MEANINGS = {"rate", "sigma", "std", "error", "rms", "residual"}
# What turns a heading's unit into ours, as factor and offset; "" is the unit of a heading that names none.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "range_m": {"": (1, 0), "km": (1e3, 0), "км": (1e3, 0)},
    "frequency_hz": {"": (1e6, 0), "hz": (1, 0), "khz": (1e3, 0), "ghz": (1e9, 0), "ггц": (1e9, 0)},
    "temperature_c": {"": (1, 0), "k": (1, -273.15), "kelvin": (1, -273.15), "f": (5 / 9, -160 / 9)},
    "pressure_hpa": {"": (1, 0), "pa": (0.01, 0), "kpa": (10, 0), "mmhg": (1.333224, 0), "мм": (1.333224, 0)},
}
_PLAUSIBLE = {
    "range_m": (1e6, 1e9, "a satellite's range in metres"),
    "frequency_hz": (1e8, 1e11, "a frequency in MHz"),
    "channel": (-7, 13, "a GLONASS channel"),
    "temperature_c": (-95, 65, "a temperature in degrees Celsius"),
    "pressure_hpa": (400, 1100, "a pressure in hPa"),
    "humidity_percent": (0, 110, "a relative humidity in percent"),
}
_DIRECTIONS = dict.fromkeys(("", "down", "downlink", "вниз"), DOWNLINK) | dict.fromkeys(
    ("up", "uplink", "вверх"), UPLINK
)
_MOST_SIGNALS = 40


def is_code(name: object) -> bool:
    """Whether `name` is that of a navigation signal's pseudorange, such as C1C or P2."""
    return bool(re.fullmatch(r"C\d[A-Z]?|P[12]", str(name)))


def read_ranges(
    path: str | Path, *, time_scale: str | None = None, date_order: str | None = None
) -> xr.Dataset:
    """A table with `time, satellite, signal, range_m`, laid out like `read_observations`' result.

    A signal without a RINEX name is a second link: it needs `frequency_mhz`, and `direction` (down or up)
    is part of its variable's name and attributes. Any weather becomes variables along `time`.
    """
    return ranges_in(parse_table(path, read_bytes(path)), path, TableOptions(None, time_scale, date_order))


def ranges_in(frame: pd.DataFrame, path: str | Path, options: TableOptions) -> xr.Dataset:
    """As `read_ranges`, from a table in memory. `path` names it in errors."""
    table = _Columns(Path(path), frame, options)
    lacking = [name for name in ("signal", "range_m") if name not in table.roles]
    if lacking := lacking + [role for role in ("time", "satellite") if not table.has(role)]:
        reason = f"it is no RINEX observation file, and as a table of ranges it lacks {' and '.join(lacking)}"
        raise UnknownFormatError(path, reason)
    ranges = table.numbers("range_m")
    if np.isnan(ranges).all():
        raise FormatError(path, "the table has no ranges")
    times, row = np.unique(table.times(), return_inverse=True)
    measured = np.flatnonzero(np.isfinite(ranges))
    ranged = _Columns(Path(path), frame.iloc[measured], options)  # other rows may hold weather alone
    slots, column = np.unique(ranged.satellites(), return_inverse=True)
    signals = ranged.signals()
    check_grid(path, times, len(slots), len(measured))

    variables: dict[str, tuple[object, ...]] = {}
    for name, (own, attrs) in signals.items():
        cells, values = (row[measured[own]], column[own]), ranges[measured[own]]
        grid = np.full((len(times), len(slots)), np.nan)
        grid[cells] = values
        ranged.refuse(
            "range_m",
            own[grid[cells] != values],
            "differs from another range of this time, satellite and signal",
        )
        variables[name] = (GRID, grid, {"units": "m", **attrs})
    for name in set(WEATHER) & set(table.roles):
        variables[name] = ("time", pd.Series(table.numbers(name)).groupby(row).mean().to_numpy())
    channels = pd.Series(ranged.numbers("channel")).groupby(column).last().to_numpy()
    coords = {
        "time": ("time", times, ATTRS["time"]),
        "satellite": ("satellite", SATELLITE_NAMES[slots], ATTRS["satellite"]),
        "channel": ("satellite", np.where(SATELLITE_NAMES[slots].astype("U1") == "R", channels, np.nan)),
    }
    return xr.Dataset(dict(sorted(variables.items())), coords, {"format": RANGE_TABLE})


def read_weather(
    path: str | Path, *, time_scale: str | None = None, date_order: str | None = None
) -> pd.DataFrame:
    """A table with `time` and any of `temperature_c`, `pressure_hpa` and `humidity_percent`."""
    table = _Columns(
        Path(path), parse_table(path, read_bytes(path)), TableOptions(None, time_scale, date_order)
    )
    names = [name for name in WEATHER if name in table.roles]
    if not names or not table.has("time"):
        raise FormatError(path, f"a table of weather needs a time, and any of {', '.join(WEATHER)}")
    return pd.DataFrame({"time": table.times()} | {name: table.numbers(name) for name in names})


def weather_of(ranges: xr.Dataset) -> pd.DataFrame:
    """As `read_weather`, from what `read_ranges` gave."""
    return pd.DataFrame({name: ranges[name].values for name in ("time", *WEATHER) if name in ranges})


class _Columns:
    """A table's columns by their roles. Times and satellites are read as in a table of clocks."""

    def __init__(self, path: Path, frame: pd.DataFrame, options: TableOptions) -> None:
        self.path, self.frame = path, frame
        self.roles: dict[str, tuple[pd.Series, list[str]]] = {}
        ours = []
        for position, (heading, column) in enumerate(frame.items()):
            spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(heading)))
            words = re.findall(r"[^\W_]+", spaced.lower())
            role = next((role for role, known in _ROLES.items() if set(words) & set(known.split())), None)
            if role and not set(words) & _OTHER_MEANINGS:
                if role in self.roles:
                    raise FormatError(
                        path, f"both {self.roles[role][0].name!r} and {heading!r} may be {role}: rename one"
                    )
                self.roles[role] = column, words
                ours.append(position)
        self._table = TimedTable(path, frame, options)
        self._table.headings = [heading for heading in self._table.headings if heading.position not in ours]

    def has(self, role: str) -> bool:
        return bool(self._table.having(*(TIME_ROLES if role == "time" else [role])))

    def times(self) -> np.ndarray:
        return self._table.times(plain_is_gps=True)

    def satellites(self) -> np.ndarray:
        return self._table.satellites()

    def refuse(self, role: str, rows: np.ndarray, reason: str) -> None:
        if len(rows):
            raise cell_error(self.path, self.roles[role][0], int(rows[0]), reason)

    def numbers(self, role: str) -> Floats:
        """In our unit; NaN where missing."""
        if role not in self.roles:
            return np.full(len(self.frame), np.nan)
        (column, words), units = self.roles[role], _UNITS.get(role, {"": (1, 0)})
        factor, offset = next((units[word] for word in words if word in units), units[""])
        values, (low, high, what) = read_numbers(column, self.path) * factor + offset, _PLAUSIBLE[role]
        wrong = (values < low) | (values > high) | ((role == "channel") & (values % 1 > 0))
        self.refuse(role, np.flatnonzero(wrong), f"is not {what}: mend it, or name its unit in the heading")
        return values

    def words(self, role: str) -> pd.Series:
        if role not in self.roles:
            return pd.Series("", range(len(self.frame)))
        codes, words = pd.factorize(self.roles[role][0].astype(object).fillna(""))
        return pd.Series(
            np.array([unicodedata.normalize("NFKC", str(word)).strip() for word in words])[codes]
        )

    def signals(self) -> dict[str, tuple[np.ndarray, dict[str, object]]]:
        """Each signal's rows and attributes."""
        names, directions = (
            self.words("signal").str.upper(),
            self.words("direction").str.lower().map(_DIRECTIONS),
        )
        self.refuse(
            "signal", np.flatnonzero(names == ""), "names no signal: write one like C1C, or S for a link"
        )
        self.refuse("direction", np.flatnonzero(directions.isna()), "is no direction: write down or up")
        groups, frequencies = names.groupby([names, directions]).indices, self.numbers("frequency_hz")
        if len(groups) > _MOST_SIGNALS:
            raise FormatError(
                self.path, f"it has {len(groups)} signals: is {self.roles['signal'][0].name!r} their name?"
            )
        signals: dict[str, tuple[np.ndarray, dict[str, object]]] = {}
        for (name, direction), rows in groups.items():
            if is_code(name):
                self.refuse(
                    "signal",
                    rows if direction == UPLINK else rows[:0],
                    "is a navigation signal, and cannot go up",
                )
                signals[name] = rows, {}
                continue
            stated = rows[np.isfinite(frequencies[rows])]
            if not len(stated):
                self.refuse("signal", rows, "is no RINEX name like C1C, so it needs a column frequency_mhz")
            others = stated[abs(frequencies[stated] / frequencies[stated[0]] - 1) > 1e-3]
            self.refuse(
                "frequency_hz", others, f"is not the frequency of {name} above: give it another signal's name"
            )
            signals[f"{name} {direction}"] = (
                rows,
                {"direction": direction, "frequency_hz": frequencies[stated[0]]},
            )
        return signals
