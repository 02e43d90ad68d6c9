"""Freeing the space of raw files whose content lives on in `parsed`."""

import shutil
from datetime import date

from gnsscore.store.failures import read_failure
from gnsscore.store.layout import Key, Step
from gnsscore.store.raw import raw_folder
from gnsscore.store.recordings import has_unparsed_recordings
from gnsscore.store.store import Store


def prune_raw(store: Store, before: date, *, dry_run: bool = False) -> tuple[int, int]:
    """Delete the raw files of days before `before` that are soundly parsed. Returns the days and the bytes.

    The receipts stay, so nothing is fetched again unless it is needed again.
    """
    days = size = 0
    for source in store.names(Step.RAW):
        for key in store.keys(Step.RAW, source):
            folder, parsed = raw_folder(store, source, key.day), Key(Step.PARSED, source, key.day)
            if (
                key.day < before
                and folder.is_dir()
                and store.seal(parsed)
                and not read_failure(store, parsed)
                and not has_unparsed_recordings(store, source, key.day)
            ):
                days += 1
                size += sum(file.stat().st_size for file in folder.iterdir())
                if not dry_run:
                    shutil.rmtree(folder)
    return days, size
