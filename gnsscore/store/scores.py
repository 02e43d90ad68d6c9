"""The scores: one Parquet file for each source and day, and summaries of any number of them."""

import hashlib
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
from isal.isal_zlib import crc32

from gnsscore.errors import GnssClockWarning, StoreError
from gnsscore.files import write_bytes
from gnsscore.forecast.scoring.cases import CASE_COLUMNS
from gnsscore.forecast.scoring.summary import ScoreSummary
from gnsscore.forecast.scoring.tally import DAY_KEYS, add_up
from gnsscore.store.layout import FORMAT_VERSION, Key, Step
from gnsscore.store.provenance import Recipe, product_version
from gnsscore.store.seal import Seal
from gnsscore.store.store import Store

_LABELS = [name for name, kind in CASE_COLUMNS.items() if kind == "category"]
_SCHEMA = pa.schema(
    (name, pa.string() if name in _LABELS else pa.from_numpy_dtype(kind))
    for name, kind in CASE_COLUMNS.items()
)
_PARTITIONS = pa.schema([("source", pa.string()), ("year", pa.int32())])
_UNTALLIED = ("forecast_s", "truth_s", "model_used", "unwell")
_NEVER_REPEATING = ["forecast_s", "sigma_s", "error_s", "error_with_constant_s"]
_ROWS_AT_ONCE = 400_000
_POINTS_IN_TIME = 800

# Parquet must end in its own footer, so the checksum stands inside it, and is taken with itself as zeros.
_CHECKSUM_MARK = b"gnssclock crc32 "
_NO_CHECKSUM = b"0" * 8


def save_scores(
    store: Store, key: Key, cases: pd.DataFrame, recipe: Recipe, summary: Mapping[str, Any]
) -> None:
    """Store a day's cases, whole or not at all."""
    table = pa.Table.from_pandas(cases, preserve_index=False).select(_SCHEMA.names).cast(_SCHEMA)
    seal = Seal(recipe.digest, recipe.digest, dict(summary))
    notes = {name: str(value) for name, value in recipe.as_attrs().items()}
    write_bytes(store.path(key), _sealed(table, notes | {"seal": json.dumps(asdict(seal))}))


def scores_seal(store: Store, key: Key) -> Seal | None:
    """Like `Store.seal`: None if the day's scores are absent or damaged."""
    file = _open_sound(store.path(key))
    return None if file is None else Seal(**json.loads(file.metadata.metadata[b"seal"]))


def open_scores(store: Store | str | Path) -> pyarrow.dataset.Dataset:
    """Every scored case of a store, as a pyarrow dataset that reads only what is asked of it.

    `open_scores(store).to_table(filter=...).to_pandas()` gives rows, with `source` and `year` as columns.
    A damaged file is left out with a warning.
    """
    store = store if isinstance(store, Store) else Store.open(store)
    keys = [key for source in store.names(Step.SCORES) for key in store.keys(Step.SCORES, source)]
    return pyarrow.dataset.dataset(
        [str(store.path(key)) for key, _ in _sound_files(store, keys)],
        schema=pa.unify_schemas([_SCHEMA, _PARTITIONS]),
        format="parquet",
        partitioning=pyarrow.dataset.partitioning(_PARTITIONS, flavor="hive"),
        partition_base_dir=str(store.root / Step.SCORES),
    )


