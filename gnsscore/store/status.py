"""Which days stand at which step, why any are missing, and how fresh each source is."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import takewhile

import pandas as pd

from gnsscore.sources import Source
from gnsscore.store.failures import failed_keys, read_failure
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.memory import backfill_command
from gnsscore.store.raw import NO_PRODUCT, Arrival, read_receipt
from gnsscore.store.routine import read_routine
from gnsscore.store.scores import scores_seal
from gnsscore.store.store import Store
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, day_range

_SHORT_OF_END_S = 1800  # a whole issue ends one sample before its period does
_OPTIONAL_STEPS = (Step.EPHEMERIDES, Step.DELAYS)


class Standing(enum.StrEnum):
    DONE = "done"
    PARTIAL = "partial"
    WAITING = "waiting"  # for a product that is not yet due, or for the step before
    MISSING = "missing"
    FAILED = "failed"
    DAMAGED = "damaged"

    @property
    def needs_attention(self) -> bool:
        return self in (Standing.MISSING, Standing.FAILED, Standing.DAMAGED)


_BY_ARRIVAL = {
    Arrival.ARRIVED: Standing.DONE,
    Arrival.PARTIAL: Standing.PARTIAL,
    Arrival.NOT_YET_PUBLISHED: Standing.WAITING,
    Arrival.MISSING: Standing.MISSING,
}


def day_standings(
    store: Store, first: date | None = None, last: date | None = None, *, verify: bool = False
) -> pd.DataFrame:
    """A row `source, day, step, standing, reason` for each day between a source's first and last.

    Only the end of each dataset is read, which shows a cut file. `verify` reads every byte, scores too.
    """
    failures = set(failed_keys(store))
    names = dict.fromkeys([source.name for source in store.sources()])
    names |= dict.fromkeys(name for step in Step for name in store.names(step))
    names |= dict.fromkeys(sorted(key.source for key in failures))
    rows = [(name, *row) for name in names for row in _of_source(store, name, first, last, failures, verify)]
    return pd.DataFrame(rows, columns=["source", "day", "step", "standing", "reason"], dtype=object)


def _of_source(
    store: Store, source: str, first: date | None, last: date | None, failures: set[Key], verify: bool
) -> Iterator[tuple[date, Step, Standing, str]]:
    stored: dict[tuple[Step, date], list[Key]] = {}
    for key in (key for step in Step for key in store.keys(step, source)):
        stored.setdefault((key.step, key.day), []).append(key)
    for day in _beyond_the_folder(store, source, sorted(day for step, day in stored if step is Step.RAW)):
        del stored[Step.RAW, day]
    known = {*stored, *((key.step, key.day) for key in failures if key.source == source)}
    steps, days = {step for step, _ in known}, {day for _, day in known}
    is_fetched = Step.RAW in steps
    span = day_range(max(min(days), first or date.min), min(max(days), last or date.max)) if days else []
    for day in span:
        cause = ""  # why an earlier step of this day has nothing
        for step in Step:
            key = Key(step, source, day)
            if step is Step.FINDINGS:  # they are made again whenever they are needed
                continue
            if (step, day) not in known and (not is_fetched or step in _OPTIONAL_STEPS):
                continue
            if step is Step.RAW and (receipt := read_receipt(store, source, day)):
                standing = _BY_ARRIVAL.get(receipt.state, Standing.FAILED)
                reason = receipt.message.removeprefix(f"{standing}: ")
                cause = "" if receipt.files else f"the product: {receipt.state}"
            elif key in failures:
                standing, reason = Standing.FAILED, read_failure(store, key) or ""
                cause = cause or f"the step before: {step} failed"
            elif (step, day) in stored:
                standing, reason = _of_files(store, stored[step, day], verify)
            else:
                standing, reason = Standing.WAITING, cause or _why_absent(store, key)
            yield day, step, standing, reason


def _beyond_the_folder(store: Store, source: str, days: list[date]) -> set[date]:
    """Release 1 recorded the days by which a range overshot the user's folder. They are not missing."""

    def was_not_there(day: date) -> bool:
        receipt = read_receipt(store, source, day)
        return receipt is not None and not receipt.files and receipt.message.endswith(NO_PRODUCT)

    return {*takewhile(was_not_there, days), *takewhile(was_not_there, reversed(days))}


def _of_files(store: Store, keys: list[Key], verify: bool) -> tuple[Standing, str]:
    for key in keys if verify else keys[-1:]:  # a day may have hundreds of issued forecasts
        if is_damaged(store, key, verify=verify):
            lost = key.source == ISSUED and key.step is Step.FORECASTS
            again = f"`{backfill_command(store.root, key.day)}` makes it again"
            cure = "an issued forecast cannot be made again" if lost else again
            return Standing.DAMAGED, f"{store.path(key)} is damaged: {cure}"
    return Standing.DONE, ""


def _why_absent(store: Store, key: Key) -> str:
    parsed = store.seal(Key(Step.PARSED, key.source, key.day), verify=False)
    if parsed and not parsed.summary.get("samples"):
        return "the product has no observed clocks of the chosen satellites on this day"
    if key.step is Step.SCORES and store.path(Key(Step.FORECASTS, key.source, key.day)).exists():
        return "no precise product covers a forecast of this day yet"
    return "not run yet"


def is_damaged(store: Store, key: Key, *, verify: bool = True) -> bool:
    """Whether a file is there and cannot be trusted."""
    if not store.path(key).exists():  # asked first, since another run may write it meanwhile
        return False
    if key.step is Step.RAW:
        sound = read_receipt(store, key.source, key.day) is not None
    elif key.step is Step.SCORES:
        sound = not verify or scores_seal(store, key) is not None
    else:
        sound = store.seal(key, verify=verify) is not None
    return not sound


@dataclass(frozen=True)
class Freshness:
    """`last_epoch` is the newest observed clock, in GPS time. `next_due` is when more should appear, UTC.

    Only a source that the daily run fetches is ever `overdue`: an archive of past years is not late.
    """

    source: Source
    last_epoch: datetime | None
    next_due: datetime | None
    overdue: bool


def freshness(store: Store, now: datetime) -> list[Freshness]:
    routine = read_routine(store)
    found = []
    for source in store.sources():
        last = _last_epoch(store, source.name)
        due = _next_due(source, last) if last else None
        patience = timedelta(seconds=max(source.period_s, source.latency_s / 2, 6 * HOUR_S))
        watched = routine is not None and source.name in routine.sources
        late = now > due + patience if due else _is_reported_missing(store, source.name)
        found.append(Freshness(source, last, due, watched and late))
    return found


def _last_epoch(store: Store, source: str) -> datetime | None:
    for key in store.newest_first(Step.PARSED, source):
        if (seal := store.seal(key, verify=False)) and seal.summary.get("last_epoch"):
            return datetime.fromisoformat(seal.summary["last_epoch"])
    return None


def _next_due(source: Source, last_epoch: datetime) -> datetime:
    """The 18 s between GPS time and UTC do not matter here."""
    period_s = source.period_s or DAY_S
    start = datetime.combine(GPS_EPOCH, time(), UTC)  # weekly issues hold whole GPS weeks
    periods_held = ((last_epoch.replace(tzinfo=UTC) - start).total_seconds() + _SHORT_OF_END_S) // period_s
    return start + timedelta(seconds=(periods_held + 1) * period_s + source.latency_s)


def _is_reported_missing(store: Store, source: str) -> bool:
    receipts = (read_receipt(store, source, key.day) for key in store.keys(Step.RAW, source))
    return any(receipt and receipt.state is not Arrival.NOT_YET_PUBLISHED for receipt in receipts)
