"""Reading and writing a store's datasets."""

import json
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import xarray as xr

from gnsscore.dataset import join_in_time
from gnsscore.errors import FormatError, StoreError
from gnsscore.files import clear_leftovers, replacing, write_bytes
from gnsscore.formats.netcdf import dump_netcdf, read_netcdf
from gnsscore.sources import Source, Tier, best_first
from gnsscore.store.layout import FORMAT_VERSION, Key, Step, path_of, source_names, stored_keys
from gnsscore.store.memory import backfill_command
from gnsscore.store.provenance import PROVENANCE_ATTRS, Recipe, content_digest
from gnsscore.store.seal import Seal, append_seal, read_seal
from gnsscore.time import day_range

# Neighbouring days read the same window, so the last files read are kept.
_KEPT_SEALS = 256
_KEPT_FILES = 128
_KEPT_BYTES = 200 * 2**20


class Store:
    """A folder of results, one file for each step, source and day. Any number of processes may share it."""

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).expanduser().absolute()
        self._loaded: OrderedDict[tuple[Key, str], tuple[xr.Dataset, int]] = OrderedDict()
        self._keeping = threading.Lock()
        # The further arguments identify the file's state, so that a changed file is checked anew.
        self._read_seal = lru_cache(_KEPT_SEALS)(lambda path, verify, *_: read_seal(path, verify=verify))

    def __reduce__(self) -> tuple[type["Store"], tuple[Path]]:
        return Store, (self.root,)

    @classmethod
    def open(cls, root: str | Path) -> "Store":
        """An existing store, of a format that this release reads."""
        store = cls(root)
        if not store._marker.is_file() and not (store.root / Step.PARSED).is_dir():
            raise StoreError(f"there is no store in {store.root}: name one with --store, or start with `run`")
        store._check_format()
        return store

    @classmethod
    def create(cls, root: str | Path) -> "Store":
        """A store ready for writing: made if it is not there, and cleared of what killed writers left."""
        store = cls(root)
        if store.root.exists() and not store.root.is_dir():
            raise StoreError(f"{store.root} is a file: --store takes a folder")
        if not store._check_format():
            write_bytes(store._marker, json.dumps({"format_version": FORMAT_VERSION}).encode())
        clear_leftovers(store.root)
        return store

    @property
    def report_path(self) -> Path:
        return self.root / "report" / "index.html"

    @property
    def log_path(self) -> Path:
        return self.root / "logs" / "gnssclock.log"

    def path(self, key: Key) -> Path:
        return path_of(self.root, key)

    def names(self, step: Step) -> list[str]:
        """The sources that have a folder in `step`, the pipeline's own such as "best" included."""
        return source_names(self.root, step)

    def keys(self, step: Step, source: str) -> list[Key]:
        """The files that are there, oldest first, sound or not."""
        return sorted(stored_keys(self.root, step, source))

    def newest_first(self, step: Step, source: str) -> Iterator[Key]:
        """Like `keys` in reverse, but a year is listed only when it is reached."""
        return stored_keys(self.root, step, source)

    def days(self, step: Step) -> set[date]:
        """The days on which any source has a file in `step`."""
        return {key.day for name in self.names(step) for key in self.keys(step, name)}

    def sources(self) -> list[Source]:
        """Every source that the store has been given, best tier first."""
        found = []
        for path in sorted((self.root / Step.RAW).glob("*/source.json")):
            with suppress(
                ValueError, KeyError, TypeError
            ):  # damaged: the next run that has it writes it anew
                record = json.loads(path.read_bytes())
                found.append(Source(**record | {"tier": Tier(record["tier"])}))
        return best_first(found)

    def add_sources(self, sources: Iterable[Source]) -> None:
        known = self.sources()
        for source in sources:
            if source not in known:
                path = self.root / Step.RAW / source.name / "source.json"
                write_bytes(path, json.dumps(asdict(source), indent=1).encode())

    def seal(self, key: Key, *, verify: bool = True) -> Seal | None:
        """A dataset's seal, or None if it is absent or damaged. `verify` checks every byte of it."""
        path = self.path(key)
        try:
            stat = path.stat()
            seal = self._read_seal(path, verify, stat.st_ino, stat.st_size, stat.st_ctime_ns)
        except FileNotFoundError:
            return None
        _refuse_newer(path, seal.format_version if seal else _declared_format(path))
        return seal

    def is_current(self, key: Key, recipe: Recipe) -> bool:
        seal = self.seal(key)
        return seal is not None and seal.recipe == recipe.digest

    def window(self, step: Step, source: str, first: date, last: date) -> dict[Key, str]:
        """The content hash of each sound dataset from `first` to `last`, oldest first."""
        seals = {key: self.seal(key) for key in (Key(step, source, day) for day in day_range(first, last))}
        return {key: seal.content for key, seal in seals.items() if seal}

    def load(self, key: Key) -> xr.Dataset:
        """A dataset as it was saved, less the record of how it was made."""
        return self._shared(key).copy(deep=True)

    def load_joined(self, keys: Iterable[Key]) -> xr.Dataset:
        """Consecutive days of clocks as one dataset; see `join_in_time`."""
        days = [self._shared(key) for key in keys]
        return join_in_time(days) if len(days) > 1 else days[0].copy(deep=True)

    def save(
        self,
        key: Key,
        dataset: xr.Dataset,
        recipe: Recipe,
        summary: Mapping[str, Any] | None = None,
        *,
        overwrite: bool = True,
        compact: bool = False,
    ) -> None:
        """Store a dataset, whole or not at all. Without `overwrite`, FileExistsError if there is one."""
        dataset = dataset.assign_attrs(source=key.source)
        with replacing(self.path(key), overwrite=overwrite) as temporary:
            dump_netcdf(dataset.assign_attrs(recipe.as_attrs()), temporary, compact=compact)
            append_seal(temporary, Seal(recipe.digest, content_digest(dataset), dict(summary or {})))

    def remembered(self, key: Key, recipe: Recipe, make: Callable[[], xr.Dataset]) -> xr.Dataset:
        """Groundwork for `key` that its neighbour needs too. It is kept in memory only, and is read-only."""
        return self._kept((key, recipe.digest), make)

    def _shared(self, key: Key) -> xr.Dataset:
        """The copy that is kept for the next reader, and so must not be changed."""
        path, seal = self.path(key), self.seal(key)
        if seal is None:
            state = "is damaged" if path.exists() else "is not there"
            raise StoreError(f"{path} {state}: run `{backfill_command(self.root, key.day)}` to make it")
        return self._kept((key, seal.content), partial(_without_provenance, path))

    def _kept(self, name: tuple[Key, str], make: Callable[[], xr.Dataset]) -> xr.Dataset:
        if (kept := self._loaded.get(name)) is None:
            kept = (dataset := make()), dataset.nbytes
        with self._keeping:
            self._loaded[name] = kept
            self._loaded.move_to_end(name)
            while len(self._loaded) > _KEPT_FILES or sum(n for _, n in self._loaded.values()) > _KEPT_BYTES:
                self._loaded.popitem(last=False)
        return kept[0]

    @property
    def _marker(self) -> Path:
        return self.root / "store.json"

    def _check_format(self) -> bool:
        """Whether the marker is there and sound. Each file names its format too, so a lost one is no harm."""
        try:
            declared = int(json.loads(self._marker.read_bytes())["format_version"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return False
        _refuse_newer(self.root, declared)
        return True


def _without_provenance(path: Path) -> xr.Dataset:
    dataset = read_netcdf(path)
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if name not in PROVENANCE_ATTRS}
    return dataset


def _declared_format(path: Path) -> int:
    """What a file without a sound seal says of itself: a later format may be sealed in another way."""
    try:
        if seal := read_seal(path, verify=False):
            return seal.format_version  # the damage lies in the body, which could crash HDF5
        return int(read_netcdf(path).attrs["format_version"])
    except (FormatError, OSError, KeyError, ValueError, TypeError):
        return FORMAT_VERSION


def _refuse_newer(path: Path, declared: int) -> None:
    if declared > FORMAT_VERSION:
        raise StoreError(
            f"{path} has the newer store format {declared}, and this release reads up to {FORMAT_VERSION}: "
            "upgrade gnssclock"
        )
