"""`gnssclock calibrate`."""

import math
import re
from pathlib import Path
from typing import Any

import click
import pandas as pd

from gnssclock.flows.cli.files import (
    PATH,
    Inputs,
    clock_inputs,
    emit_clocks,
    emit_table,
    output_path,
    table_output,
)
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.values import Parsed
from gnsscore import delays
from gnsscore.delays.model.range_model import IONOSPHERES
from gnsscore.delays.receiver.common_clock import CLOCKS, Clock
from gnsscore.errors import UsageError
from gnsscore.files import write_bytes
from gnsscore.formats import write_table
from gnsscore.formats.writing import CLOCK_ENDINGS, TABLE_ENDINGS
from gnsscore.satellites import parse_satellite


def _parse_vector(text: str) -> tuple[float, ...]:
    typed = text.strip("()[] ").replace("\N{MINUS SIGN}", "-")
    parts = typed.replace(",", ".").split(";") if ";" in typed else re.split(r"\s*,\s*|\s+", typed)
    try:
        vector = tuple(float(part) for part in parts)
    except ValueError:
        vector = ()
    if len(vector) != 3 or not all(map(math.isfinite, vector)):
        raise UsageError(f"{text!r} is not three numbers: write them in metres, like 1.25,-0.4,0")
    return vector


VECTOR = Parsed("vector", _parse_vector)


@click.command()
@clock_inputs
@click.option("--reference", type=PATH, multiple=True, help="The reference receiver's files or folder.")
@click.option(
    "--baseline", type=VECTOR, metavar="DX,DY,DZ", help="Station less reference, Earth-fixed, in metres."
)
@click.option("--position", type=VECTOR, metavar="X,Y,Z", help="The station's, if its files do not give it.")
@click.option("--clock", type=click.Choice(CLOCKS), default="auto", help="Whether the receivers share one.")
@click.option("--orbits", type=PATH, multiple=True, help="SP3, clock or navigation files, or their folder.")
@click.option("--metadata", type=PATH, help="The IGS satellite metadata SINEX, for GLONASS channels.")
@click.option("--antex", type=PATH, help="Phase centres of the satellites and the receivers.")
@click.option("--gpt3", type=PATH, help="The GPT3 grid. Without it, a standard atmosphere.")
@click.option("--weather", type=PATH, help="A table of measured weather.")
@click.option("--ionex", type=PATH, multiple=True, help="Ionosphere maps, or their folder.")
@click.option("--ionosphere", type=click.Choice(IONOSPHERES), help="[default: map with --ionex, else scaled]")
@click.option(
    "--mask", "mask_deg", type=float, default=10.0, help="Lowest elevation of undifferenced ranges."
)
@click.option("--dish", type=PATH, help="A TOML file with a dish's dimensions.")
@click.option("--reference-satellite", type=Parsed("satellite", parse_satellite), help="For the second link.")
@click.option("--plots", type=output_path(".html"), help="Write the residuals' plots to this HTML file.")
@click.option("--residuals", type=output_path(*TABLE_ENDINGS), help="Write the residuals to this table.")
@click.option(
    "--measured-clocks",
    "clocks",
    type=output_path(*CLOCK_ENDINGS),
    help="Write the satellite clocks it measures.",
)
@table_output
def calibrate(
    inputs: Inputs,
    reference: tuple[Path, ...],
    baseline: tuple[float, ...] | None,
    position: tuple[float, ...] | None,
    clock: Clock,
    weather: Path | None,
    dish: Path | None,
    reference_satellite: str | None,
    plots: Path | None,
    residuals: Path | None,
    clocks: Path | None,
    output: Path | None,
    **range_model: Any,
) -> None:
    """Estimate a station's delays, its dish's axis offset, and the satellites' delays on a second link.

    FILE is a RINEX observation file, a table of ranges, or a folder of them. Delays are in metres, station
    less reference. With --baseline 0,0,0 no orbits are needed. What the data cannot tell is left empty.
    """
    if inputs.unit not in (None, "m"):
        raise UsageError("ranges are in metres, or in km if their heading says so: leave out --unit")
    _refuse_overwriting([*inputs.files, *reference, weather], [plots, residuals, clocks, output])
    tables: dict[str, Any] = {"time_scale": inputs.time_scale, "date_order": inputs.date_order}
    chosen: dict[str, Any] = {"satellites": inputs.satellites, "systems": inputs.systems}
    other = delays.Station(reference, **tables) if reference else None
    station = delays.Station(
        inputs.files, position=position, dish=_dish(dish), weather=weather, apart_from=other, **tables
    )
    model = delays.RangeModel(**range_model)
    with progress_bar("Calibrating") as progress:
        calibration = delays.calibrate(
            station,
            reference=other,
            model=model,
            baseline=baseline,
            clock=clock,
            reference_satellite=reference_satellite,
            progress=progress,
            **chosen,
        )

    for note in calibration.notes:
        click.echo(f"Note: {note}", err=True)
    emit_table(calibration.table, output, _for_people(calibration.table))
    if residuals:
        write_table(calibration.residuals, residuals)
    if plots:
        from gnsscore.report.calibration import calibration_page

        write_bytes(plots, calibration_page(calibration).encode())
    if clocks:
        with progress_bar("Measuring clocks") as progress:
            measured = delays.measure_clocks(
                station, model, delays=calibration.table, progress=progress, **chosen
            )
        emit_clocks(measured, clocks)


def _dish(path: Path | None) -> delays.Dish | None:
    if path is None:
        return None
    from gnssclock.configs.schema.calibration import load_dish

    return delays.Dish(**dict(load_dish(path)))


def _refuse_overwriting(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise UsageError(f"{path} is named twice, and one of the two would be lost: give another name")
        taken.add(path.resolve())


def _for_people(table: pd.DataFrame) -> pd.DataFrame:
    """To the millimetre, however large the delay."""
    numbers = {name: table[name].map("{:.3f}".format).replace("nan", "-") for name in ("value", "sigma")}
    return table.assign(channel=table.channel.astype("string").fillna(""), **numbers)
