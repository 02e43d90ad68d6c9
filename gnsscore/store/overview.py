"""What makes years quick to look at: each day reduced to a few rows, and those kept in one file a year.

The runs bring these files up to date, day by day. They lie in the store's `cache`, and can be made again.
A reader takes only the row groups that it needs, so each page has a checksum, and not the file as a whole.
"""

import json
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gnsscore.errors import GnssClockError
from gnsscore.files import replacing
from gnsscore.store.layout import Key, Step
from gnsscore.store.store import Store
from gnsscore.time import Times

MOST_DAYS_AT_ONCE = 31  # that a reader digests for itself, where no run has done so yet

_ROWS_IN_A_GROUP = 4000  # a reader skips the groups of other satellites
_SETTLED_S = 2.0  # a folder that changed since then may change again under the same time stamp
_NO_DAYS = np.array([], "datetime64[D]")

Bounds = Mapping[str, tuple[Any, Any]]  # by column, the least and the greatest value that is wanted


@dataclass(frozen=True, eq=False)
class Digest:
    """How the days of `step` become rows. Of each day it takes the first of `sources` that has it.

    `make` gives a table for each of `schemas`. The rows get a column `day`, and are kept in the order of
    their first column, by which they can be picked quickly. `by_month` names the tables that are also kept
    by month, with the function that pools their days. Another `recipe` makes all days anew.
    """

    name: str
    step: Step
    sources: tuple[str, ...]
    schemas: Mapping[str, pa.Schema]
    make: Callable[[Store, Key], Mapping[str, pd.DataFrame]]
    by_month: Mapping[str, Callable[[pd.DataFrame], pd.DataFrame]] = field(default_factory=dict)
    recipe: str = ""


class Rows(NamedTuple):
    table: pd.DataFrame
    days_left_out: int  # stored, but not digested yet


class _Year(NamedTuple):
    rows: pa.Table
    days: Times  # that were digested, with rows or without
    states: bytes  # of their files, as JSON


def stored_days(
    store: Store, step: Step, sources: Iterable[str], first: date = date.min, last: date = date.max
) -> Times:
    """The days on which any of `sources` has a file, sound or not, as sorted `datetime64[D]`."""
    found = [_NO_DAYS]
    for source in sources:
        path = store.path(Key(step, source, date.max))
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(path.parents[1]) as folders:
            for folder in folders:
                if folder.is_dir() and f"{first.year:04}" <= folder.name[-4:] <= f"{last.year:04}":
                    changed_s = folder.stat().st_mtime
                    listing = _days_in if time.time() - changed_s > _SETTLED_S else _days_in.__wrapped__
                    found.append(listing(folder.path, path.suffix, changed_s))
    numbers = np.sort(np.concatenate(found).view(np.int64), kind="stable")  # merges the sorted years
    days = numbers[np.diff(numbers, prepend=-1) > 0].view(_NO_DAYS.dtype)
    return days[(days >= np.datetime64(first)) & (days <= np.datetime64(last))]


def day_keys(store: Store, digest: Digest, first: date, last: date) -> list[Key]:
    """The files that stand for the days `first` to `last`."""
    keys: dict[date, Key] = {}
    for source in reversed(digest.sources):
        days = stored_days(store, digest.step, [source], first, last).tolist()
        keys |= {day: Key(digest.step, source, day) for day in days}
    return [keys[day] for day in sorted(keys)]


def update_digest(store: Store, digest: Digest) -> None:
    """Digest the days that are new or have changed, and forget those that are gone. Memory holds one year."""
    for year in sorted({day.year for day in stored_days(store, digest.step, digest.sources).tolist()}):
        keys = day_keys(store, digest, date(year, 1, 1), date(year, 12, 31))
        states = {str(key.day): _state(store, key) for key in keys}
        files = [*digest.schemas, *(f"{name}-by-month" for name in digest.by_month)]
        heads = [_read_year(_path(store, digest, name, year), digest, None) for name in files]
        if not all(head and json.loads(head.states) == states for head in heads):
            _update_year(store, digest, keys, states)


def read_digest(
    store: Store,
    digest: Digest,
    name: str,
    first: date,
    last: date,
    bounds: Bounds,
    *,
    by_month: bool = False,
) -> Rows:
    """The rows of the table `name` from the days `first` to `last`, in no order. Nothing is written.

    With `by_month`, a year that lies wholly within them may come as months, each under its first `day`.
    Of the days that no run has digested yet, the newest MOST_DAYS_AT_ONCE are digested in memory.
    """
    stored, inside = stored_days(store, digest.step, digest.sources, first, last), {"day": (first, last)}
    parts, digested = [_no_rows(digest, name)], [_NO_DAYS]
    for year in range(first.year, last.year + 1):
        ends = np.array([date(year, 1, 1), date(year + 1, 1, 1)], stored.dtype)
        if not len(days := stored[slice(*np.searchsorted(stored, ends))]):
            continue
        months = (
            _read_year(_path(store, digest, f"{name}-by-month", year), digest, bounds) if by_month else None
        )
        if months and np.array_equal(months.days, days):
            parts.append(months.rows)
            digested.append(days)
        elif found := _read_year(_path(store, digest, name, year), digest, bounds):
            parts.append(found.rows if np.array_equal(found.days, days) else _within(found.rows, inside))
            digested.append(found.days)
    waiting = stored[~np.isin(stored.view(np.int64), np.concatenate(digested).view(np.int64))]
    for day in waiting[-MOST_DAYS_AT_ONCE:].tolist():
        for key in day_keys(store, digest, day, day):
            parts.append(_digest_day_once(store, digest, key, _state(store, key))[name])
    table = _within(pa.concat_tables(parts), bounds).to_pandas(date_as_object=False, use_threads=False)
    return Rows(table, max(len(waiting) - MOST_DAYS_AT_ONCE, 0))


