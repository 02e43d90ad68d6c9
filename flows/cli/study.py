"""`gnssclock study`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import pandas as pd

from gnssclock.flows.cli.accuracy import SHARE, TOLERANCE, TOLERANCES, for_people, level_option
from gnssclock.flows.cli.files import Command, Inputs, clock_inputs, emit_table, print_table, table_output
from gnssclock.flows.cli.late_sources import alignment_option, late_source_options
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.values import DURATION, Parsed
from gnsscore.errors import UsageError
from gnsscore.forecast.models import DEFAULT_MODEL, MODEL_NAMES, parse_model
from gnsscore.forecast.studies import extended_study, tolerance_study, two_stage_study

_TITLES = {
    "missing": "Missing samples",
    "fit": "Residuals of the 6 h line, among those within each level",
    "forecast": "Errors up to each horizon, among those within each level",
    "ratio": "Mean error at 0.95 over that of the plain line, for the median satellite",
    "satellites": "RMS by satellite, beside TDEV and the noise model's limit",
    "above": "Satellites above the threshold",
    "least_squares": "Gain over a line fitted to twice the horizon, for the median satellite",
    "late_source": "Gain from the late source, for the median satellite",
    "gaps": "A line's loss from the gaps, by the ratio of its window to the horizon",
    "levels": "The size in ns that the errors stay within",
    "holds": "How far ahead each tolerance holds",
}


def _parse_station(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = float("nan")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise UsageError(f"{text!r} is not a place: give latitude and longitude in degrees, like 55.8,37.6")
    return latitude, longitude


def _backtest_options(default_model: str) -> Command:
    def decorate(command: Command) -> Command:
        model = Parsed("model", parse_model)
        for option in (
            click.option(
                "--warmup", "warmup_s", type=DURATION, default="24h", help="Data before the first origin."
            ),
            click.option(
                "--every", "every_s", type=DURATION, default="1h", help="The interval between origins."
            ),
            click.option("--model", type=model, default=default_model, help=", ".join(MODEL_NAMES)),
        ):
            command = option(command)
        return command

    return decorate


@click.group()
def study() -> None:
    """Repeat the published forecasting studies on any data.

    Errors are taken less the constellation's median error, and never across a midnight.
    With -o, a study's tables go into one file, told apart by the column `table`.
    """


@study.command("two-stage")
@clock_inputs
@table_output
def _two_stage(inputs: Inputs, output: Path | None) -> None:
    """Missing samples, and errors of fit and forecast by satellite."""
    clocks = inputs.load()
    with progress_bar("Studying") as progress:
        tables = two_stage_study(clocks, progress=progress)
    _emit(tables, output)


@study.command("extended")
@clock_inputs
@late_source_options
@alignment_option
@click.option(
    "--threshold", "threshold_s", type=TOLERANCE, default="1ns", help="Count satellites above this."
)
@click.option("--missing", type=SHARE, default="75%", help="How much of the main source to take away.")
@click.option(
    "--station", type=Parsed("lat,lon", _parse_station), help="Keep what it sees; else one pass an orbit."
)
@_backtest_options("kalman")
@table_output
def _extended(inputs: Inputs, output: Path | None, **options: Any) -> None:
    """Satellites above 1 ns, gains from the filter and a late source, and the loss from gaps.

    Without --late, FILE... is its own second source, 3 h late.
    """
    clocks = inputs.load(orbits=options["station"] is not None)
    with progress_bar("Studying") as progress:
        tables = extended_study(clocks, progress=progress, **options)
    _emit(tables, output)


@study.command("tolerance")
@clock_inputs
@click.option(
    "--tolerance", "tolerances_s", type=TOLERANCES, default="0.3ns,0.5ns,1ns", help="Such as 0.5ns or 15cm."
)
@level_option
@_backtest_options(DEFAULT_MODEL)
@table_output
def _tolerance(inputs: Inputs, output: Path | None, **options: Any) -> None:
    """How far ahead each satellite holds a tolerance."""
    clocks = inputs.load()
    with progress_bar("Studying") as progress:
        tables = tolerance_study(clocks, progress=progress, **options)
    _emit(tables, output)


def _emit(tables: Mapping[str, pd.DataFrame], output: Path | None) -> None:
    if output:
        emit_table(pd.concat(tables, names=["table"]).reset_index("table").reset_index(drop=True), output)
        return
    for name, table in tables.items():
        click.echo(f"\n{_TITLES[name]}")
        print_table(_compact(name, for_people(table)))


def _compact(name: str, shown: pd.DataFrame) -> pd.DataFrame:
    """The tables with one figure a row get a row for each satellite."""
    if name == "levels":
        wide = shown.pivot(index="satellite", columns="horizon", values="error_ns")[
            shown.horizon.unique()
        ].round(2)
    elif name == "holds":
        wide = shown.pivot(index="satellite", columns="tolerance_ns", values="holds").rename(
            columns="{:.3g}ns".format
        )
    else:
        return shown
    return wide.rename_axis(columns=None).reset_index()
