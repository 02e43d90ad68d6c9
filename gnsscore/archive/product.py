"""Where and when a source is published: address templates, and the issues that make up a day."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property

from gnsscore.archive.names import Label, name_pattern
from gnsscore.errors import UsageError
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, GPS_EPOCH, gps_week

_DIGITS = {"YYYY": 4, "YY": 2, "MM": 2, "DD": 2, "DDD": 3, "HH": 2, "W": 4, "D": 1}
_SHORTHAND = {"{T}": "{YYYY}{DDD}0000", "{TH}": "{YYYY}{DDD}{HH}00"}
_BRACES = re.compile(r"\{([^{}]*)\}")

# How long after it was due a file still counts as late rather than missing.
_PATIENCE = {Tier.FINAL: timedelta(days=10), Tier.ULTRA_RAPID: timedelta(hours=9)}
_USUAL_PATIENCE = timedelta(days=2)


@dataclass(frozen=True)
class Template:
    """An address with placeholders such as {YYYY}, and choices such as {30S|05M} that are tried in turn.

    It holds for data that starts from `since` to `until`, both days included. The time in the name lies
    `shift_s` after the start of the data.
    """

    url: str
    since: date = date.min
    until: date = date.max
    shift_s: float = 0.0

    def __post_init__(self) -> None:
        known = [*_DIGITS, "T", "TH"]
        for field in _BRACES.findall(self.url):
            if field not in known and "|" not in field:
                raise UsageError(
                    f"{{{field}}} is neither a group of mirrors nor a placeholder: use {', '.join(known)}"
                )
        if re.search("[{}]", _BRACES.sub("", self.url)):
            raise UsageError("a brace is not closed, or braces stand inside braces")

    @cached_property
    def _variants(self) -> list[str]:
        text = self.url
        for short, long in _SHORTHAND.items():
            text = text.replace(short, long)
        pieces = re.split(r"\{([^{}]*\|[^{}]*)\}", text)
        choices = [piece.split("|") if n % 2 else [piece] for n, piece in enumerate(pieces)]
        return ["".join(chosen) for chosen in itertools.product(*choices)]

    def addresses(self, start: datetime) -> list[str]:
        """The addresses of the file whose data begins at `start`."""
        if not self.since <= start.date() <= self.until:
            return []
        named = start + timedelta(seconds=self.shift_s)
        numbers = (named.year, named.year % 100, named.month, named.day, named.timetuple().tm_yday)
        values = dict(zip(_DIGITS, (*numbers, named.hour, *gps_week(named.date())), strict=True))
        fields = {name: f"{value:0{_DIGITS[name]}d}" for name, value in values.items()}
        return [variant.format_map(fields) for variant in self._variants]

    @cached_property
    def _patterns(self) -> list[tuple[re.Pattern[str], list[str]]]:
        patterns = []
        for variant in self._variants:
            pieces = _BRACES.split(re.sub(r"\.(gz|Z|bz2|zip)$", "", variant.rpartition("/")[2]))
            core = (rf"(\d{{{_DIGITS[p]}}})" if n % 2 else re.escape(p) for n, p in enumerate(pieces))
            patterns.append((name_pattern("".join(core)), pieces[1::2]))
        return patterns

    def start_of(self, name: str) -> datetime | None:
        """When the data of the file with this name begins; None if the name does not fit, or has no date."""
        for pattern, fields in self._patterns:
            if (found := pattern.fullmatch(name)) and (named := _time_of(fields, found.groups())):
                return named - timedelta(seconds=self.shift_s)
        return None


def _time_of(fields: list[str], digits: tuple[str, ...]) -> datetime | None:
    given = dict(zip(fields, digits, strict=True))
    codes = {"YYYY": "%Y", "YY": "%y", "MM": "%m", "DD": "%d", "DDD": "%j", "HH": "%H"}
    try:
        if {"W", "D"} <= given.keys():
            day = GPS_EPOCH + timedelta(weeks=int(given["W"]), days=int(given["D"]))
            return datetime.combine(day, time(int(given.get("HH", 0))))
        if given.keys() & {"YYYY", "YY"} and given.keys() & {"DD", "DDD"}:
            used = [field for field in given if field in codes]
            return datetime.strptime(" ".join(given[f] for f in used), " ".join(codes[f] for f in used))
    except ValueError:  # digits that make no date
        pass
    return None


@dataclass(frozen=True)
class Product:
    """A source, and for each kind of file in an issue ("clocks", "orbits") its addresses, best first.

    An issue observes `span_s`. Times are GPS time, from which UTC differs too little to matter here.
    The archives are known to hold it from the day `since` on.
    """

    source: Source
    files: Mapping[str, tuple[Template, ...]]
    span_s: float = DAY_S
    about: str = ""
    since: date = date.min

    @property
    def is_subdaily(self) -> bool:
        return 0 < self.source.period_s < DAY_S

    @property
    def promised_s(self) -> float:
        """What a file must cover to be whole. Measurements, and the observed part of a forecast, vary."""
        return 0.0 if self.is_subdaily or self.source.tier is Tier.MEASURED else self.span_s

    @property
    def templates(self) -> list[Template]:
        return list(itertools.chain(*self.files.values()))

    def check_addresses(self) -> None:
        """Refuse an address that would give the same file for different issues."""
        start = datetime(2020, 1, 1)
        others = [start + timedelta(days=days) for days in (1, 7, 31, 366)]
        others += [start + timedelta(seconds=self.source.period_s)] * self.is_subdaily
        for template in (Template(template.url) for template in self.templates):
            if any(template.addresses(other) == template.addresses(start) for other in others):
                example = "{YYYY}{DDD}{HH}" if self.is_subdaily else "{YYYY}{DDD} or {W}{D}"
                raise UsageError(f"each address must name the time of its file, as with {example}")

    def issues(self, day: date) -> list[datetime]:
        """The starts of the issues that observe any part of `day`: one, or several that overlap."""
        midnight, period_s = datetime.combine(day, time()), self.source.period_s
        if not self.is_subdaily:
            return [midnight]
        numbers = range(1 - math.ceil(self.span_s / period_s), math.ceil(DAY_S / period_s))
        return [midnight + timedelta(seconds=n * period_s) for n in numbers]

    def addresses(self, kind: str, start: datetime) -> list[str]:
        """Every address at which one file of an issue may lie, in the order to try them."""
        return list(dict.fromkeys(url for entry in self.files[kind] for url in entry.addresses(start)))

    def due(self, start: datetime) -> datetime:
        """When the issue that begins at `start` usually appears."""
        end = start + timedelta(seconds=self.span_s)
        if self.source.period_s > DAY_S:  # it waits for the rest of its week
            end += (datetime.combine(GPS_EPOCH, time()) - end) % timedelta(seconds=self.source.period_s)
        return end + timedelta(seconds=self.source.latency_s)

    def may_exist(self, start: datetime, now: datetime) -> bool:
        """Whether it is worth asking for an issue. A daily file may grow during its day."""
        return now >= start + timedelta(seconds=self.span_s if self.is_subdaily else 0)

    def has_begun(self, day: date) -> bool:
        """An earlier day is looked for where it has an address, and is no fault if it is absent."""
        return day >= max(self.since, min(template.since for template in self.templates))

    def given_up(self, start: datetime) -> datetime:
        """From when an absent issue is missing rather than late."""
        return self.due(start) + _PATIENCE.get(self.source.tier, _USUAL_PATIENCE)

    def read_name(self, name: str) -> Label | None:
        """Source and days of a file, if its name is one of this product's."""
        for template in self.templates:
            if start := template.start_of(name):
                return Label(self.source, () if self.is_subdaily else (start.date(),), self.promised_s)
        return None
