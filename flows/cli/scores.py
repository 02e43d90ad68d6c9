"""`gnssclock scores`."""

import sys
from datetime import date
from pathlib import Path

import click
import pandas as pd

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.accuracy import TOLERANCES, for_people, level_option
from gnssclock.flows.cli.files import emit_table, print_table, table_output
from gnssclock.flows.cli.score_tables import print_fitted, print_overview
from gnssclock.flows.cli.store_options import narrowing_options, store_options
from gnssclock.flows.cli.values import DAY, DURATIONS, comma_separated, list_option
from gnsscore.errors import DataError, UsageError
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.forecast.scoring.tally import CELL_KEYS
from gnsscore.store.memory import backfill_command
from gnsscore.store.scores import summarize_scores
from gnsscore.time import format_duration

_WORDS = comma_separated("names", lambda text: text.strip().lower())
_KEYS = comma_separated("keys", lambda text: text.strip().lower().replace("-", "_"))
_KEY_NAMES = {"horizon": "horizon_s", "midnight": "beyond_midnight", "truth": "truth_source"}
_SCOREBOARD = ["source", "system", "model", "beyond_midnight", "horizon_s"]
_IN_USE = ["source", "system", "model"]
# What a pipe gets unless it asks for --all. Programs read these, so they stay as they are.
_PIPED = [
    *("cases", "rms_s", "median_rms_s", "level67_s", "level95_s", "coverage95", "skill", "skill_low"),
    *("skill_high", "median_tdev_s", "median_limit_s", "final_share", "tolerance_s", "holds_s", "at_least"),
]
_LEGEND = (
    "Errors are of unflagged forecasts, less the constellation's median and the constants between centres.\n"
    "Skill is the gain over the last value with its mean rate, with a 95 % interval."
)


@click.command()
@click.argument("first", type=DAY, required=False)
@click.argument("last", type=DAY, required=False)
@store_options
@list_option("--source", "source", _WORDS, "Only these sources; `issued` and `replay` are among them.")
@list_option(
    "--model", "model", _WORDS, "Only these models; `broadcast`, `product` and `stream` are among them."
)
@list_option("--horizon", "horizon_s", DURATIONS, "Only these horizons, like 1h,6h.")
@narrowing_options
@list_option(
    "--by",
    "by",
    _KEYS,
    "A row for each source, kind, model, system, satellite, horizon, midnight, truth or day.",
)
@click.option(
    "--tolerance", "tolerances_s", type=TOLERANCES, help="Say how far ahead these hold, like 0.5ns,1ns."
)
@level_option
@click.option("--in-use", is_flag=True, help="The error at the moment of use, in place of that by horizon.")
@click.option("--all", "in_full", is_flag=True, help="Print every row and column.")
@table_output
def scores(
    first: date | None,
    last: date | None,
    store: Path | None,
    config: Path | None,
    systems: list[str],
    satellites: list[str],
    by: list[str],
    tolerances_s: list[float] | None,
    level: float,
    in_use: bool,
    in_full: bool,
    output: Path | None,
    **wanted: list[str] | list[float],
) -> None:
    """Summarize the scores of the forecasts made from FIRST to LAST, or of all."""
    if first and last and last < first:
        raise UsageError(f"{last} lies before {first}: give the first day first")
    if in_use and (tolerances_s or wanted["horizon_s"]):
        raise UsageError(
            "the moment of use has no horizons: leave out --in-use, or --horizon and --tolerance"
        )
    root = load_settings(config, store=store).store
    summary = summarize_scores(root, first, last)
    if not _views(summary):
        advice = (
            f" for these days: run `{backfill_command(root, first, last)}`"
            if first
            else ": backfill some days"
        )
        raise DataError(f"the store has no scores{advice}")
    if satellites:
        held = [name for view in _views(summary) for name in view.values("satellite")]
        satellites = satellites + [name for name in held if name[0] in systems]
    narrowed = wanted | ({"satellite": satellites} if satellites else {"system": systems})
    for key, values in narrowed.items():
        summary = _narrow(summary, key, values)

    if in_use := in_use or summary.empty:
        summary = summary.at_use()
    if summary.empty:
        raise DataError("only issued and replayed forecasts have a moment of use: backfill with --replay")

    keys = [_KEY_NAMES.get(key, key) for key in by]
    if "day" in keys and not tolerances_s and (satellites or "satellite" in keys):
        raise UsageError("scores by day are kept for constellations, not satellites: use --system")
    if in_use and set(keys) <= {"day"}:
        keys += _IN_USE
    table = _table(summary, keys, tolerances_s, level)
    if output:
        emit_table(table, output)
    elif in_full or not sys.stdout.isatty():
        print_table(for_people(table if in_full or in_use else _as_piped(table)))
        click.echo(f"{summary.headline()}\n{_LEGEND}", err=True)
    elif keys or tolerances_s:
        print_fitted(table, in_use=in_use)
    else:
        print_overview(summary)


def _table(
    summary: ScoreSummary, keys: list[str], tolerances_s: list[float] | None, level: float
) -> pd.DataFrame:
    if tolerances_s:
        return summary.holds(tolerances_s, level=level, by=keys or ["source", "model", "satellite"])
    if "day" in keys:
        return summary.over_time([key for key in keys if key != "day"] or _SCOREBOARD)
    return summary.table(keys or _SCOREBOARD)


def _as_piped(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in table if name in (*CELL_KEYS, "day", *_PIPED)]]


def _views(summary: ScoreSummary) -> list[ScoreSummary]:
    """Its scores by horizon and at the moment of use, as far as it has any."""
    return [view for view in (summary, summary.at_use()) if not view.empty]


def _narrow(summary: ScoreSummary, key: str, values: list[str] | list[float]) -> ScoreSummary:
    narrowed = summary.where(**{key: values or None})
    if not _views(narrowed):
        name = format_duration if key == "horizon_s" else str
        held = sorted(
            {value for view in _views(summary) for value in view.values(key) if value or key != "horizon_s"}
        )
        asked, present = (", ".join(map(name, names)) for names in (values, held))  # type: ignore[arg-type]
        raise DataError(f"no scores match {asked}: there are {present}")
    return narrowed