def summarize_scores(
    store: Store | str | Path, first: date | None = None, last: date | None = None
) -> ScoreSummary:
    """The scores of the origins from `first` to `last`, both included, in bounded memory.

    A damaged file is left out with a warning. Whole years are summed once, and kept in the store's `cache`.
    """
    store = store if isinstance(store, Store) else Store.open(store)
    years = []
    for source in store.names(Step.SCORES):
        for _, grouped in groupby(store.keys(Step.SCORES, source), lambda key: key.day.year):
            stored = list(grouped)
            if wanted := [key for key in stored if (first or key.day) <= key.day <= (last or key.day)]:
                years.append((wanted, wanted == stored))
    days = [key.day for keys, _ in years for key in keys]
    summary = ScoreSummary.of()
    for keys, whole in years:
        year = _cached_year(store, keys) if whole else _summarize(store, keys)[0]
        summary += _in_periods(year, min(days), (max(days) - min(days)).days // _POINTS_IN_TIME + 1)
    return summary


def _summarize(store: Store, keys: Sequence[Key]) -> tuple[ScoreSummary, bool]:
    """The summary of one source's files, and whether all were sound."""
    columns = [name for name in _SCHEMA.names if name not in _UNTALLIED]
    summary, sound = ScoreSummary.of(), 0
    waiting: list[pa.Table] = []

    def tallied() -> ScoreSummary:
        cases = pa.concat_tables(waiting).to_pandas()
        waiting.clear()
        return ScoreSummary.of(cases.assign(source=pd.Categorical([keys[0].source]).repeat(len(cases))))

    for _, file in _sound_files(store, keys):
        sound += 1
        waiting.append(file.read(columns, use_threads=False))
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            summary += tallied()
    return summary + tallied() if waiting else summary, sound == len(keys)


def _cached_year(store: Store, keys: Sequence[Key]) -> ScoreSummary:
    states = [(key.day, (state := store.path(key).stat()).st_size, state.st_ctime_ns) for key in keys]
    signature = hashlib.sha256(repr([product_version(), states]).encode()).hexdigest()
    folder = store.root / "cache" / "scores" / keys[0].source
    paths = [folder / f"{keys[0].day.year}.{part}" for part in ("cells", "days")]
    files = [file for path in paths if (file := _open_sound(path))]
    if [file.metadata.metadata[b"signature"] for file in files] == [signature.encode()] * len(paths):
        return ScoreSummary(*(file.read(use_threads=False).to_pandas() for file in files))
    summary, sound = _summarize(store, keys)
    if sound:
        with suppress(OSError):  # a store that is read-only is summed each time
            for path, sums in zip(paths, (summary._cells, summary._days), strict=True):
                table = pa.Table.from_pandas(sums, preserve_index=False)
                write_bytes(path, _sealed(table, {"signature": signature}))
    return summary


def _in_periods(summary: ScoreSummary, first: date, period_days: int) -> ScoreSummary:
    if period_days == 1 or summary.empty:
        return summary
    days = summary._days
    excess = (days.day - pd.Timestamp(first)) % pd.Timedelta(days=period_days)
    return ScoreSummary(summary._cells, add_up([days.assign(day=days.day - excess)], DAY_KEYS))


def _sound_files(store: Store, keys: Iterable[Key]) -> Iterator[tuple[Key, pq.ParquetFile]]:
    for key in keys:
        if file := _open_sound(store.path(key), _LABELS):
            yield key, file
        else:
            advice = f"run `gnssclock backfill {key.day} {key.day}` to make it again"
            warnings.warn(
                f"{store.path(key)} is damaged and left out: {advice}", GnssClockWarning, stacklevel=2
            )


def _sealed(table: pa.Table, notes: Mapping[str, str]) -> bytes:
    sink = pa.BufferOutputStream()
    repeating = [name for name in table.schema.names if name not in _NEVER_REPEATING]
    encoding = {"use_dictionary": repeating, "use_byte_stream_split": _NEVER_REPEATING, "compression": "zstd"}
    with pq.ParquetWriter(sink, table.schema, store_schema=False, **encoding) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({**notes, "checksum": _CHECKSUM_MARK + _NO_CHECKSUM})
    content = sink.getvalue().to_pybytes()
    head, mark, tail = content.rpartition(_CHECKSUM_MARK)
    return head + mark + b"%08x" % crc32(content) + tail[len(_NO_CHECKSUM) :]


def _open_sound(path: Path, labels: Sequence[str] = ()) -> pq.ParquetFile | None:
    """The file, or None if it is absent or damaged. The columns `labels` are read as categories."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    head, mark, tail = content.rpartition(_CHECKSUM_MARK)
    checksum, rest = tail[: len(_NO_CHECKSUM)], tail[len(_NO_CHECKSUM) :]
    if checksum != b"%08x" % crc32(mark + _NO_CHECKSUM + rest, crc32(head)):
        return None
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=list(labels))
    if int(file.metadata.metadata.get(b"format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise StoreError(f"{path} has a newer store format than this release reads: upgrade gnssclock")
    return file
