"""gnssclock status"""

import json
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.store_options import store_options
from gnssclock.flows.cli.values import DAY
from gnsscore.store.account import status_account
from gnsscore.store.memory import Selection
from gnsscore.store.store import Store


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

    The exit status is 1 if a day is missing, failed or damaged, if a source is overdue, or if a run died.
    """
    opened = Store.open(load_settings(config, store=store).store)
    account = status_account(opened, datetime.now(UTC), first, last, verify=verify)
    click.echo(json.dumps(account, indent=1, default=str) if as_json else "\n".join(_lines(account)))
    return 0 if account["ok"] else 1


def _lines(account: dict[str, Any]) -> Iterator[str]:
    yield f"Store: {account['store']}"
    if account["selection"] not in (None, str(Selection())):
        yield f"It keeps only {account['selection']}."
    for run in account["unfinished"]:
        yield f"UNFINISHED: the run of {_span(run)} did not end. To go on: {run['command']}"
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
