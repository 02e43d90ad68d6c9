"""The options that join late precise sources to a command's FILE..."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import click

from gnssclock.flows.cli.files import PATH, Command, Inputs
from gnssclock.flows.cli.values import DURATION
from gnsscore.clocks.alignment import AlignMethod
from gnsscore.errors import UsageError
from gnsscore.forecast.extended import LateSource

_OPTIONS = (
    click.option(
        "--late",
        type=PATH,
        multiple=True,
        help="A precise source or a recorded stream, file or folder, that joins FILE... late.",
    ),
    click.option(
        "--latency",
        type=DURATION,
        multiple=True,
        help="How late: once, or once for each --late.  [default: 0]",
    ),
    click.option(
        "--period",
        type=DURATION,
        multiple=True,
        help="If it comes in issues, the span of each, like 6h or 1d.",
    ),
)

alignment_option = click.option(
    "--alignment",
    type=click.Choice(get_args(AlignMethod)),
    default="robust",
    help="How --late joins in. published: the paper's scheme, with a constant by satellite and a line a day.",
)


def late_source_options(command: Command) -> Command:
    """Put this below `clock_inputs`. The command gets `late`, a list of LateSource."""

    @functools.wraps(command)
    def with_late(
        inputs: Inputs, late: Sequence[Path], latency: Sequence[float], period: Sequence[float], **others: Any
    ) -> Any:
        output = others.get("output")
        if output and output.exists() and any(path.exists() and path.samefile(output) for path in late):
            raise UsageError(f"{output} is also an input, and would be lost: give -o another name")
        timings = zip(_for_each("--latency", latency, late), _for_each("--period", period, late), strict=True)
        sources = [LateSource(inputs.load(path), *timing) for path, timing in zip(late, timings, strict=True)]
        return command(inputs=inputs, late=sources, **others)

    decorated: Command = with_late
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def _for_each(flag: str, values: Sequence[float], late: Sequence[Path]) -> list[float]:
    if values and not late:
        raise UsageError(f"{flag} describes a late source: name one with --late")
    if len(values) not in (0, 1, len(late)):
        raise UsageError(f"give {flag} once, or once for each of the {len(late)} --late")
    return list(values) if len(values) == len(late) else list(values or [0.0]) * len(late)
