"""Stored days in the formats that other programs read."""

import warnings
from collections.abc import Callable, Sequence
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import xarray as xr

from gnsscore.clocks.tiers import TIER_CODES
from gnsscore.dataset import join_in_time, select_days
from gnsscore.delays.history import as_table
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.forecast.with_orbits import with_orbits
from gnsscore.formats import read_clocks, write_clocks, write_ephemerides, write_table
from gnsscore.formats.netcdf import write_netcdf
from gnsscore.sources import Tier
from gnsscore.store.issued import predicted_orbits
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.memory import backfill_command
from gnsscore.store.reading import open_clocks, select_keys
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY, day_of, day_range

FORMATS = ("nc", "csv", "parquet", "clk", "sp3")
_DAYS_NAMED = 5


def export_range(store: Path, path: Path, first: date | None, last: date | None, **choice: Any) -> None:
    """One file, in the format that its ending names. `choice` is as for `open_clocks`."""
    opened = Store.open(store)
    keys = _stored_days(opened, first, last, choice)
    dataset = _fit_for(path.name, open_clocks(store, first, last, **choice), opened, keys)
    _write(dataset, path, choice["step"])


def export_split(
    store: Path,
    folder: Path,
    ending: str,
    first: date | None,
    last: date | None,
    *,
    progress: Callable[[int, int], None],
    **choice: Any,
) -> int:
    """Write `folder`/DAY/SATELLITE.`ending` for each satellite that has values, and count the files."""
    opened = Store.open(store)
    keys = _stored_days(opened, first, last, choice)
    choice["source"] = keys[0].source
    days, count = sorted({key.day for key in keys}), 0
    # Whole steps add up from the first day on, so only they need the range in memory at once.
    chained = open_clocks(store, first, last, **choice) if choice["whole_steps"] else None
    absent = None
    for done, day in enumerate(days, 1):
        try:
            dataset = select_days(chained, day, day) if chained else open_clocks(store, day, day, **choice)
        except DataError as error:  # the chosen satellites may be absent on some days
            absent = error
            continue
        dataset = _fit_for(f".{ending}", dataset, opened, [key for key in keys if key.day == day])
        for column, satellite in enumerate(dataset.satellite.values):
            one = dataset.isel(satellite=[column])
            if "clock_bias" not in one or one.clock_bias.notnull().any():
                _write(one, folder / str(day) / f"{satellite}.{ending}", choice["step"])
                count += 1
        progress(done, len(days))
    if absent and not count:
        raise absent
    return count


def _stored_days(store: Store, first: date | None, last: date | None, choice: dict[str, Any]) -> list[Key]:
    """The files to export, with a warning of the days that have none."""
    keys = select_keys(store, choice["step"], choice.get("source"), first, last)
    held = {key.day for key in keys}
    if absent := [day for day in day_range(first or min(held), last or max(held)) if day not in held]:
        named = ", ".join(map(str, absent[:_DAYS_NAMED])) + " and more" * (len(absent) > _DAYS_NAMED)
        cure = backfill_command(store.root, absent[0], absent[-1])
        _warn(f"{keys[0].step}/{keys[0].source} lacks {named}, so the export does too. Try `{cure}`")
    return keys


def _fit_for(name: str, dataset: xr.Dataset, store: Store, keys: Sequence[Key]) -> xr.Dataset:
    """The dataset as a file of that name can hold it without misleading."""
    ending = name.lower().removesuffix(".gz").rpartition(".")[2]
    if ending != "nc" and "clock_tier" in dataset:
        dataset = _without_broadcast(dataset)
    if ending != "sp3" or "position" in dataset or "clock_bias" not in dataset:
        return dataset
    if orbits := _orbits_for(dataset, store, keys):
        return with_orbits(dataset, join_in_time(orbits))
    _warn("the store has no orbits for these clocks, and positioning software may skip them: write .clk")
    return dataset


def _without_broadcast(joined: xr.Dataset) -> xr.Dataset:
    """Among precise clocks, in a format that cannot tell each sample's tier, they would pass for precise."""
    is_known = joined.clock_bias.notnull()
    is_broadcast = is_known & (joined.clock_tier == TIER_CODES[Tier.BROADCAST])
    if is_broadcast.sum() in (0, is_known.sum()):
        return joined
    names = " ".join(joined.satellite.values[is_broadcast.any("time").values])
    _warn(f"left out the broadcast clocks that fill gaps of {names}: .nc keeps them, and marks each tier")
    return joined.assign(clock_bias=joined.clock_bias.where(~is_broadcast))


def _orbits_for(clocks: xr.Dataset, store: Store, keys: Sequence[Key]) -> list[xr.Dataset]:
    """In the order of time: those that forecasts were issued with, or each day's of the clocks' source."""
    if keys[0].source == ISSUED:
        beside = [path for key in keys if (path := store.path(key).with_suffix(".sp3")).exists()]
        if beside:
            return [read_clocks(path, orbits=True, keep_predicted=True) for path in beside]
        newest = predicted_orbits(store, keys[-1].day, "")
        return [] if newest is None else [newest]
    precise = [source.name for source in store.sources() if source.tier.is_precise]
    names = [keys[0].source] if keys[0].source in store.names(Step.PARSED) else precise
    days: list[xr.Dataset] = []
    first, last = map(day_of, clocks.time.values[[0, -1]])
    for day in day_range(first, last + ONE_DAY):  # a day's orbits may end before its clocks do
        stored = (Key(Step.PARSED, name, day) for name in names)
        parsed = (store.load(key) for key in stored if store.seal(key))
        days += islice((one for one in parsed if "position" in one), 1)
    return days


def _warn(message: str) -> None:
    warnings.warn(message, GnssClockWarning, stacklevel=3)


def _write(dataset: xr.Dataset, path: Path, step: str) -> None:
    if "clock_bias" in dataset:
        write_clocks(dataset, path)
    elif path.suffix.lower() == ".nc":
        write_netcdf(dataset, path)
    elif step == Step.EPHEMERIDES:
        write_ephemerides(dataset, path)
    elif step == Step.DELAYS:
        write_table(as_table(dataset), path)
    else:
        raise UsageError(f"these {step} are no series of clocks, so {path.name} cannot hold them: use .nc")
