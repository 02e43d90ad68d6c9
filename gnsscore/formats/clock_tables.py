"""Clocks in tables, long (a row for each time and satellite) or wide (a column for each satellite)."""

import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import GRID, Floats, clock_dataset, flags_of
from gnsscore.errors import FormatError, GnssClockWarning, UnknownFormatError, UsageError
from gnsscore.formats.dates import DATE_ORDERS, SCALE_WORDS, read_seconds_of_day, read_times
from gnsscore.formats.fixed_width import SATELLITE_NAMES, calendar_times
from gnsscore.formats.grid import Grid
from gnsscore.formats.headings import UNIT_WORDS, UNITS_PER_S, Heading, read_heading
from gnsscore.formats.numbers import cell_error, read_numbers
from gnsscore.formats.tables import parse_table
from gnsscore.satellites import parse_satellite, parse_system
from gnsscore.time import DAY_S, GPS_EPOCH, TIME_SCALES, Times, as_timedelta, midnight, to_gps

_CALENDAR_ROLES = ("year", "month", "day", "hour", "minute", "second")
_OWN_HEADING = re.compile(r"clock[ _]?bias", re.IGNORECASE)


@dataclass(frozen=True)
class TableOptions:
    """The user's answers to what a table leaves in doubt."""

    unit: str | None = None
    time_scale: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        known = {"unit": tuple(UNITS_PER_S), "time_scale": TIME_SCALES, "date_order": DATE_ORDERS}
        for name, choices in known.items():
            if typed := getattr(self, name):
                if not (choice := next((c for c in choices if c.lower() == typed.lower()), None)):
                    raise UsageError(f"{name} is {typed!r}: use one of {', '.join(choices)}")
                object.__setattr__(self, name, choice)


def clock_frame(clocks: xr.Dataset) -> pd.DataFrame:
    """A row for each value, in seconds. The last column names the time scale, and shows a row to be whole."""
    rows, columns = np.nonzero(np.isfinite(clocks.clock_bias.transpose(*GRID).values))
    frame = {"time": clocks.time.values[rows], "satellite": clocks.satellite.values.astype(object)[columns]}
    for name in ("clock_bias", "clock_sigma"):
        if name in clocks:
            frame[name] = clocks[name].transpose(*GRID).values[rows, columns]
    if "clock_flags" in clocks:
        frame["clock_flags"] = flags_of(clocks)[rows, columns]
    return pd.DataFrame(frame, copy=False).assign(time_scale="GPS")


def read_clock_table(path: Path, content: bytes, options: TableOptions) -> xr.Dataset:
    """The clocks in a text or Parquet table. Any other text is no product, however ragged its rows."""

    def vet(headings: list[str]) -> None:
        _Table(path, pd.DataFrame(columns=headings), options).bias_headings()

    return table_clocks(path, parse_table(path, content, vet), options)


def table_clocks(path: Path, frame: pd.DataFrame, options: TableOptions) -> xr.Dataset:
    """The clocks in a table, in seconds and GPS time. What it leaves in doubt raises a FormatError."""
    table = _Table(path, frame, options)
    biases = table.bias_headings()
    if frame.empty:
        raise FormatError(path, "the table has no rows")
    times = table.times(biases[0])
    codes, bias, sigma = [], [], []
    for heading in biases:
        codes.append(table.satellites(heading))
        values, unit = table.seconds(heading)
        bias.append(values)
        spread = next((h for h in table.having("sigma") if h.satellite == heading.satellite), None)
        sigma.append(table.seconds(spread, unit)[0] if spread else np.full(len(frame), np.nan))
    values, deviations = np.concatenate(bias), np.concatenate(sigma)
    kept = np.flatnonzero(~np.isnan(values))
    grid = Grid(path, times[kept % len(frame)], np.concatenate(codes)[kept], lambda n: table.line(kept[n]))
    flags = table.flags() if len(biases) == 1 else None
    return clock_dataset(
        grid.times,
        grid.satellites,
        grid.spread_clocks(values[kept]),
        None if np.isnan(deviations).all() else grid.spread(deviations[kept]),
        None if flags is None else grid.spread(flags[kept], 0),
        format="table",
        agency="",
        reference_clock="",
        clock_origin="measured",
        partial=0,
    )


