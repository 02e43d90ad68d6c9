"""The scores: one Parquet file for each source and day, and summaries of any number of them."""

import hashlib
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq

from gnsscore.errors import GnssClockWarning
from gnsscore.forecast.scoring.cases import CASE_COLUMNS, completed
from gnsscore.forecast.scoring.summary import (
    SUM_TABLES,
    SUMS_VERSION,
    ScoreSummary,
    added,
    as_tables,
    from_tables,
    in_periods,
)
from gnsscore.sources import Tier
from gnsscore.store.layout import ISSUED, REPLAY, Key, Step
from gnsscore.store.memory import backfill_command
from gnsscore.store.parquet import open_sound, write_sealed
from gnsscore.store.provenance import Recipe, product_version
from gnsscore.store.seal import Seal
from gnsscore.store.store import Store
from gnsscore.typed import as_typed

_LABELS = [name for name, kind in CASE_COLUMNS.items() if kind == "category"]
_SCHEMA = pa.schema(
    (name, pa.string() if name in _LABELS else pa.from_numpy_dtype(kind))
    for name, kind in CASE_COLUMNS.items()
)
_PARTITIONS = pa.schema([("source", pa.string()), ("year", pa.int32())])
_NEVER_REPEATING = [
    *("forecast_s", "sigma_s", "error_s", "error_with_constant_s"),
    *("sigma_total_s", "total_error_s", "error_less_mean_s"),
]
_ROWS_AT_ONCE = 300_000
_POINTS_IN_TIME = 800
_KEPT_SPANS = ("%Y", "%Y-%m")  # a year's sums come from its months', so that a new day costs one month


def save_scores(
    store: Store, key: Key, cases: pd.DataFrame, recipe: Recipe, summary: Mapping[str, Any]
) -> None:
    """Store a day's cases, whole or not at all."""
    table = pa.Table.from_pandas(cases, preserve_index=False).select(_SCHEMA.names).cast(_SCHEMA)
    in_use = cases.in_use.to_numpy(bool)
    parts = [table.filter(~in_use), table.filter(in_use)]
    seal = Seal(recipe.digest, recipe.digest, dict(summary))
    notes = {name: str(value) for name, value in recipe.as_attrs().items()}
    write_sealed(store.path(key), parts, notes | {"seal": json.dumps(asdict(seal))}, _NEVER_REPEATING)


def scores_seal(store: Store, key: Key) -> Seal | None:
    """Like `Store.seal`: None if the day's scores are absent or damaged."""
    file = open_sound(store.path(key))
    return None if file is None else Seal(**json.loads(file.metadata.metadata[b"seal"]))


def read_cases(store: Store, key: Key) -> pd.DataFrame | None:
    """One day's cases, by horizon and at the moment of use; None if they are absent or damaged."""
    file = open_sound(store.path(key), _LABELS)
    return None if file is None else completed(file.read(use_threads=False).to_pandas())


def open_scores(store: Store | str | Path, *, in_use: bool = False) -> pyarrow.dataset.Dataset:
    """A store's cases by horizon, as a pyarrow dataset that reads only what is asked of it.

    With `in_use`, those at the moment of use instead.
    `open_scores(store).to_table(filter=...).to_pandas()` gives rows, with `source` and `year` as columns.
    A damaged file is left out with a warning.
    """
    store = store if isinstance(store, Store) else Store.open(store)
    keys = [key for source in store.names(Step.SCORES) for key in store.keys(Step.SCORES, source)]
    mixed = {str(store.path(key)): bool(_groups_in_use(file)) for key, file in _sound_files(store, keys)}
    cases = pyarrow.dataset.dataset(
        list(mixed),
        schema=pa.unify_schemas([_SCHEMA, _PARTITIONS]),
        format="parquet",
        partitioning=pyarrow.dataset.partitioning(_PARTITIONS, flavor="hive"),
        partition_base_dir=str(store.root / Step.SCORES),
    )
    used = pyarrow.dataset.field("in_use")
    if in_use:
        return cases.filter(used)
    return cases.filter(used.is_null() | ~used) if any(mixed.values()) else cases


@as_typed
def summarize_scores(
    store: Store | str | Path, first: date | None = None, last: date | None = None
) -> ScoreSummary:
    """The scores of the origins from `first` to `last`, both included, in bounded memory.

    A damaged file is left out with a warning. Whole months and years are summed once, and kept in the
    store's `cache`.
    """
    store = store if isinstance(store, Store) else Store.open(store)
    stored = [store.keys(Step.SCORES, source) for source in store.names(Step.SCORES)]
    days = {key.day for keys in stored for key in keys if (first or key.day) <= key.day <= (last or key.day)}
    summary = ScoreSummary.of()
    if days:
        period_days = (max(days) - min(days)).days // _POINTS_IN_TIME + 1
        for keys in stored:
            for year, _ in _span_by_span(store, keys, days, _KEPT_SPANS):
                summary += in_periods(year, min(days), period_days)
    return summary