def _update_year(store: Store, digest: Digest, keys: list[Key], states: Mapping[str, str]) -> None:
    year = keys[0].day.year
    old = {name: _read_year(_path(store, digest, name, year), digest, {}) for name in digest.schemas}
    known: list[dict[str, str]] = [json.loads(each.states) if each else {} for each in old.values()]
    sound = [key for key in keys if all(each.get(str(key.day)) == states[str(key.day)] for each in known)]
    made = [_digest_day(store, digest, key) for key in sorted({*keys} - {*sound})]
    is_kept = pc.field("day").isin(pa.array([key.day for key in sound], pa.date32()))
    for name, found in old.items():
        kept = found.rows.filter(is_kept) if found else _no_rows(digest, name)
        table = pa.concat_tables([kept, *(day[name] for day in made)])
        _write_year(_path(store, digest, name, year), digest, table, states)
        if pool := digest.by_month.get(name):
            rows = table.to_pandas(date_as_object=False)
            months = pool(rows.assign(day=rows.day.dt.to_period("M").dt.start_time))
            table = pa.Table.from_pandas(months, table.schema, preserve_index=False)
            _write_year(_path(store, digest, f"{name}-by-month", year), digest, table, states)


@lru_cache(2048)
def _days_in(folder: str, suffix: str, _changed_s: float) -> Times:
    days = set()
    for stem in {entry.name[:10] for entry in os.scandir(folder) if entry.name.endswith(suffix)}:
        with suppress(ValueError):  # not ours
            days.add(date.fromisoformat(stem))
    return np.array(sorted(days), _NO_DAYS.dtype)


def _state(store: Store, key: Key) -> str:
    with suppress(FileNotFoundError):
        stat = store.path(key).stat()
        return f"{key.source} {stat.st_size} {stat.st_mtime_ns}"
    return ""


def _digest_day(store: Store, digest: Digest, key: Key) -> dict[str, pa.Table]:
    """A damaged day has no rows; `status` and the report name it."""
    tables = {name: _no_rows(digest, name) for name in digest.schemas}
    with suppress(GnssClockError):
        for name, rows in digest.make(store, key).items():
            if len(rows):
                table = pa.Table.from_pandas(rows, digest.schemas[name], preserve_index=False, nthreads=1)
                tables[name] = table.append_column("day", pa.repeat(key.day, len(rows)))
    return tables


@lru_cache(4 * MOST_DAYS_AT_ONCE)
def _digest_day_once(store: Store, digest: Digest, key: Key, _state: str) -> dict[str, pa.Table]:
    return _digest_day(store, digest, key)


def _no_rows(digest: Digest, name: str) -> pa.Table:
    return digest.schemas[name].append(pa.field("day", pa.date32())).empty_table()


def _within(table: pa.Table, bounds: Bounds) -> pa.Table:
    for column, (least, greatest) in bounds.items():
        values = table[column]
        table = table.filter(pc.and_(pc.greater_equal(values, least), pc.less_equal(values, greatest)))
    return table


def _path(store: Store, digest: Digest, name: str, year: int) -> Path:
    return store.root / f"cache/overview/{digest.name}/{year}.{name}.parquet"


def _signature(digest: Digest) -> bytes:
    return repr([digest.recipe, [schema.names for schema in digest.schemas.values()]]).encode()


def _write_year(path: Path, digest: Digest, table: pa.Table, states: Mapping[str, str]) -> None:
    table = table.sort_by([(column, "ascending") for column in (*table.column_names[:2], "day")])
    labels = table.column(0)
    starts = range(0, len(table), _ROWS_IN_A_GROUP)
    groups = [
        [labels[row].as_py() for row in (start, min(start + starts.step, len(table)) - 1)] for start in starts
    ]
    notes = {
        "signature": _signature(digest),
        "groups": json.dumps(groups),
        "days": np.array(list(states), _NO_DAYS.dtype).astype("<i4").tobytes().hex(),
        "states": json.dumps(states),
    }
    repeating = [column.name for column in table.schema if column.type in (pa.string(), pa.date32())]
    options = {"use_dictionary": repeating, "write_page_checksum": True, "write_statistics": False}
    with (
        replacing(path) as temporary,
        pq.ParquetWriter(temporary, table.schema, store_schema=False, **options) as writer,
    ):
        writer.write_table(table, _ROWS_IN_A_GROUP)
        writer.add_key_value_metadata(notes)


def _read_year(path: Path, digest: Digest, bounds: Bounds | None) -> _Year | None:
    """The row groups that `bounds` may touch, or none. None if the file is absent, damaged or outdated."""
    with (
        suppress(OSError, ValueError, KeyError, pa.ArrowException),
        pq.ParquetFile(pa.OSFile(str(path)), page_checksum_verification=True) as file,
    ):
        notes = file.metadata.metadata or {}
        if notes[b"signature"] == _signature(digest):
            groups = [] if bounds is None else list(enumerate(json.loads(notes[b"groups"])))
            if ends := (bounds or {}).get(file.schema.column(0).name):
                groups = [
                    (place, held) for place, held in groups if held[0] <= ends[1] and ends[0] <= held[1]
                ]
            rows = file.read_row_groups([place for place, _ in groups], use_threads=False)
            days = np.frombuffer(bytes.fromhex(notes[b"days"].decode()), "<i4").astype(_NO_DAYS.dtype)
            return _Year(rows, days, notes[b"states"])
    return None
