"""What makes years quick to look at: each day reduced to a few rows, and those kept in one file a year.

The runs bring these files up to date, day by day. They lie in the store's `cache`, and can be made again.
A reader takes only the row groups that it needs, so each page has a checksum, and not the file as a whole.
"""

import json
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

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

_ROWS_IN_A_GROUP = 10_000  # about one satellite's year by the hour: a reader skips the other groups
_SETTLED_S = 2.0  # a folder that changed since then may change again under the same time stamp


@dataclass(frozen=True, eq=False)
class Digest:
    """How the days of `step` become rows. Of each day it takes the first of `sources` that has it.

    `make` gives a table for each of `schemas`. The rows get a column `day`, and are kept in the order of
    their first two columns, by which they can be picked quickly. Another `recipe` makes all days anew.
    """

    name: str
    step: Step
    sources: tuple[str, ...]
    schemas: Mapping[str, pa.Schema]
    make: Callable[[Store, Key], Mapping[str, pd.DataFrame]]
    recipe: str = ""


class Rows(NamedTuple):
    table: pd.DataFrame
    days_left_out: int  # stored, but not digested yet


def stored_days(
    store: Store, step: Step, sources: Iterable[str], first: date = date.min, last: date = date.max
) -> Times:
    """The days on which any of `sources` has a file, sound or not, as sorted `datetime64[D]`."""
    found = [np.array([], "datetime64[D]")]
    for source in sources:
        for year in (year for year in _years(store, step, source) if first.year <= year <= last.year):
            path = store.path(Key(step, source, date(year, 1, 1)))
            with suppress(FileNotFoundError, NotADirectoryError):
                changed_s = path.parent.stat().st_mtime
                listing = _days_in if time.time() - changed_s > _SETTLED_S else _days_in.__wrapped__
                found.append(listing(path.parent, path.suffix, changed_s))
    days = np.unique(np.concatenate(found))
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
    years = {year for source in digest.sources for year in _years(store, digest.step, source)}
    for year in sorted(years):
        keys = day_keys(store, digest, date(year, 1, 1), date(year, 12, 31))
        states = {str(key.day): _state(store, key) for key in keys}
        paths = {name: _path(store, digest, name, year) for name in digest.schemas}
        if all(_states_in(path, digest) == states for path in paths.values()):
            continue
        old = {name: _read_year(path, digest, None) for name, path in paths.items()}
        known = [{} if each is None else _states_of(each) for each in old.values()]
        sound = [key for key in keys if all(each.get(str(key.day)) == states[str(key.day)] for each in known)]
        made = [_digest_day(store, digest, key) for key in sorted({*keys} - {*sound})]
        is_kept = pc.field("day").isin(pa.array([key.day for key in sound], pa.date32()))
        for name, path in paths.items():
            kept = [] if (table := old[name]) is None else [table.filter(is_kept)]
            _write_year(path, digest, [_no_rows(digest, name), *kept, *(day[name] for day in made)], states)


def read_digest(
    store: Store, digest: Digest, name: str, first: date, last: date, where: pc.Expression | None = None
) -> Rows:
    """The rows of the table `name` from the days `first` to `last`, in no order. Nothing is written.

    Of the days that no run has digested yet, the newest MOST_DAYS_AT_ONCE are digested in memory.
    """
    wanted = (pc.field("day") >= first) & (pc.field("day") <= last)
    wanted = wanted if where is None else wanted & where
    parts, waiting = [_no_rows(digest, name)], stored_days(store, digest.step, digest.sources, first, last)
    digested = []
    for year in range(first.year, last.year + 1):
        if (table := _read_year(_path(store, digest, name, year), digest, wanted)) is not None:
            parts.append(table)
            digested += list(_states_of(table))
    waiting = np.setdiff1d(waiting, np.array(digested, "datetime64[D]"))
    for day in waiting[-MOST_DAYS_AT_ONCE:].tolist():
        for key in day_keys(store, digest, day, day):
            parts.append(_digest_day_once(store, digest, key, _state(store, key))[name].filter(wanted))
    table = pa.concat_tables(parts).to_pandas(date_as_object=False, use_threads=False)
    return Rows(table, max(len(waiting) - MOST_DAYS_AT_ONCE, 0))


def _years(store: Store, step: Step, source: str) -> list[int]:
    folders = store.path(Key(step, source, date.max)).parents[1].glob("*[12][0-9][0-9][0-9]")
    return [int(folder.name[-4:]) for folder in folders]


@lru_cache(2048)
def _days_in(folder: Path, suffix: str, _changed_s: float) -> Times:
    days = set()
    for stem in {entry.name[:10] for entry in os.scandir(folder) if entry.name.endswith(suffix)}:
        with suppress(ValueError):  # not ours
            days.add(date.fromisoformat(stem))
    return np.array(sorted(days), "datetime64[D]")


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
            table = pa.Table.from_pandas(rows, digest.schemas[name], preserve_index=False, nthreads=1)
            tables[name] = table.append_column("day", pa.repeat(key.day, len(rows)))
    return tables


@lru_cache(4 * MOST_DAYS_AT_ONCE)
def _digest_day_once(store: Store, digest: Digest, key: Key, _state: str) -> dict[str, pa.Table]:
    return _digest_day(store, digest, key)


def _no_rows(digest: Digest, name: str) -> pa.Table:
    return digest.schemas[name].append(pa.field("day", pa.date32())).empty_table()


def _path(store: Store, digest: Digest, name: str, year: int) -> Path:
    return store.root / "cache" / "overview" / digest.name / f"{year}.{name}.parquet"


def _signature(digest: Digest) -> bytes:
    columns = [schema.names for schema in digest.schemas.values()]
    return repr([digest.recipe, columns]).encode()


def _write_year(path: Path, digest: Digest, parts: list[pa.Table], states: Mapping[str, str]) -> None:
    table = pa.concat_tables(parts)
    table = table.sort_by([(column, "ascending") for column in table.column_names[:2]])
    table = table.replace_schema_metadata({"signature": _signature(digest), "states": json.dumps(states)})
    with replacing(path) as temporary:
        labels = [field.name for field in table.schema if field.type == pa.string()]
        options = {"use_dictionary": [*labels, "day"], "compression": "zstd", "write_page_checksum": True}
        pq.write_table(table, temporary, _ROWS_IN_A_GROUP, **options)


def _read_year(path: Path, digest: Digest, where: pc.Expression | None) -> pa.Table | None:
    """None if the file is absent, damaged or of another recipe."""
    with suppress(OSError, pa.ArrowException), pa.OSFile(str(path)) as file:
        table = pq.read_table(file, filters=where, use_threads=False, page_checksum_verification=True)
        if (table.schema.metadata or {}).get(b"signature") == _signature(digest):
            return table
    return None


def _states_in(path: Path, digest: Digest) -> dict[str, str] | None:
    """From the file's footer alone."""
    with suppress(OSError, pa.ArrowException):
        notes = pq.read_schema(path).metadata or {}
        if notes.get(b"signature") == _signature(digest):
            return json.loads(notes[b"states"])
    return None


def _states_of(table: pa.Table) -> dict[str, str]:
    return json.loads(table.schema.metadata[b"states"])
