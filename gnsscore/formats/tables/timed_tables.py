"""The epochs of a user's table, from one column or from many. None that may be part of them is dropped."""

import re
import warnings
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats.fixed_width import LAST_YEAR, calendar_times
from gnsscore.formats.tables import scales, titles
from gnsscore.formats.tables.dates import ZONED, is_count, read_seconds_of_day, read_times
from gnsscore.formats.tables.headings import TIME_OF_DAY, Heading, read_heading
from gnsscore.formats.tables.numbers import cell_error, read_numbers
from gnsscore.formats.tables.table import Table
from gnsscore.formats.tables.vocabulary import LETTERS, REFERENCE, ROLES, SYSTEMS, is_among
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, SECOND, Times, as_timedelta, gps_seconds, midnight

TIME_ROLES = ("time", "week", "year")
_WEEK_S = 7 * DAY_S
_LONGEST_COUNT_S = 6e9
_FIRST_WEEKS = {"BDT": 1356, "GAL": 1024, "IRN": 1024}  # of each system's own count, as GPS weeks
# RINEX numbers all weeks as GPS does. From here on a number is taken so: Galileo's own reach it in 2031.
_ONLY_GPS_FROM_WEEK = 1658
_OLDEST_GPS_WEEK = 700  # precise clocks begin in 1994, so a smaller number has rolled over
_OLDEST_NAVIC_WEEK = 723  # of its first launch; it sends the week in ten bits
_SCALE_LABEL = r"time.?s(?:cale|ystem)|(?:time.?)?zone|шкала(?: времени)?|(?:часовой )?пояс"
_COUNTS_S = {"hour": HOUR_S, "minute": 60, "second": 1, "second_of_day": 1, "second_of_week": 1, "hhmmss": 1}