class _Table:
    def __init__(self, path: Path, frame: pd.DataFrame, options: TableOptions) -> None:
        self.path, self.frame, self.options = path, frame, options
        self.headings = [read_heading(position, str(text)) for position, text in enumerate(frame.columns)]

    def having(self, *roles: str | None) -> list[Heading]:
        return [heading for heading in self.headings if heading.role in roles]

    def column(self, heading: Heading) -> pd.Series:
        return self.frame.iloc[:, heading.position]

    def numbers(self, role: str) -> Floats | float:
        found = self.having(role)
        return read_numbers(self.column(found[0]), self.path) if found else 0.0

    def line(self, record: int) -> int | None:
        return int(self.frame.index[record % len(self.frame)]) if "separator" in self.frame.attrs else None

    def labelled(self, role: str, meanings: dict[str, Any], what: str) -> NDArray[Any] | None:
        """For each row, the meaning of its word in the column that has this role."""
        if not (found := self.having(role)):
            return None
        codes, words = pd.factorize(self.column(found[0]).astype(object).fillna(""))
        known = [meanings.get(unicodedata.normalize("NFKC", str(word)).lower()) for word in words]
        if None in known:
            row = int((codes == known.index(None)).argmax())
            cut = ": the file is cut" if self.line(row) == self.frame.attrs.get("open_line", 0) else ""
            raise cell_error(self.path, self.column(found[0]), row, f"is not {what}{cut}")
        return np.array(known)[codes]

    def titled(self, label: str, meanings: dict[str, str]) -> str | None:
        """What a line like "Time scale: UTC" above the table says."""
        found = re.search(
            rf"\b(?:{label}) *[:=][\s,;\"]*(\w+)", self.frame.attrs.get("title", ""), re.IGNORECASE
        )
        return meanings.get(unicodedata.normalize("NFKC", found[1]).lower()) if found else None

    def bias_headings(self) -> list[Heading]:
        """The one column of a long table's values, or those of a wide table."""
        lacks = "a column of times, headed time or epoch"
        if self.having("time", "week", "year"):
            if self.having("satellite") and not any(h.satellite for h in self.having("satellite")):
                rest = self.having(None) if len(self.headings) == 3 else []
                found = self.having("bias") or self.having("value") or rest
                found = [heading for heading in found if _OWN_HEADING.match(heading.text)] or found
                if len(found) > 1:
                    names = " or ".join(repr(heading.text) for heading in found)
                    raise FormatError(self.path, f"the clock may be {names}: head one of them clock_bias")
                lacks = "a column of values, headed like clock_bias_ns"
            else:
                found = [h for h in self.having("bias", "value", "satellite", None) if h.satellite]
                lacks = "a column headed satellite, or columns headed like R01"
            if found:
                return found
        raise UnknownFormatError(self.path, f"it is no product, and as a table of clocks it lacks {lacks}")

    def times(self, bias: Heading) -> Times:
        readings, in_cells = self._readings()
        scales = self.labelled("scale", SCALE_WORDS | {"glo": "GLO"}, "a time scale")
        stated = {h.time_scale for h in self.having("time", "week", "second_of_week")} - {None}
        stated |= {self.titled("time.?s(?:cale|ystem)", SCALE_WORDS)} - {None}
        if scales is not None:
            stated |= set(pd.unique(scales))
        if (
            in_cells and not self.options.time_scale
        ):  # people write Z after GPS time too, so they may overrule it
            stated.add(in_cells)
        if len(stated) > 1:
            names = " and ".join(sorted(map(str, stated)))
            raise FormatError(
                self.path, f"the times are said to be {names}: say it once, or give --time-scale"
            )
        scale = self._settle("--time-scale", next(iter(stated), None), self.options.time_scale)
        if (
            not scale
            and _OWN_HEADING.match(bias.text)
            and self.headings[self._time_position].text.lower() == "time"
        ):
            scale = "GPS"  # the names of the data model have its meaning
        if not scale:
            unit = "" if self._unit_is_known(bias) else ", and --unit for the values"
            reason = "the table does not say whether its times are GPS time or UTC"
            raise FormatError(self.path, f"{reason}: give --time-scale GPS or UTC{unit}")
        return to_gps(readings, scale)

    @property
    def _time_position(self) -> int:
        return self.having("time", "week", "year")[0].position

    def _readings(self) -> tuple[Times, str | None]:
        """The times from one column or from several, and the time scale that the cells name."""
        stamps = [self.column(heading) for heading in self.having("time")]
        clocks = [column for column in stamps if re.match(r"\d\d?:\d\d", str(column.iloc[0]))]
        dates = [column for column in stamps if not any(column is clock for clock in clocks)]
        scale, seconds = None, self.numbers("second_of_day")
        if dates:
            if len({h.time_scale for h in self.having("time")} - {None}) > 1:  # the same epochs twice over
                self.headings = [
                    h for h in self.headings if h.role != "time" or h.position == self._time_position
                ]
            readings, scale = read_times(dates[0], self.path, self.options.date_order)
            if (readings != readings.astype("datetime64[D]")).any():
                return readings, scale
            if len(dates) > 1 and not clocks and not self.having("second_of_day"):
                return self._fullest(dates, readings, scale)
            seconds = (
                seconds + 3600 * self.numbers("hour") + 60 * self.numbers("minute") + self.numbers("second")
            )
        elif self.having("week") and self.having("second_of_week", "second"):
            readings, scale = np.full(len(self.frame), midnight(GPS_EPOCH)), "GPS"
            seconds = (
                self.numbers("week") * 7 * DAY_S + self.numbers("second_of_week") + self.numbers("second")
            )
        elif self.having("year") and self.having("day", "day_of_year"):
            year, month, day, *clock = np.broadcast_arrays(*(self.numbers(role) for role in _CALENDAR_ROLES))
            if self.having("day_of_year"):
                month, day = np.ones((2, len(year)))
                seconds = seconds + (self.numbers("day_of_year") - 1) * DAY_S
            readings = calendar_times(year, month, day, *clock)
        else:
            raise FormatError(self.path, "the times have no date: add a column headed date")
        if clocks:
            seconds = seconds + read_seconds_of_day(clocks[0], self.path)
        if (wrong := np.isnat(readings) | ~(np.abs(seconds) < 6e9)).any():
            raise FormatError(
                self.path, "the row's date and time are missing or wrong", self.line(int(wrong.argmax()))
            )
        whole = np.floor(seconds)
        return readings + as_timedelta(whole) + as_timedelta(np.round(seconds - whole, 6)), scale

    def _fullest(self, dates: list[pd.Series], days: Times, scale: str | None) -> tuple[Times, str | None]:
        """Beside a column of days, a second column must be the whole time on those days."""
        readings, other_scale = read_times(dates[1], self.path, self.options.date_order)
        if (wrong := readings.astype("datetime64[D]") != days).any():
            raise cell_error(
                self.path, dates[1], int(wrong.argmax()), f"is not on the day under {dates[0].name!r}"
            )
        return readings, other_scale or scale

    def satellites(self, bias: Heading) -> NDArray[np.intp]:
        """For each row, an index into SATELLITE_NAMES."""
        if bias.satellite:
            return np.full(len(self.frame), np.searchsorted(SATELLITE_NAMES, bias.satellite))
        column = self.column(self.having("satellite")[0])
        codes, words = pd.factorize(column.astype(object).fillna(""))
        if (systems := self.having("system")) and re.fullmatch(r"[\d.]+", str(words[0])):
            codes, words = pd.factorize(self.column(systems[0]).astype(str) + " " + column.astype(str))
        names = []
        for index, word in enumerate(words):
            text = unicodedata.normalize("NFKC", word.decode() if isinstance(word, bytes) else str(word))
            found = re.fullmatch(r"\s*([A-Za-z]+)[-_ ]*(\d+)(?:\.0)?\s*", text)
            try:
                names.append(parse_satellite(f"{parse_system(found[1])}{found[2]}" if found else text))
            except UsageError:
                reason = "is not a satellite: write its system's letter and its slot, like R01"
                raise cell_error(self.path, column, int((codes == index).argmax()), reason) from None
        return np.searchsorted(SATELLITE_NAMES, names)[codes]

    def _unit_is_known(self, heading: Heading) -> bool:
        return bool(
            heading.unit or self.options.unit or self.having("unit") or _OWN_HEADING.match(heading.text)
        )

    def seconds(self, heading: Heading, fallback: str | None = None) -> tuple[Floats, str | None]:
        """A column's values in seconds, and its unit."""
        column, in_cells = _without_unit(self.column(heading))
        values = read_numbers(column, self.path)
        stated = in_cells or heading.unit or fallback or self.titled("units?", UNIT_WORDS)
        if not stated and (units := self.labelled("unit", UNIT_WORDS, "a unit of time")) is not None:
            return values / pd.Series(units).map(UNITS_PER_S).to_numpy(float), None
        unit = stated if fallback else self._settle("--unit", stated, self.options.unit)
        if not unit and _OWN_HEADING.match(heading.text) and not (np.abs(values) >= 1).any():
            unit = "s"
        if not unit:
            reason = f"the unit of {heading.text!r} is not stated: give --unit s, ms, us, ns, ps or m"
            raise FormatError(self.path, f"{reason}, or put it in the heading")
        return values / UNITS_PER_S[unit], unit

    def flags(self) -> NDArray[np.uint16] | None:
        """Our own flags; a user's column of that name would mean something else."""
        own = [h for h in self.having("flags") if re.fullmatch(r"clock[ _]?flags", h.text, re.IGNORECASE)]
        if not own:
            return None
        values = np.nan_to_num(read_numbers(self.column(own[0]), self.path))
        if (wrong := (values < 0) | (values > 0xFFFF) | (values % 1 > 0)).any():
            raise cell_error(self.path, self.column(own[0]), int(wrong.argmax()), "is not a set of flags")
        return values.astype(np.uint16)

    def _settle(self, option: str, stated: str | None, given: str | None) -> str | None:
        if stated and given and stated != given:
            warnings.warn(
                f"{self.path} says {stated}, so {option} {given} is not applied", GnssClockWarning, 2
            )
        return stated or given


def _without_unit(column: pd.Series) -> tuple[pd.Series, str | None]:
    """Cells like "12.5 ns" as numbers, and their unit."""
    found = re.fullmatch(r".*\d\s*([^\W\d]+)", str(column.iloc[0])) if len(column) else None
    if not found or not (unit := UNIT_WORDS.get(unicodedata.normalize("NFKC", found[1]).lower())):
        return column, None
    bare = column.str.replace(rf"(\d)\s*{found[1]}$", r"\1", regex=True)
    bare.attrs = column.attrs
    return bare, unit
