"""Issued forecasts: one file for each origin, never written twice."""

from contextlib import suppress
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.errors import GnssClockError
from gnsscore.formats import read_clocks
from gnsscore.sources import Tier
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.raw import raw_folder, read_receipt
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY, day_of


def issued_key(origin: np.datetime64) -> Key:
    time_of_day = str(np.datetime_as_string(origin, unit="s"))[10:].replace(":", "")
    return Key(Step.FORECASTS, ISSUED, day_of(origin), time_of_day)


def issued_keys(store: Store, day: date) -> list[Key]:
    folder = store.path(Key(Step.FORECASTS, ISSUED, day)).parent
    parts = (path.stem.removeprefix(str(day)) for path in folder.glob(f"{day}T{'[0-9]' * 6}.nc"))
    return [Key(Step.FORECASTS, ISSUED, day, part) for part in sorted(parts)]


def last_issued(store: Store, until: Key) -> Key | None:
    return max((key for key in store.keys(Step.FORECASTS, ISSUED) if key <= until), default=None)


def predicted_orbits(store: Store, day: date, preferred: str) -> xr.Dataset | None:
    """The newest orbits, predictions included, of an ultra-rapid source on `day` or the day before.

    Clocks go best with their own centre's orbits, so the sources named in `preferred` come first.
    """
    quick = [source.name for source in store.sources() if source.tier is Tier.ULTRA_RAPID]
    for name in sorted(quick, key=lambda name: name not in preferred.split(", ")):
        for one in (day, day - ONE_DAY):
            receipt = read_receipt(store, name, one)
            paths = [raw_folder(store, name, one) / file.name for file in (receipt.files if receipt else ())]
            with suppress(GnssClockError, OSError):  # pruned, or damaged, which parsing tells
                if paths and "position" in (orbits := read_clocks(paths, orbits=True, keep_predicted=True)):
                    return orbits
    return None
