"""Any range of the store as one dataset."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.clocks import chain_steps
from gnsscore.dataset import join_in_time, select_satellites
from gnsscore.errors import DataError, UsageError
from gnsscore.store.layout import BEST, Key, Step
from gnsscore.store.store import Store
from gnsscore.time import midnight, parse_day

DATASET_STEPS = tuple(step for step in Step if step not in (Step.RAW, Step.FINDINGS, Step.SCORES))
_BY_DAY = (Step.MODELS, Step.DELAYS)  # one set of values a day, with no time axis of their own


def open_clocks(
    store: str | Path,
    first: date | str | None = None,
    last: date | str | None = None,
    *,
    step: str = "normalized",
    source: str | None = None,
    satellites: Iterable[str] = (),
    systems: Iterable[str] = (),
    whole_steps: bool = False,
) -> xr.Dataset:
    """The stored days `first` to `last`, both included, in memory: seconds, GPS time, NaN at gaps.

    A day that is not stored has no epochs, and a damaged one is an error. Without `source`, it is the best of
    those with the most days: "best", the tiers joined, where there are several. Normalized days take a jump
    out by a ramp, which keeps them near the product; `whole_steps` keeps the clock's frequency instead.
    Of forecasts, each epoch is the latest one's. Models and delays get an axis `day`.
    """
    opened = Store.open(store)
    keys = select_keys(opened, step, source, first, last)
    satellites, systems = tuple(satellites), tuple(systems)
    days = {
        key: part for key in keys if (part := _narrowed(opened.load(key), satellites, systems)) is not None
    }
    if not days:
        select_satellites(opened.load(keys[-1]), satellites, systems)  # says what there is instead
    if keys[0].step in _BY_DAY:
        axis = xr.DataArray(np.array([midnight(key.day) for key in days]), dims="day", name="day")
        return xr.concat(list(days.values()), axis, join="outer", combine_attrs="drop_conflicts")
    joined = join_in_time(list(days.values()))
    if whole_steps and keys[0].step is not Step.NORMALIZED:
        raise UsageError(f"only normalized clocks have steps to take out whole, not {step}")
    return chain_steps(joined) if whole_steps else joined


def select_keys(
    store: Store, step: str, source: str | None, first: date | str | None, last: date | str | None
) -> list[Key]:
    """The stored files that `open_clocks` would read. There is at least one."""
    if step not in DATASET_STEPS:
        raise UsageError(f"{step!r} is not a step with datasets: use {', '.join(DATASET_STEPS)}")
    start, end = (parse_day(day) if isinstance(day, str) else day for day in (first, last))
    ranked = dict.fromkeys([BEST, *(known.name for known in store.sources()), *store.names(Step(step))])
    stored = {name: keys for name in ranked if (keys := store.keys(Step(step), name))}
    inside = [
        [key for key in keys if (start or key.day) <= key.day <= (end or key.day)]
        for name, keys in stored.items()
        if source in (None, name)
    ]
    if fullest := max(inside, key=lambda keys: len({key.day for key in keys}), default=[]):
        return fullest
    held = "; ".join(f"{name}, {keys[0].day} to {keys[-1].day}" for name, keys in stored.items())
    asked = (
        f"{step} days{f' of {source}' if source else ''} from {start or 'its start'} to {end or 'its end'}"
    )
    raise DataError(f"the store has no {asked}. It has {held or 'none of that step'}")


def _narrowed(day: xr.Dataset, satellites: tuple[str, ...], systems: tuple[str, ...]) -> xr.Dataset | None:
    try:
        return select_satellites(day, satellites, systems)
    except DataError:
        return None
