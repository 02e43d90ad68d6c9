"""What the commands on files share: their inputs, their `-o`, and printing when there is no `-o`."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.values import (
    DAY,
    DURATION,
    TIME,
    Parsed,
    choice_options,
    comma_separated,
    list_option,
)
from gnsscore.dataset import GRID
from gnsscore.errors import GnssClockWarning, UsageError
from gnsscore.formats import write_clocks, write_table
from gnsscore.formats.parsing import ReadOptions
from gnsscore.formats.reading import gather_clocks
from gnsscore.formats.tables.dates import DATE_ORDERS
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.scales import parse_scale
from gnsscore.formats.tables.units import parse_unit
from gnsscore.formats.writing import CLOCK_ENDINGS, TABLE_ENDINGS, ending_of
from gnsscore.satellites import parse_clock
from gnsscore.time import TIME_SCALES, parse_duration

Command = Callable[..., Any]

PATH = click.Path(path_type=Path)


@dataclass(frozen=True)
class Inputs:
    """The FILE... of a command, with the options that say how to read them."""

    files: tuple[Path, ...]
    satellites: Sequence[str]
    systems: Sequence[str]
    unit: str | None
    time_scale: str | None
    date_order: str | None
    signals: Sequence[str]
    observed_s: float | None
    day: date | None
    columns: Sequence[tuple[str, str]] = ()
    name: str | None = None
    interval_s: float | None = None
    start: np.datetime64 | None = None

    def load(
        self,
        paths: Path | Sequence[Path] | None = None,
        *,
        orbits: bool = False,
        step_s: float | None = None,
        **choices: Any,
    ) -> xr.Dataset:
        """The clocks in FILE..., or in other `paths`, whose tables keep what they say. As `read_clocks`."""
        said = self.unit, self.time_scale, self.date_order, dict(self.columns), self.name, self.interval_s
        table = TableOptions(*said, self.start, overrule=not paths)
        options = ReadOptions(orbits, step_s, self.day, self.observed_s, self.signals, table=table)
        choices = {"satellites": self.satellites, "systems": self.systems} | choices
        with progress_bar("Reading") as progress:
            return gather_clocks(paths or self.files, options, progress=progress, **choices)


def _parse_column(text: str) -> tuple[str, str]:
    old, _, new = text.rpartition("=")
    if not old.strip() or not new.strip():
        raise UsageError(
            f"{text!r} gives no new heading: write it like 'q=minute', '3=R01 [ns]' or 'N0=ignore'"
        )
    return old, new.strip()


def _parse_observed(text: str) -> float:
    return math.inf if text.strip().lower() == "all" else parse_duration(text)


_INPUT_PARAMETERS = (
    click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE..."),
    choice_options(ground=True),
    click.option(
        "--unit",
        type=Parsed("unit", lambda text: str(parse_unit(text))),
        help="A table's unit: s, ms, us, ns, ps, m, a multiple like 0.1ns, or s/s for a frequency.",
    ),
    click.option(
        "--time-scale",
        type=Parsed("scale", parse_scale),
        help=f"A table's time scale: {', '.join(TIME_SCALES)}, MSK, or a zone like UTC+3.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(DATE_ORDERS, case_sensitive=False),
        help="How a table writes dates like 03/04/21.",
    ),
    click.option(
        "--observed",
        "observed_s",
        type=Parsed("duration|all", _parse_observed),
        help="How much of an SP3 or CLK file without flags is observed, like 24h. The rest is predicted.",
    ),
)
_LABORATORY_PARAMETERS = (
    click.option(
        "--column",
        "columns",
        type=Parsed("old=new", _parse_column),
        multiple=True,
        help="Another heading for a table's column, by its heading or number: '3=R01 [ns]', 'N0=ignore'.",
    ),
    click.option("--name", type=Parsed("name", parse_clock), help="The name of a table's only clock."),
    click.option("--interval", "interval_s", type=DURATION, help="The step of a table without times."),
    click.option("--start", type=TIME, help="The first time of a table without dates."),
)
# A command may declare these itself, with a meaning of its own.
_OWN_MEANINGS = {
    "signals": list_option(
        "--signal",
        "signals",
        comma_separated("signals", str.strip),
        "CGGTTS's signals to read, like L3P,L3E.",
    ),
    "day": click.option("--day", type=DAY, help="The day of a recorded stream that does not tell it."),
}


def clock_inputs(command: Command, *, laboratory: bool = True) -> Command:
    """Give a command FILE... and the options on reading, which reach it as one argument, `inputs`.

    One that needs orbits has no use for the options on a `laboratory`'s files.
    """
    own = {parameter.name for parameter in getattr(command, "__click_params__", ())}

    @functools.wraps(command)
    def with_inputs(**arguments: Any) -> Any:
        given = [field.name for field in fields(Inputs) if field.name in arguments]
        inputs = Inputs(**{name: arguments.pop(name) for name in given})
        arguments |= {name: getattr(inputs, name) for name in own & _OWN_MEANINGS.keys()}
        _refuse_overwriting(inputs.files, arguments.get("output"))
        return command(inputs=inputs, **arguments)

    decorated: Command = with_inputs
    spare = [option for name, option in _OWN_MEANINGS.items() if name not in own]
    for parameter in reversed([*_INPUT_PARAMETERS, *(_LABORATORY_PARAMETERS if laboratory else ()), *spare]):
        decorated = parameter(decorated)
    return decorated


def _refuse_overwriting(files: Sequence[Path], output: Path | None) -> None:
    if output and Path(output).exists() and any(file.exists() and file.samefile(output) for file in files):
        raise UsageError(f"{output} is also an input, and would be lost: give -o another name")


def output_path(*endings: str) -> click.ParamType:
    """A file to write, whose ending is checked before any work is done."""

    def checked(text: str) -> Path:
        path = Path(text).expanduser()
        ending_of(path, endings)
        if path.is_dir():
            raise UsageError(f"{path} is a folder: name a file")
        return path

    return Parsed("file", checked)


def output_option(*endings: str) -> Callable[[Command], Command]:
    """`-o`, which reaches the command as `output`, a Path or None."""
    purpose = f"Write to this file ({', '.join(endings)}) and print no table."
    return click.option("-o", "--output", type=output_path(*endings), help=purpose)


clock_output = output_option(*CLOCK_ENDINGS)
table_output = output_option(*TABLE_ENDINGS)


def wants_orbits(output: Path | None) -> bool:
    """Whether the output is an SP3 file, which positioning software reads only with its positions."""
    return output is not None and output.name.lower().endswith((".sp3", ".sp3.gz"))


def emit_clocks(clocks: xr.Dataset, output: Path | None) -> None:
    """Write the clocks, or without `output` print a row for each satellite, in nanoseconds."""
    if output is None:
        print_table(_summary(clocks))
        click.echo("Times are GPS time. Give -o FILE to write every value.", err=True)
        return
    write_clocks(clocks, output)
    if wants_orbits(output) and "position" not in clocks:
        note = (
            f"{output} has no positions, and positioning software may skip such records: give it a .clk file"
        )
        warnings.warn(note, GnssClockWarning, stacklevel=2)
    click.echo(
        f"Wrote {output}: {clocks.sizes['time']} epochs, {clocks.sizes['satellite']} satellites", err=True
    )


def emit_table(frame: pd.DataFrame, output: Path | None, shown: pd.DataFrame | None = None) -> None:
    """Write the table, or without `output` print it, or its form for people, `shown`."""
    if output is None:
        print_table(frame if shown is None else shown)
        return
    write_table(frame, output)
    click.echo(f"Wrote {output}: {len(frame)} rows", err=True)


def print_table(frame: pd.DataFrame) -> None:
    click.echo(table_text(frame))


def table_text(frame: pd.DataFrame) -> str:
    """Every row. Columns in nanoseconds (`*_ns`) show picoseconds, other numbers six digits."""
    if frame.empty:
        return "  ".join(map(str, frame.columns))
    in_ns = {name: "{:.3f}".format for name in frame.select_dtypes("float") if str(name).endswith("_ns")}
    return frame.to_string(index=False, na_rep="-", formatters=in_ns, float_format="{:.6g}".format)


def _summary(clocks: xr.Dataset) -> pd.DataFrame:
    bias = clocks.clock_bias.transpose(*GRID).values
    present = np.isfinite(bias)
    columns = np.flatnonzero(present.any(axis=0))
    if not len(columns):
        return pd.DataFrame(columns=["satellite", "values"])
    first, last = present.argmax(axis=0)[columns], len(bias) - 1 - present[::-1].argmax(axis=0)[columns]
    stamps = clocks.time.values.astype("datetime64[s]")
    summary = {
        "satellite": clocks.satellite.values[columns],
        "values": present.sum(axis=0)[columns],
        "first": stamps[first].astype(str),
        "last": stamps[last].astype(str),
        "first_bias_ns": bias[first, columns] * 1e9,
        "last_bias_ns": bias[last, columns] * 1e9,
    }
    if "clock_sigma" in clocks:
        summary["last_sigma_ns"] = clocks.clock_sigma.transpose(*GRID).values[last, columns] * 1e9
    return pd.DataFrame(summary)
