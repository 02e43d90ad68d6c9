"""The recordings of streams: hourly files among a source's raw ones, which grow while the others are read."""

import fcntl
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gnsscore.archive.delivery import Arrival, RawFile, Receipt, sha256
from gnsscore.dataset import select_days
from gnsscore.errors import StoreError
from gnsscore.files import write_bytes
from gnsscore.formats import read_clocks
from gnsscore.formats.corrections.hourly import STEP_S, bears_on, hourly_day
from gnsscore.formats.corrections.names import HourlyFile, Role, hourly_file
from gnsscore.formats.netcdf import read_netcdf
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.raw import raw_folder, read_receipt
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY

_ORIGIN = "the recorder"


@contextmanager
def sole_recorder(store: Store, source: str) -> Iterator[None]:
    """Two recorders would mix their bytes. The kernel drops the lock with its process, so none goes stale."""
    path = _note_path(store, source, "recorder")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            busy = f"another `record` or `serve` is recording {source} in {store.root}"
            raise StoreError(f"{busy}: stop it first, or name another --store") from None
        except OSError:  # a file system without locks
            pass
        yield


def append_recording(
    store: Store, source: str, role: Role, mountpoint: str, time: np.datetime64, content: bytes
) -> None:
    """Add what was heard at a GPS time to that hour's file. Nothing is held back, so a kill loses nothing."""
    hour = time.astype("datetime64[h]").item()
    path = raw_folder(store, source, hour.date()) / HourlyFile(role, mountpoint, hour).name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(content)


def save_recording(store: Store, source: str, batches: Iterable[tuple[np.datetime64, bytes]]) -> None:
    """Lay down a simulated stream's past, as if it had been recorded."""
    for hour, heard in groupby(batches, key=lambda batch: batch[0].astype("datetime64[h]")):
        append_recording(store, source, "corrections", "", hour, b"".join(frames for _, frames in heard))


def note_fault(store: Store, source: str, role: Role, fault: str) -> None:
    """Why the recorder hears nothing; empty while it does. A full disk must not stop it."""
    with suppress(OSError):
        write_bytes(_note_path(store, source, role), fault.encode())


def read_fault(store: Store, source: str, role: Role) -> str:
    with suppress(FileNotFoundError):
        return _note_path(store, source, role).read_text("utf-8", errors="replace")
    return ""


def first_started(store: Store, source: str) -> datetime | None:
    """When a recorder first took up the stream, in UTC."""
    with suppress(FileNotFoundError):
        return datetime.fromtimestamp(_note_path(store, source, "recorder").stat().st_mtime, UTC)
    return None


def last_heard(store: Store, source: str, role: Role = "corrections") -> datetime | None:
    """When the last whole frame came, in UTC; None if no recording is there."""
    for year in sorted((store.root / Step.RAW / source).glob("[0-9]*/"), reverse=True):
        for folder in sorted(year.glob("*/"), reverse=True):
            if heard := [_last_written(path, own) for path, own in _hourly_in(folder) if own.role == role]:
                return max(heard)
    return None


def _last_written(path: Path, hourly: HourlyFile) -> datetime:
    """A copied file has a later date, but can hold nothing from after its hour."""
    written = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    return min(written, hourly.hour.replace(tzinfo=UTC) + timedelta(hours=1))


def changed_recordings(store: Store, source: str, day: date) -> list[Path]:
    """The files of a day, and of the hours beside it, that are not as its receipt has them."""
    receipt = read_receipt(store, source, day)
    stamps = {file.name: file.stamp for file in receipt.files} if receipt else {}
    folders = (raw_folder(store, source, other) for other in (day - ONE_DAY, day, day + ONE_DAY))
    files = [(path, own.hour) for folder in folders for path, own in _hourly_in(folder)]
    if not stamps and not any(hour.date() == day for _, hour in files):
        return []
    return [path for path, hour in files if bears_on(hour, day) and stamps.get(path.name) != _stamp(path)]


def recorded_receipt(store: Store, source: str, day: date) -> Receipt:
    """The day's receipt as the files are now. Pruned files stay in it."""
    before = read_receipt(store, source, day)
    files = {file.name: file for file in before.files} if before else {}
    for path in changed_recordings(store, source, day):
        content = path.read_bytes()
        files[path.name] = RawFile(path.name, sha256(content), _ORIGIN, str(len(content)))
    return Receipt(Arrival.ARRIVED, "", tuple(files[name] for name in sorted(files)))


def recorded_day(store: Store, key: Key, made_from: Recipe) -> xr.Dataset:
    """A day's 30 s clocks from the files of its recipe. Of hourly files, only those that changed are decoded.

    It has no orbits: a stream's are mostly of the antenna, and must not meet those of the products.
    """
    paths = [_path_of(store, key, name) for name in made_from.inputs]
    if not all(hourly_file(path.name) for path in paths):
        return select_days(read_clocks(paths, step_s=STEP_S), key.day, key.day)
    if not (made := _how_made(store, key)):
        if gone := [path for path in paths if path.parent.name == str(key.day) and not path.exists()]:
            raise StoreError(f"{gone[0]} was pruned, and a stream cannot be fetched again: restore the day")
        return hourly_day(key.day, paths)
    now, before = made_from.as_attrs(), json.loads(made["inputs"])
    alike = all(made[name] == now[name] for name in ("gnssclock_version", "settings"))
    unchanged = {name for name, digest in made_from.inputs.items() if alike and before.get(name) == digest}
    return hourly_day(key.day, paths, store.load(key), unchanged)


def has_unparsed_recordings(store: Store, source: str, day: date) -> bool:
    """Whether the recorder has added to a day since it was last parsed."""
    receipt = read_receipt(store, source, day)
    if not receipt or not any(file.origin == _ORIGIN for file in receipt.files):
        return False
    made = _how_made(store, Key(Step.PARSED, source, day))
    parsed = json.loads(made["inputs"]) if made else {}
    behind = any(parsed.get(file.name) != file.sha256 for file in receipt.files)
    return behind or bool(changed_recordings(store, source, day))


def _how_made(store: Store, key: Key) -> dict[Any, Any] | None:
    return read_netcdf(store.path(key)).attrs if store.seal(key) else None


def _path_of(store: Store, key: Key, name: str) -> Path:
    """A file from the user's folder is copied to each day that it bears on; the recorder's has one place."""
    copy, hourly = raw_folder(store, key.source, key.day) / name, hourly_file(name)
    return raw_folder(store, key.source, hourly.hour.date()) / name if hourly and not copy.exists() else copy


def _hourly_in(folder: Path) -> list[tuple[Path, HourlyFile]]:
    return [(path, hourly) for path in sorted(folder.glob("*.rtcm3")) if (hourly := hourly_file(path.name))]


def _stamp(path: Path) -> str:
    """The recorder only appends, so the size tells."""
    return str(path.stat().st_size)


def _note_path(store: Store, source: str, subject: str) -> Path:
    return store.root / Step.RAW / source / f".{subject}"
