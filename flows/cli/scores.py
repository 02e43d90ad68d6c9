"""`gnssclock scores`."""

from datetime import date
from pathlib import Path

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.accuracy import TOLERANCES, for_people, level_option
from gnssclock.flows.cli.files import emit_table, table_output
from gnssclock.flows.cli.store_options import narrowing_options, store_options
from gnssclock.flows.cli.values import DAY, DURATIONS, comma_separated, list_option
from gnsscore.errors import DataError, UsageError
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.store.scores import summarize_scores
from gnsscore.time import format_duration

_WORDS = comma_separated("names", lambda text: text.strip().lower())
_KEYS = comma_separated("keys", lambda text: text.strip().lower().replace("-", "_"))
_KEY_NAMES = {"horizon": "horizon_s", "midnight": "beyond_midnight", "truth": "truth_source"}
_SCOREBOARD = ["source", "system", "model", "beyond_midnight", "horizon_s"]
_UNPRINTED = ["rms_with_constants_s", "tdev_s", "limit_s"]
_LEGEND = (
    "Errors are at the horizon, less the constellation's median and the constants between centres.\n"
    "Skill is the gain over the last value with its mean rate, with a 95 % interval."
)


@click.command()
@click.argument("first", type=DAY, required=False)
@click.argument("last", type=DAY, required=False)
@store_options
@list_option("--source", "source", _WORDS, "Only these sources; `issued` and `replay` are among them.")
@list_option("--model", "model", _WORDS, "Only these models; `broadcast` and `product` are among them.")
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
    output: Path | None,
    **wanted: list[str] | list[float],
) -> None:
    """Summarize the scores of the forecasts made from FIRST to LAST, or of all."""
    if first and last and last < first:
        raise UsageError(f"{last} lies before {first}: give the first day first")
    summary = summarize_scores(load_settings(config, store=store).store, first, last)
    if summary.empty:
        raise DataError(f"the store has no scores{' for these days' * bool(first)}: run `gnssclock backfill`")
    if satellites:
        satellites = satellites + [name for name in summary.values("satellite") if name[0] in systems]
    narrowed = wanted | ({"satellite": satellites} if satellites else {"system": systems})
    for key, values in narrowed.items():
        summary = _narrow(summary, key, values)

    keys = [_KEY_NAMES.get(key, key) for key in by]
    if tolerances_s:
        table = summary.holds(tolerances_s, level=level, by=keys or ["source", "model", "satellite"])
    elif "day" in keys:
        if satellites or "satellite" in keys:
            raise UsageError("scores by day are kept for constellations, not satellites: use --system")
        table = summary.over_time([key for key in keys if key != "day"] or _SCOREBOARD)
    else:
        table = summary.table(keys or _SCOREBOARD)
    emit_table(table, output, shown=for_people(table.drop(columns=_UNPRINTED, errors="ignore")))
    if not output:
        click.echo(_LEGEND, err=True)


def _narrow(summary: ScoreSummary, key: str, values: list[str] | list[float]) -> ScoreSummary:
    narrowed = summary.where(**{key: values or None})
    if narrowed.empty:
        name = format_duration if key == "horizon_s" else str
        asked, present = (", ".join(map(name, names)) for names in (values, summary.values(key)))  # type: ignore[arg-type]
        raise DataError(f"no scores match {asked}: there are {present}")
    return narrowed