class TimedTable(Table):
    def times(self, *, plain_is_gps: bool = False, also_ask: str = "", values: Collection[int] = ()) -> Times:
        """Each row's GPS time. With `plain_is_gps`, the heading `time` alone is enough to say so.

        `values` are the positions of columns that are known to be something else.
        """
        if (counted := self._counted_from_start()) is not None:
            return scales.gps_time(counted, self.options.time_scale or "GPS")
        readings = _Readings(self)
        readings.refuse_unknown_columns(values)
        if (by_row := self._scales_by_row(readings)) and not self.options.time_scale and by_row[0][1:]:
            times = np.empty_like(readings.times)
            for index, scale in enumerate(by_row[0]):
                times[by_row[1] == index] = self._to_gps(readings.times[by_row[1] == index], scale)
            return times
        stated, doubt = self._stated_scale(readings, by_row[0] if by_row else [])
        if given := self.options.time_scale:
            zoned = ZONED in readings.in_cells  # the cells' own zone has been taken off
            scale = scales.split_zone(given)[0] if zoned else given
            return self._to_gps(readings.times, self.overrule("--time-scale", stated, scale))
        is_plain = plain_is_gps and readings.used[0].text.lower() == "time"
        is_plain = is_plain and not titles.may_deny_gps_time(self.title_lines())
        if not doubt:
            self._refuse_other_scales(stated or "GPS")
        if doubt or not (stated or is_plain):
            reason = doubt or "the table does not say whether its times are GPS time or UTC"
            raise FormatError(self.path, f"{reason}: give --time-scale GPS, UTC, MSK or another{also_ask}")
        return self._to_gps(readings.times, stated or "GPS")

    def _to_gps(self, readings: Times, scale: str) -> Times:
        if scales.is_in_doubt(scale, readings):
            reason = "until October 2014 Moscow time was not always UTC+3: give --time-scale UTC+3 or UTC+4"
            raise FormatError(self.path, reason)
        return scales.gps_time(readings, scale)

    def _scales_by_row(self, readings: "_Readings") -> tuple[list[str], np.ndarray] | None:
        """From a column of time scales, or of zones. An option makes it needless to understand them."""
        for heading in self.having("zone") if ZONED not in readings.in_cells else []:
            if not self.options.time_scale:
                return self.labels(heading, _zone_in, "a zone like UTC+3: give --time-scale")
        for heading in self.having("scale"):
            if re.match(r"[\d.]", self.first_cell(heading)):
                raise self.question(heading, "may scale the values", "ignore")
            if not self.options.time_scale or scales.scale_in(self.first_cell(heading)):
                return self.labels(heading, scales.scale_in, "a time scale: give --time-scale")
        return None

    def _stated_scale(self, readings: "_Readings", in_column: list[str]) -> tuple[str | None, str]:
        """What headings, cells and title say of the time scale, and the reason if that is in doubt."""
        labelled = [read_heading(0, f"time {text}") for text in self.titled(_SCALE_LABEL)]
        said = readings.used + labelled + titles.on_times(self.title_lines())
        stated = {heading.time_scale for heading in said} | {*in_column, *readings.in_cells}
        if self.having("zone"):
            stated |= {scales.scale_in(self.first_cell(h)) for h in self.having("scale")} - {"UTC"}
        named = {scale for scale in stated if scale}
        if ZONED in named:
            named = {scales.split_zone(scale)[0] for scale in named}
        if len(named := scales.agreed(named)) > 1:
            return None, f"the times are said to be {' and '.join(sorted(named))}"
        for heading in said:
            if heading.unread:
                return None, f"{' '.join(heading.unread)!r} in {heading.text!r} may bear on the times"
        return next(iter(named), readings.implied), ""

    def _refuse_other_scales(self, taken: str) -> None:
        """Asks about a column of any heading whose cells name another scale or zone than the one taken."""
        for heading in self.having(None, "other", "system", "time", "value"):
            cell = self.first_cell(heading)
            if is_among(cell, f"{SYSTEMS} z") or not re.fullmatch(r"[^\W\d].*|[-+]\d\d:\d\d", cell):
                continue
            if heading.text == "ignore" or (heading.says(REFERENCE) and not heading.says("time system")):
                continue
            if (scale := scales.scale_in(cell)) and len(scales.agreed({scale, taken})) > 1:
                raise self.question(heading, "may name the time scale", "time scale", "ignore")

    def _counted_from_start(self) -> Times | None:
        """The readings of a table without dates: its rows are evenly spaced, or count the time elapsed."""
        start, counts = self.options.start, self.having(*TIME_ROLES, "second", "minute", "hour", "day")
        if not counts:
            elapsed_s = np.arange(len(self.frame)) * self._interval_s()
        elif len(counts) == 1 and (count_s := _count_s(counts[0])) and is_count(self.column(counts[0])):
            elapsed_s = read_numbers(self.column(counts[0]), self.path) * count_s
            if counts[0].says("mjd jd unix posix date") or counts[0].time_scale == "GPS":
                return None
            if start is None:
                raise FormatError(self.path, f"{counts[0].text!r} counts from an unknown time: give --start")
        else:
            return None
        if start is None:
            message = f"{self.path} has no dates, so it is put at {GPS_EPOCH}: give --start for the true time"
            warnings.warn(message, GnssClockWarning, stacklevel=2)
        origin = midnight(GPS_EPOCH) if start is None else np.datetime64(start).astype("M8[ns]")
        if not (np.abs(elapsed_s) < (np.datetime64(str(LAST_YEAR), "ns") - origin) / SECOND).all():
            raise FormatError(self.path, f"a time is missing, or lies past {LAST_YEAR}: check the interval")
        return origin + as_timedelta(elapsed_s)

    def _interval_s(self) -> float:
        stated = self.titled(r"tau0?|(?:sampl\w+ )?interval|интервал")
        found = (
            re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?) ?(?:s|sec|seconds)?", stated[0].lower())
            if stated
            else None
        )
        stated_s = float(found[1]) if found else None
        if self.options.interval_s:
            return self.overrule("--interval", stated_s, self.options.interval_s)
        if not stated_s:
            raise FormatError(self.path, "it has no column of times: give --interval, such as 1s, and --unit")
        return stated_s


