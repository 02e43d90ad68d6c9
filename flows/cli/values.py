"""Option values as people type them."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from gnsscore.errors import UsageError
from gnsscore.satellites import (
    parse_clock,
    parse_satellite,
    parse_system,
    parse_system_or_ground,
    warn_of_idle_choice,
)
from gnsscore.time import parse_day, parse_duration, parse_time

Command = TypeVar("Command", bound=Callable[..., Any])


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
CLOCKS = comma_separated("satellites", parse_clock)
SYSTEMS_OR_GROUND = comma_separated("systems", parse_system_or_ground)


def _flattened(_: click.Context, __: click.Parameter, lists: tuple[list[str], ...]) -> list[str]:
    return [name for names in lists for name in names]


def list_option(flag: str, name: str, kind: click.ParamType, summary: str) -> Callable[[Command], Command]:
    """An option that may be repeated, or given once with commas."""
    return click.option(flag, name, type=kind, multiple=True, callback=_flattened, help=summary)


def choice_options(*, ground: bool = False) -> Callable[[Command], Command]:
    """`--system` and `--satellite`, which add up. With `ground` they also take ground clocks."""

    def checked(context: click.Context, option: click.Parameter, lists: tuple[list[str], ...]) -> list[str]:
        names = _flattened(context, option, lists)
        chosen = context.params | {option.name: names}
        if all(isinstance(chosen.get(name), list) for name in ("satellites", "systems")):
            warn_of_idle_choice(chosen["satellites"], chosen["systems"])
        return names

    systems = "All of these constellations, like R or GLONASS,GPS" + (", or `ground`" if ground else "")
    satellites = "These satellites, like R01,R02" + (", or ground clocks" if ground else "")
    options = (
        (
            "--satellite",
            "satellites",
            CLOCKS if ground else SATELLITES,
            f"{satellites}, besides any --system.",
        ),
        (
            "--system",
            "systems",
            SYSTEMS_OR_GROUND if ground else SYSTEMS,
            f"{systems}, besides any --satellite.",
        ),
    )

    def decorate(command: Command) -> Command:
        for flag, name, kind, summary in options:
            both = f"{summary} The two add up, and all else is left out."
            command = click.option(flag, name, type=kind, multiple=True, callback=checked, help=both)(command)
        return command

    return decorate
