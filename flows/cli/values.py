"""Option values as people type them."""

from collections.abc import Callable
from typing import Any

import click

from gnsscore.errors import UsageError
from gnsscore.satellites import parse_satellite, parse_system
from gnsscore.time import parse_day, parse_duration, parse_time


class Parsed(click.ParamType):
    """A value read by one of the library's parsers, whose complaint becomes the option's."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)


def comma_separated(name: str, parse: Callable[[str], Any]) -> Parsed:
    """A list of values in one word, such as 30min,1h."""
    return Parsed(name, lambda text: [parse(part) for part in text.split(",") if part.strip()])


DAY = Parsed("day", parse_day)
TIME = Parsed("time", parse_time)
DURATION = Parsed("duration", parse_duration)
DURATIONS = comma_separated("durations", parse_duration)
SATELLITES = comma_separated("satellites", parse_satellite)
SYSTEMS = comma_separated("systems", parse_system)
