"""The epochs and satellites of a user's table, whatever it holds beside them."""

import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError, GnssClockWarning, UsageError
from gnsscore.formats.fixed_width import SATELLITE_NAMES, calendar_times
from gnsscore.formats.tables.dates import DATE_ORDERS, SCALE_WORDS, read_seconds_of_day, read_times
from gnsscore.formats.tables.headings import UNITS_PER_S, Heading, read_heading
from gnsscore.formats.tables.numbers import cell_error, distinct_cells, read_numbers
from gnsscore.satellites import parse_satellite, parse_system
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, TIME_SCALES, Times, as_timedelta, midnight, to_gps

TIME_ROLES = ("time", "week", "year")
_LONGEST_COUNT_S = 6e9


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


class TimedTable:
    """Cells under headings, as `tables.parse_table` gives them. What is in doubt raises a FormatError."""

    def __init__(self, path: Path, frame: pd.DataFrame, options: TableOptions) -> None:
        self.path, self.frame, self.options = path, frame, options
        self.headings = [read_heading(position, str(text)) for position, text in enumerate(frame.columns)]

    def having(self, *roles: str | None) -> list[Heading]:
        return [heading for heading in self.headings if heading.role in roles]

    def column(self, heading: Heading) -> pd.Series:
        return self.frame.iloc[:, heading.position]

    def line(self, row: int) -> int | None:
        return int(self.frame.index[row]) if "separator" in self.frame.attrs else None

    def times(self, *, plain_is_gps: bool = False, also_ask: str = "") -> Times:
        """Each row's GPS time. With `plain_is_gps`, the heading `time` alone is enough to say so."""
        first = self.having(*TIME_ROLES)[0]
        # A table may give its epochs on two scales; the first will do.
        stamps = [
            h for h in self.having("time") if not first.time_scale or h.time_scale in (None, first.time_scale)
        ]
        readings, in_cells = self._readings([self.column(heading) for heading in stamps])
        stated = {heading.time_scale for heading in stamps + self.having("week", "second_of_week")}
        stated.add(self.titled("time.?s(?:cale|ystem)", SCALE_WORDS))
        if (labels := self.labelled("scale", SCALE_WORDS, "a time scale")) is not None:
            stated.update(labels[0])
        if not self.options.time_scale:  # people write Z after GPS time too, so they may overrule it
            stated.add(in_cells)
        if len(scales := sorted(filter(None, stated))) > 1:
            reason = f"the times are said to be {' and '.join(scales)}: say it once, or give --time-scale"
            raise FormatError(self.path, reason)
        scale = self.settle("--time-scale", next(iter(scales), None), self.options.time_scale)
        if not scale and not (plain_is_gps and first.text.lower() == "time"):
            reason = "the table does not say whether its times are GPS time or UTC"
            raise FormatError(self.path, f"{reason}: give --time-scale GPS or UTC{also_ask}")
        zone_s = 0 if in_cells else next((heading.zone_s for heading in stamps if heading.zone_s), 0)
        return to_gps(readings - as_timedelta(zone_s), scale or "GPS")

    def satellites(self) -> NDArray[np.int16]:
        """Each row's satellite, as an index into SATELLITE_NAMES."""
        column = self.column(self.having("satellite")[0])
        codes, words = distinct_cells(column)
        if (systems := self.having("system")) and re.fullmatch(r"[\d.]+", words[0]):
            codes, words = distinct_cells(self.column(systems[0]).astype(str) + " " + column.astype(str))
        names = []
        for index, word in enumerate(words):
            found = re.fullmatch(r"([A-Za-z]+)[-_ ]*(\d+)(?:\.0)?", word)
            try:
                names.append(parse_satellite(f"{parse_system(found[1])}{found[2]}" if found else word))
            except UsageError:
                reason = "is not a satellite: write its system's letter and its slot, like R01"
                raise cell_error(self.path, column, int((codes == index).argmax()), reason) from None
        return np.searchsorted(SATELLITE_NAMES, names).astype(np.int16)[codes]

    def labelled(
        self, role: str, meanings: dict[str, Any], what: str
    ) -> tuple[list[Any], NDArray[np.intp]] | None:
        """The meanings of the words in the column that has this role, and for each row an index into them."""
        if not (found := self.having(role)):
            return None
        codes, words = distinct_cells(column := self.column(found[0]))
        known = [meanings.get(word.lower().rstrip(".")) for word in words]
        if None in known:
            row = int((codes == known.index(None)).argmax())
            cut = ": the file is cut" if self.line(row) == self.frame.attrs.get("open_line", 0) else ""
            raise cell_error(self.path, column, row, f"is not {what}{cut}")
        return known, codes

    def titled(self, label: str, meanings: dict[str, str]) -> str | None:
        """What a line like "Time scale: UTC" above the table says."""
        title = unicodedata.normalize("NFKC", self.frame.attrs.get("title", "")).lower()
        found = re.search(rf"\b(?:{label}) *[:=][\s,;\"]*(\w+)\b(?! ?[-+] ?\d)", title)
        return meanings.get(found[1]) if found else None

    def settle(self, option: str, stated: str | None, given: str | None) -> str | None:
        """What the table states, or else what the option gives."""
        if stated and given and stated != given:
            message = f"{self.path} says {stated}, so {option} {given} is not applied"
            warnings.warn(message, GnssClockWarning, stacklevel=2)
        return stated or given

    def _numbers(self, role: str) -> Floats:
        found = self.having(role)
        return read_numbers(self.column(found[0]), self.path) if found else np.zeros(len(self.frame))

    def _readings(self, stamps: list[pd.Series]) -> tuple[Times, str | None]:
        """The times from one column or from several, and the time scale that the cells name."""
        clocks = [column for column in stamps if re.match(r"\d\d?:\d\d", str(column.iloc[0]))]
        dates = [column for column in stamps if not any(column is clock for clock in clocks)]
        if dates:
            days, scale = read_times(dates[0], self.path, self.options.date_order)
            if (days != days.astype("datetime64[D]")).any():
                return days, scale
            if dates[1:] and not clocks and not self.having("second_of_day"):
                return self._on_those_days(dates[1], days)
            seconds = 0.0
        else:
            days, scale, seconds = self._counted_days()
        if clocks:
            within_day = read_seconds_of_day(clocks[0], self.path)
        elif self.having("second_of_day", "second_of_week"):
            within_day = self._numbers("second_of_day" if self.having("second_of_day") else "second_of_week")
        else:
            within_day = (
                HOUR_S * self._numbers("hour") + 60 * self._numbers("minute") + self._numbers("second")
            )
        if (wrong := np.isnat(days) | ~(np.abs(seconds + within_day) < _LONGEST_COUNT_S)).any():
            raise FormatError(
                self.path, "the date or time is missing or wrong", self.line(int(wrong.argmax()))
            )
        return days + as_timedelta(seconds) + as_timedelta(within_day), scale

    def _counted_days(self) -> tuple[Times, str | None, Any]:
        """From a week, or a year and a day: an origin, any time scale implied, and the seconds since it."""
        one, zero = np.ones(len(self.frame)), np.zeros(len(self.frame))
        if self.having("year") and self.having("day_of_year"):
            years = calendar_times(self._numbers("year"), one, one, zero, zero, zero)
            return years, None, (self._numbers("day_of_year") - 1) * DAY_S
        if self.having("year") and self.having("day"):
            return calendar_times(*map(self._numbers, ("year", "month", "day")), zero, zero, zero), None, 0.0
        if (
            self.having("week")
            and self.having("second_of_week", "second")
            and not self.having("second_of_day")
        ):
            return np.full(len(self.frame), midnight(GPS_EPOCH)), "GPS", self._numbers("week") * 7 * DAY_S
        raise FormatError(self.path, "the times have no date: add a column headed date")

    def _on_those_days(self, column: pd.Series, days: Times) -> tuple[Times, str | None]:
        """Beside a column of days, a second column must be the whole time on those days."""
        readings, scale = read_times(column, self.path, self.options.date_order)
        if (wrong := readings.astype("datetime64[D]") != days).any():
            raise cell_error(self.path, column, int(wrong.argmax()), "is not on its row's day")
        return readings, scale