def _zone_in(text: str) -> str | None:
    return scales.scale_in(re.sub(r"^(?=\d)", "+", text.removesuffix(".0")))


def _count_s(heading: Heading) -> float | None:
    """The seconds that 1 stands for in a column of numbers, if the heading tells."""
    if heading.role in _COUNTS_S:
        return _COUNTS_S[heading.role]
    if heading.unit and not heading.unit.rate:
        return 1 / heading.unit.per_s
    spans_s = {f"{ROLES['hour']} {LETTERS['hour']}": HOUR_S, ROLES["minute"]: 60, ROLES["day"]: DAY_S}
    return next((span_s for words, span_s in spans_s.items() if heading.says(words)), None)


class _Readings:
    """The rows' times on the table's own scale, put together from the coarsest column to the finest.

    `in_cells` are the scales that the cells name, and `implied` is the one that a count of weeks suggests.
    """

    def __init__(self, table: TimedTable) -> None:
        self.table, self.path = table, table.path
        self.used: list[Heading] = []
        self.in_cells: set[str | None] = set()
        self.implied: str | None = None
        stamps = table.having("time", "hhmmss")
        clocks = [h for h in stamps if re.match(r"\d\d?:\d\d(?!\d)", table.first_cell(h))]
        dates = [h for h in stamps if h not in clocks and h.role == "time"]
        counts = [h for h in dates[1:] if self._is_count_of_a_day(h)]
        dates = [h for h in dates if h not in counts]
        if dates and table.having("year", "week") and self._is_count_of_a_day(dates[0]):
            counts.insert(0, dates.pop(0))
        self.times = self._stamped(dates[0]) if dates else self._counted_days()
        self.finest_s: float = DAY_S if self._are_whole(DAY_S) else 1
        if self.finest_s == DAY_S:
            self._add_time_of_day(clocks, [h for h in dates[1:] if self._fits(h) or self._is_packed(h)])
        parts = [h for role in TIME_OF_DAY for h in table.having(role) if h not in clocks]
        for heading in counts + parts:
            self._add_part(heading)
        if (wrong := np.isnat(self.times)).any():
            raise FormatError(
                self.path, "the date or time is missing or wrong", table.line(int(wrong.argmax()))
            )

    def _numbers(self, heading: Heading) -> Floats:
        return read_numbers(self.table.column(heading), self.path)

    def _take(self, role: str) -> Floats:
        self.used.append(self.table.having(role)[0])
        return self._numbers(self.used[-1])

    def _are_whole(self, span_s: float) -> bool:
        return not (self.times[~np.isnat(self.times)].astype(np.int64) % round(span_s * 1e9)).any()

    def _fits(self, heading: Heading) -> bool:
        """A table may give its epochs on two scales; the first will do."""
        return len(scales.agreed({h.time_scale for h in [*self.used, heading] if h.time_scale})) < 2

    def _is_packed(self, heading: Heading) -> bool:
        """Whether it may hold times of day like 063015."""
        return bool(re.fullmatch(r"\d{6}([.,]\d*)?", self.table.first_cell(heading)))

    def _is_count_of_a_day(self, heading: Heading) -> bool:
        if not is_count(self.table.column(heading)) or heading.says("mjd jd unix posix"):
            return False
        count_s = _count_s(heading) or DAY_S  # a spreadsheet's time is a fraction of the day
        return bool(np.nanmax(self._numbers(heading)) * count_s <= (DAY_S if count_s == DAY_S else _WEEK_S))

    def _stamped(self, heading: Heading) -> Times:
        order = self.table.options.date_order or heading.date_order
        times, scale = read_times(self.table.column(heading).rename(heading.text), self.path, order)
        self.used.append(heading)
        self.in_cells.add(scale)
        return times

    def _counted_days(self) -> Times:
        """From a year, a month and a day, from a year and its day, or from a week."""
        having, zero = self.table.having, np.zeros(len(self.table.frame))
        if having("year") and having("month") and having("day"):
            return calendar_times(*map(self._take, ("year", "month", "day")), zero, zero, zero)
        if having("year") and having("day_of_year"):
            years = calendar_times(self._take("year"), zero + 1, zero + 1, zero, zero, zero)
            days = self._take("day_of_year")
            times = years + as_timedelta(np.where((days >= 1) & (days < 367), (days - 1) * DAY_S, np.nan))
            return np.where(times.astype("M8[Y]") == years.astype("M8[Y]"), times, np.datetime64("NaT", "ns"))
        within = having("day_of_week", "day") or having("second_of_week", "second") or having("time")
        if having("week") and within:
            weeks = self._gps_weeks(within[0])
            if within[0].role in ("day_of_week", "day"):
                seconds = self._take(within[0].role) * DAY_S
            elif _count_s(within[0]) == 1:
                self.used.append(within[0])
                seconds = self._numbers(within[0])
            else:
                raise self.table.question(within[0], "may be the time of the week or of a day", "sow")
            seconds = np.where((seconds >= 0) & (seconds <= _WEEK_S), seconds, np.nan)
            weeks = np.where(weeks * _WEEK_S < _LONGEST_COUNT_S, weeks, np.nan)
            return midnight(GPS_EPOCH) + as_timedelta(weeks * _WEEK_S) + as_timedelta(seconds)
        reason = "the times have no date: add a column headed date, or say which it is with --column"
        raise FormatError(self.path, reason)

    def _gps_weeks(self, within: Heading) -> Floats:
        """The weeks as GPS counts them. They are those of the system which the table or option names."""
        table, weeks = self.table, self._take("week")
        heading, named = self.used[-1], [table.first_cell(h) for h in table.having("scale")]
        named += table.titled(_SCALE_LABEL)
        scale = heading.time_scale or table.options.time_scale or within.time_scale
        scale = scale or next(filter(None, map(scales.scale_in, named)), None)
        if (weeks % 1 > 0).any():
            raise cell_error(self.path, table.column(heading), int((weeks % 1 > 0).argmax()), "is not whole")
        if np.nanmax(weeks) >= _ONLY_GPS_FROM_WEEK:
            self.implied = "GPS"
        elif scale == "IRN" and np.nanmin(weeks) < _OLDEST_NAVIC_WEEK:
            reason = "is a week from before NavIC began, so it has rolled over: add 1024"
            raise cell_error(self.path, table.column(heading), int(weeks.argmin()), reason)
        elif scale in _FIRST_WEEKS:
            return weeks + _FIRST_WEEKS[scale]
        elif scale not in ("GPS", "QZS"):
            doubt = "may count any system's weeks (or give --time-scale)"
            raise table.question(heading, doubt, "GPS week", "BDT week", "GAL week")
        if np.nanmin(weeks) < _OLDEST_GPS_WEEK:
            doubt = "is too small for GPS weeks, unless they have rolled over and lack 1024 or 2048"
            raise table.question(heading, doubt, "BDT week", "GAL week")
        return weeks

    def _add_time_of_day(self, clocks: list[Heading], whole_times: list[Heading]) -> None:
        if clocks:
            self.used.append(next(filter(self._fits, clocks), clocks[0]))
            seconds, scale = read_seconds_of_day(self.table.column(self.used[-1]), self.path)
            self.times, self.finest_s = self.times + as_timedelta(seconds), 1
            self.in_cells.add(scale)
            return
        for heading in whole_times:
            days, self.times = self.times, self._stamped(heading)
            if (wrong := self.times.astype("datetime64[D]") != days).any():
                reason = "is not on its row's day: say what the column is with --column"
                raise cell_error(self.path, self.table.column(heading), int(wrong.argmax()), reason)
            if not self._are_whole(DAY_S):
                self.finest_s = 1
                return

    def _add_part(self, heading: Heading) -> None:
        """A part of the time is added where the time so far lacks it. Otherwise it must say the same."""
        if heading in self.used or (self.finest_s < DAY_S and not self._fits(heading)):
            return
        if heading.role == "second_of_week" and self.finest_s < DAY_S:
            return
        count_s = _count_s(heading) or (DAY_S if self.finest_s == DAY_S else 1)
        seconds = self._packed(heading) if heading.role == "hhmmss" else self._numbers(heading) * count_s
        if heading.role == "second_of_week":
            seconds = seconds - gps_seconds(self.times) % _WEEK_S
        span_s = self._span_s(heading, count_s)
        if self._are_whole(span_s) and ((seconds >= 0) & (seconds < span_s + (span_s > 1))).all():
            self.times, self.finest_s = (
                self.times + as_timedelta(seconds),
                min(count_s, self.finest_s, HOUR_S),
            )
            self.finest_s = 1 if count_s == DAY_S else self.finest_s
            self.used.append(heading)
            return
        so_far_s = gps_seconds(self.times)
        is_field = (np.abs(so_far_s % span_s - seconds) < max(min(count_s, HOUR_S), 1e-6)).all()
        is_elapsed = np.ptp(so_far_s - seconds) < max(count_s, 1e-3) and (
            np.ptp(seconds) > 0 or not seconds.any()
        )
        if not is_field and not is_elapsed:
            raise self.table.question(heading, "looks like a part of the time, but does not fit it", "ignore")

    def _span_s(self, heading: Heading, count_s: float) -> float:
        """The span within which a part counts: a minute's is the hour, unless there is only a date."""
        if heading.role == "subsecond":
            return 1 if self.finest_s >= 1 else self.finest_s
        if heading.role == "fraction":
            return count_s
        if self.finest_s == DAY_S or heading.role not in ("minute", "second"):
            return DAY_S
        return max(self.finest_s, 60 * count_s)

    def _packed(self, heading: Heading) -> Floats:
        """Seconds from numbers like 063015."""
        packed = self._numbers(heading) * (100 if heading.says("hhmm ччмм") else 1)
        minutes, seconds = packed // 100 % 100, packed % 100
        return np.where(
            (minutes < 60) & (seconds < 61), packed // 10000 * HOUR_S + minutes * 60 + seconds, np.nan
        )

    def refuse_unknown_columns(self, values: Collection[int]) -> None:
        """Asks about a column whose heading tells nothing, and whose cells or place are those of a time."""
        table, places = self.table, [heading.position for heading in self.used]
        for heading in table.having(None, "sigma", "value", "bias", "day"):
            if heading.position in values or heading.satellite or heading in self.used:
                continue
            cell = table.first_cell(heading)
            between = min(places) < heading.position < max(places)
            if re.fullmatch(r"\d\d?:\d\d[\d:.,]*", cell) and self.finest_s > 1:
                raise table.question(heading, "may be a part of the time", "time", "ignore")
            if self._may_count_seconds(heading):
                raise table.question(heading, "may be a part of the time", "second", "ignore")
            if heading.unit or (heading.role and not between) or heading.role in ("bias", "day"):
                continue
            if re.fullmatch(r"[ap]\.?m\.?", cell, re.IGNORECASE):
                raise FormatError(self.path, "AM and PM stand apart from their times: put them in one cell")
            if (between or self.finest_s > 1) and self._may_count_time(heading, max(places)):
                raise table.question(
                    heading, "may be a part of the time", "hour", "minute", "second", "ignore"
                )

    def _may_count_seconds(self, heading: Heading) -> bool:
        """Whether it holds whole seconds, which no clock's offset does, and the times so far lack them."""
        unit = heading.unit
        if not unit or unit.rate or unit.per_s > 1e3 or heading.role == "sigma":
            return False
        is_offset = heading.role is not None and self._are_whole(60)
        if not (self.finest_s > 1 or is_offset) or not is_count(self.table.column(heading)):
            return False
        with suppress(FormatError):
            return bool((self._numbers(heading) >= unit.per_s).any())
        return False

    def _may_count_time(self, heading: Heading, last_place: int) -> bool:
        try:
            numbers = self._numbers(heading)
        except FormatError:
            return False
        in_place = heading.position <= last_place + 1 or not (numbers % 1 > 0).any()
        return bool(in_place and ((numbers >= 0) & (numbers <= 240000)).all() and numbers.any())
