"""gnssclock status"""

import json
from collections.abc import Iterator
from datetime import UTC, date, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import click
import pandas as pd

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.store_options import store_options
from gnssclock.flows.cli.values import DAY
from gnsscore.store.layout import Step
from gnsscore.store.status import Freshness, Standing, day_standings, freshness
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY


@click.command()
@click.argument("first", type=DAY, required=False)
@click.argument("last", type=DAY, required=False)
@store_options
@click.option("--verify", is_flag=True, help="Check every byte of every dataset, not only its end.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for other monitors.")
def status(
    first: date | None,
    last: date | None,
    store: Path | None,
    config: Path | None,
    verify: bool,
    as_json: bool,
) -> int:
    """Show which days stand at which step, and why any are missing. FIRST and LAST narrow the days.

    The exit status is 1 if a day is missing, failed or damaged, or if a source is overdue.
    """
    opened = Store.open(load_settings(config, store=store).store)
    standings = day_standings(opened, first, last, verify=verify)
    fresh = {state.source.name: state for state in freshness(opened, datetime.now(UTC))}
    sources = [
        _describe(name, rows, fresh.get(name)) for name, rows in standings.groupby("source", sort=False)
    ]
    healthy = not any(state.overdue for state in fresh.values()) and not any(
        standing.needs_attention for standing in set(standings.standing)
    )
    account = {"store": str(opened.root), "ok": healthy, "sources": sources}
    click.echo(json.dumps(account, indent=1, default=str) if as_json else "\n".join(_lines(account)))
    return 0 if healthy else 1


def _describe(name: str, rows: pd.DataFrame, state: Freshness | None) -> dict[str, Any]:
    done = rows[rows.standing == Standing.DONE].step.value_counts()
    # A day that waits for its product would say so at every step.
    open_rows = rows[
        (rows.standing != Standing.DONE) & ~rows.reason.str.startswith(("the product:", "the step"))
    ]
    return {
        "name": name,
        "tier": state.source.tier if state else None,
        "first": rows.day.min(),
        "last": rows.day.max(),
        "last_epoch": state.last_epoch.isoformat() if state and state.last_epoch else None,
        "overdue": bool(state and state.overdue),
        "days_done": {step: int(done.get(step, 0)) for step in Step if step in set(rows.step)},
        "open": list(_spells(open_rows)),
    }


def _spells(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Consecutive days that stand alike, as one entry with the first day's reason."""
    for (step, standing), alike in rows.groupby(["step", "standing"], sort=False):
        numbered = enumerate(zip(alike.day, alike.reason, strict=True))
        for _, spell in groupby(numbered, lambda entry: entry[1][0] - entry[0] * ONE_DAY):
            days, reasons = zip(*(entry for _, entry in spell), strict=True)
            yield {
                "first": days[0],
                "last": days[-1],
                "step": step,
                "standing": standing,
                "reason": reasons[0],
            }


def _lines(account: dict[str, Any]) -> Iterator[str]:
    yield f"Store: {account['store']}"
    for source in account["sources"]:
        newest = f", last clock {source['last_epoch']}" if source["last_epoch"] else ""
        yield f"\n{source['name']}: {_span(source)}{newest}{', OVERDUE' * source['overdue']}"
        yield "  days done: " + ", ".join(f"{step} {count}" for step, count in source["days_done"].items())
        for spell in sorted(source["open"], key=lambda spell: spell["first"]):
            yield f"  {_span(spell)}, {spell['step']}: {spell['standing']}: {spell['reason']}"
    if not account["sources"]:
        yield "It holds no days yet."


def _span(entry: dict[str, Any]) -> str:
    return str(entry["first"]) if entry["first"] == entry["last"] else f"{entry['first']} to {entry['last']}"
