"""The downloads of each source and day, and the receipt that says how fetching them went."""

import json
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path

from gnsscore.archive.auxiliary import Auxiliary
from gnsscore.archive.delivery import Arrival, Delivery, RawFile, Receipt, sha256
from gnsscore.files import write_bytes
from gnsscore.store.layout import Key, Step
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY

__all__ = ["Arrival", "RawFile", "Receipt", "raw_folder", "read_receipt", "save_receipt"]

NO_PRODUCT = "holds no product for this day"  # said of the user's folder


def raw_folder(store: Store, source: str, day: date) -> Path:
    """Where the day's downloads lie. The folder need not exist."""
    return store.path(Key(Step.RAW, source, day)).with_suffix("")


def auxiliary_path(store: Store, kind: Auxiliary) -> Path:
    return store.root / "auxiliary" / kind


def traffic_folder(store: Store) -> Path:
    """Where the runs on a store count their connections."""
    return store.root / ".hosts"


def read_receipt(store: Store, source: str, day: date) -> Receipt | None:
    """None if the day was never tried, or if its receipt is damaged."""
    try:
        record = json.loads(store.path(Key(Step.RAW, source, day)).read_bytes())
        files = tuple(RawFile(**file) for file in record["files"])
        return Receipt(Arrival(record["state"]), record["message"], files)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def save_receipt(store: Store, source: str, day: date, receipt: Receipt) -> None:
    """Write the day's receipt, whole or not at all. One that says the same is left alone."""
    if receipt != read_receipt(store, source, day):
        write_bytes(store.path(Key(Step.RAW, source, day)), json.dumps(asdict(receipt), indent=1).encode())


def forget_absence(store: Store, source: str, day: date) -> None:
    """Delete a receipt that lists no files."""
    if (receipt := read_receipt(store, source, day)) and not receipt.files:
        store.path(Key(Step.RAW, source, day)).unlink(missing_ok=True)


def read_raw(store: Store, source: str, day: date, file: RawFile) -> bytes | None:
    """A file's bytes, or None if it was pruned or has changed."""
    with suppress(FileNotFoundError):
        content = (raw_folder(store, source, day) / file.name).read_bytes()
        return content if sha256(content) == file.sha256 else None
    return None


def neighbouring_files(store: Store, source: str, day: date) -> list[tuple[date, RawFile]]:
    """What the days before and after hold, since one file may serve several days."""
    receipts = {other: read_receipt(store, source, other) for other in (day - ONE_DAY, day + ONE_DAY)}
    return [(other, file) for other, receipt in receipts.items() if receipt for file in receipt.files]


def save_delivery(store: Store, source: str, day: date, delivery: Delivery) -> None:
    """First the files, then the receipt, then away with what it lists no more: a kill loses nothing."""
    folder, before = raw_folder(store, source, day), read_receipt(store, source, day)
    for file in delivery.receipt.files:
        if file.name in delivery.contents and not _link_to_neighbour(store, source, day, file):
            write_bytes(folder / file.name, delivery.contents[file.name])
    save_receipt(store, source, day, delivery.receipt)
    names = {file.name.lower() for file in delivery.receipt.files}  # some file systems ignore case
    for file in before.files if before else ():
        if file.name.lower() not in names:
            (folder / Path(file.name).name).unlink(missing_ok=True)


def _link_to_neighbour(store: Store, source: str, day: date, file: RawFile) -> bool:
    """A file of many days takes its room only once."""
    path = raw_folder(store, source, day) / file.name
    for other, twin in neighbouring_files(store, source, day):
        if twin.sha256 == file.sha256 and read_raw(store, source, other, twin) is not None:
            with suppress(OSError):  # in the way, or a file system without links
                path.parent.mkdir(parents=True, exist_ok=True)
                path.hardlink_to(raw_folder(store, source, other) / twin.name)
                return True
    return False
