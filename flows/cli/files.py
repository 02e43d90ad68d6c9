"""What the commands on files share: their inputs, their `-o`, and printing when there is no `-o`."""

import functools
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
from gnssclock.flows.cli.values import DAY, SATELLITES, SYSTEMS, Parsed
from gnsscore.dataset import GRID
from gnsscore.errors import GnssClockWarning, UsageError
from gnsscore.formats import read_clocks, write_clocks, write_table
from gnsscore.formats.tables.dates import DATE_ORDERS
from gnsscore.formats.tables.headings import UNITS_PER_S
from gnsscore.formats.writing import CLOCK_ENDINGS, TABLE_ENDINGS, ending_of
from gnsscore.time import TIME_SCALES

Command = Callable[..., Any]

PATH = click.Path(path_type=Path)


@dataclass(frozen=True)
class Inputs:
    """The FILE... of a command, with the options that say how to read them."""

    files: tuple[Path, ...]
    satellites: tuple[str, ...]
    systems: tuple[str, ...]
    unit: str | None
    time_scale: str | None
    date_order: str | None
    day: date | None

    def load(self, paths: Path | Sequence[Path] | None = None, **options: Any) -> xr.Dataset:
        """The clocks in FILE..., or in other `paths` read likewise. `options` go to `read_clocks`."""
        typed = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "files"}
        with progress_bar("Reading") as progress:
            return read_clocks(paths or self.files, progress=progress, **typed | options)


def _flatten(
    _context: click.Context, _option: click.Parameter, lists: Sequence[list[str]]
) -> tuple[str, ...]:
    return tuple(name for names in lists for name in names)


def _choice(names: Sequence[str]) -> click.Choice:
    return click.Choice(list(names), case_sensitive=False)


_INPUT_PARAMETERS = (
    click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE..."),
    click.option(
        "--satellite",
        "satellites",
        type=SATELLITES,
        multiple=True,
        callback=_flatten,
        help="Only these satellites, such as R01,R02.",
    ),
    click.option(
        "--system",
        "systems",
        type=SYSTEMS,
        multiple=True,
        callback=_flatten,
        help="Only these constellations, such as R or GLONASS,GPS.",
    ),
    click.option(
        "--unit", type=_choice(list(UNITS_PER_S)), help="The unit of a table that does not name it."
    ),
    click.option("--time-scale", type=_choice(TIME_SCALES), help="The time scale of a table's times."),
    click.option("--date-order", type=_choice(DATE_ORDERS), help="How a table writes dates like 03/04/21."),
)


_DAY_OPTION = click.option("--day", type=DAY, help="The day of a recorded stream that does not tell it.")


def clock_inputs(command: Command) -> Command:
    """Give a command FILE... and the options on reading, which reach it as one argument, `inputs`."""
    has_own_day = any(parameter.name == "day" for parameter in getattr(command, "__click_params__", ()))

    @functools.wraps(command)
    def with_inputs(**arguments: Any) -> Any:
        inputs = Inputs(**{field.name: arguments.pop(field.name) for field in fields(Inputs)})
        if has_own_day:
            arguments["day"] = inputs.day
        _refuse_overwriting(inputs.files, arguments.get("output"))
        return command(inputs=inputs, **arguments)

    decorated: Command = with_inputs if has_own_day else _DAY_OPTION(with_inputs)
    for parameter in reversed(_INPUT_PARAMETERS):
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
    """Print every row. Columns in nanoseconds (`*_ns`) show picoseconds, other numbers six digits."""
    if frame.empty:
        click.echo("  ".join(map(str, frame.columns)))
        return
    in_ns = {name: "{:.3f}".format for name in frame.select_dtypes("float") if str(name).endswith("_ns")}
    click.echo(frame.to_string(index=False, na_rep="-", formatters=in_ns, float_format="{:.6g}".format))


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
