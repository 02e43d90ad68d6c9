"""`gnssclock backtest`."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from gnssclock.flows.cli.constellations import metadata_option, raw_option, threshold_option
from gnssclock.flows.cli.files import Inputs, clock_inputs, emit_table, print_table, table_output
from gnssclock.flows.cli.forecast import use_sigma_option
from gnssclock.flows.cli.late_sources import alignment_option, late_source_options
from gnssclock.flows.cli.plotting import draw, plot_option
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.cli.terminal import on_terminal, print_brief
from gnssclock.flows.cli.values import DURATION, DURATIONS, comma_separated
from gnsscore import forecast as library
from gnsscore.forecast.backtesting import summarize_backtest
from gnsscore.forecast.models import DEFAULT_MODEL, MODEL_NAMES, parse_model
from gnsscore.satellites import SYSTEMS
from gnsscore.time import format_duration


class _ModelsInARow(click.Command):
    """Reads `--model a b` as `--model a --model b`, where b names a model."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            words += (
                ["--model", word] if words[-2:-1] == ["--model"] and word.lower() in MODEL_NAMES else [word]
            )
        return super().parse_args(ctx, words)


@click.command(cls=_ModelsInARow)
@clock_inputs
@click.option(
    "--model",
    "models",
    type=comma_separated("models", parse_model),
    multiple=True,
    default=[DEFAULT_MODEL],
    help=f"One or more of {', '.join(MODEL_NAMES)}.",
)
@click.option(
    "--horizons", "horizons_s", type=DURATIONS, default="30min,1h,2h,3h,6h,12h", help="How far ahead."
)
@click.option("--every", "every_s", type=DURATION, default="1h", help="Origins are whole multiples of this.")
@click.option("--warmup", "warmup_s", type=DURATION, default="24h", help="The data before the first origin.")
@use_sigma_option
@late_source_options
@alignment_option
@metadata_option
@threshold_option
@raw_option
@plot_option
@table_output
def backtest(
    inputs: Inputs, models: tuple[list[str], ...], plot: Path | None, output: Path | None, **options: Any
) -> None:
    """Forecast from past origins, each from the data up to it, and compare with what came.

    Errors are taken at the horizon, less the constellation's median error.
    """
    clocks, names = inputs.load(), [name for typed in models for name in typed]
    with progress_bar("Forecasting") as progress:
        table = library.backtest(clocks, models=names, progress=progress, **options)
    if output:
        emit_table(table, output)
    elif on_terminal():
        _print_brief(summarize_backtest(table))
    else:
        print_table(_for_people(summarize_backtest(table)))
        click.echo("RMS is the median satellite's, at the horizon, less the median error.", err=True)
    draw(plot, table)


def _for_people(summary: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "system": summary.system.map(SYSTEMS),
            "horizon": summary.horizon_s.map(format_duration),
            "model": summary.model,
            "forecasts": summary.forecasts,
            "rms_ns": summary.rms_s * 1e9,
            "in_95_band": summary.in_95.map("{:.1%}".format),
        }
    )


def _print_brief(summary: pd.DataFrame) -> None:
    """A row for each constellation and model, with the horizons side by side."""
    keys = ["system", "model"]
    rms_ns = summary.pivot(index=keys, columns="horizon_s", values="rms_s") * 1e9
    counts = summary.assign(inside=summary.in_95 * summary.forecasts).groupby(keys, observed=True)
    brief = rms_ns.map("{:.3f}".format, na_action="ignore").rename(columns=format_duration)
    brief["in_95"] = (counts.inside.sum() / counts.forecasts.sum()).map("{:.1%}".format)
    note = (
        "The median satellite's RMS at each horizon, in ns, less the median error. "
        "in_95: the errors inside the 95% interval, over all horizons."
    )
    print_brief(brief.rename(index=SYSTEMS, level="system").reset_index(), note)