def recent_use(store: Store, days: int = 7) -> ScoreSummary:
    """The moment of use over the last scored days of issued forecasts, or else of replayed ones.

    The streams' own clocks on those days are in it too. Nothing is written.
    """
    for source in (ISSUED, REPLAY):
        if keys := store.keys(Step.SCORES, source):
            recent = {keys[-1].day - timedelta(back) for back in range(days)}
            names = [source, *(one.name for one in store.sources() if one.tier is Tier.REAL_TIME)]
            wanted = ([key for key in store.keys(Step.SCORES, name) if key.day in recent] for name in names)
            summary = added(_summed(store, one, only_in_use=True)[0] for one in wanted).at_use()
            if not summary.empty:
                return summary
    return ScoreSummary.of().at_use()


def _span_by_span(
    store: Store, stored: Sequence[Key], days: set[date], spans: Sequence[str]
) -> Iterator[tuple[ScoreSummary, bool]]:
    """The summary of one source's `days` in each of the longest `spans`, and whether its files were sound."""
    for name, grouped in groupby(stored, lambda key: key.day.strftime(spans[0])):
        keys = list(grouped)
        if not (wanted := [key for key in keys if key.day in days]):
            continue
        path = store.root / "cache" / "scores" / keys[0].source / name
        signature = _signature(store, keys) if wanted == keys else None
        if signature and (kept := _recall(path, signature)):
            yield kept, True
            continue
        if len({key.day.month for key in keys}) > 1:
            months, soundness = zip(*_span_by_span(store, keys, days, spans[1:]), strict=True)
            summary, sound = added(months), all(soundness)
        else:
            summary, sound = _summed(store, wanted)
        if signature and sound:
            _keep(path, signature, summary)
        yield summary, sound


def _summed(store: Store, keys: Sequence[Key], *, only_in_use: bool = False) -> tuple[ScoreSummary, bool]:
    """The summary of one source's files, and whether all were sound."""
    summary, sound = ScoreSummary.of(), 0
    waiting: list[pa.Table] = []

    def of_waiting() -> ScoreSummary:
        cases = pa.concat_tables(waiting, promote_options="default").to_pandas()
        waiting.clear()
        return ScoreSummary.of(cases.assign(source=pd.Categorical([keys[0].source]).repeat(len(cases))))

    for _, file in _sound_files(store, keys):
        sound += 1
        if groups := _groups_in_use(file) if only_in_use else range(file.num_row_groups):
            waiting.append(file.read_row_groups(groups, use_threads=False))
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            summary += of_waiting()
    return summary + of_waiting() if waiting else summary, sound == len(keys)


def _signature(store: Store, keys: Sequence[Key]) -> str:
    states = [(key.day, (state := store.path(key).stat()).st_size, state.st_ctime_ns) for key in keys]
    return hashlib.sha256(repr([product_version(), SUMS_VERSION, states]).encode()).hexdigest()


def _recall(path: Path, signature: str) -> ScoreSummary | None:
    tables = {}
    for name in SUM_TABLES:
        file = open_sound(path.with_suffix(f".{name}"))
        if file is None or file.metadata.metadata[b"signature"] != signature.encode():
            return None
        tables[name] = file.read(use_threads=False).to_pandas()
    return from_tables(tables)


def _keep(path: Path, signature: str, summary: ScoreSummary) -> None:
    with suppress(OSError):  # a store that is read-only is summed each time
        for name, sums in as_tables(summary).items():
            table = pa.Table.from_pandas(sums, preserve_index=False)
            write_sealed(path.with_suffix(f".{name}"), [table], {"signature": signature})


def _groups_in_use(file: pq.ParquetFile) -> list[int]:
    """The row groups of the cases at the moment of use. Release 1 has none."""
    if "in_use" not in file.schema.names:
        return []
    column, group = file.schema.names.index("in_use"), file.metadata.row_group
    return [number for number in range(file.num_row_groups) if group(number).column(column).statistics.max]


def _sound_files(store: Store, keys: Iterable[Key]) -> Iterator[tuple[Key, pq.ParquetFile]]:
    for key in keys:
        if file := open_sound(store.path(key), _LABELS):
            yield key, file
        else:
            advice = f"run `{backfill_command(store.root, key.day)}` to make it again"
            warnings.warn(
                f"{store.path(key)} is damaged and left out: {advice}", GnssClockWarning, stacklevel=2
            )
