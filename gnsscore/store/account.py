"""How a store stands, as plain values: what `status` prints, and what monitors fetch."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import groupby
from typing import Any

import pandas as pd

from gnsscore.store.layout import Step
from gnsscore.store.memory import backfill_command, read_memory
from gnsscore.store.status import Freshness, Standing, day_standings, freshness
from gnsscore.store.store import Store
from gnsscore.store.unfinished import unfinished_ranges
from gnsscore.time import ONE_DAY


def status_account(
    store: Store, now: datetime, first: date | None = None, last: date | None = None, *, verify: bool = False
) -> dict[str, Any]:
    """`ok` is false if a day is missing, failed or damaged, a source is overdue, or a run died."""
    standings = day_standings(store, first, last, verify=verify)
    fresh = {state.source.name: state for state in freshness(store, now)}
    unfinished = [
        {"first": start, "last": end, "command": backfill_command(store.root, start, end)}
        for start, end in unfinished_ranges(store.root)
        if start <= (last or start) and (first or end) <= end
    ]
    is_overdue = any(state.overdue for state in fresh.values())
    has_bad_days = any(standing.needs_attention for standing in set(standings.standing))
    memory = read_memory(store.root)
    return {
        "store": str(store.root),
        "ok": not (is_overdue or has_bad_days or unfinished),
        "selection": str(memory.selection) if memory else None,
        "unfinished": unfinished,
        "sources": [
            _describe(name, rows, fresh.get(name)) for name, rows in standings.groupby("source", sort=False)
        ],
    }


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
