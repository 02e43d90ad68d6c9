"""Settings that a run leaves open, filled in from what its store remembers."""

import json
from datetime import date
from pathlib import Path

from gnssclock.configs.catalogue import load_catalogue
from gnssclock.configs.settings import Settings
from gnsscore.formats.netcdf import read_netcdf
from gnsscore.store.layout import Key, Step
from gnsscore.store.memory import Memory, Selection, read_memory
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY


def recall_sources(settings: Settings, last: date | None = None, first: date | None = None) -> Settings:
    """Told no folder and no sources, a run goes where the store's runs went.

    That is to their sources in the archives or, if there are none, to their folder if it had any of the days
    up to `last`: those from `first`, or those that the daily run catches up on.
    """
    memory = read_memory(settings.store) or Memory()
    if settings.folder or settings.sources or settings.source:
        return settings
    if known := tuple(name for name in memory.sources if name in load_catalogue(settings).products):
        return settings.model_copy(update={"sources": known})
    if last and Path(memory.folder).exists():
        first = first or last - settings.catch_up_days * ONE_DAY
        if memory.folder_gave(first, last):
            return settings.model_copy(update={"folder": Path(memory.folder)})
    return settings


def recall_selection(settings: Settings) -> Selection:
    """The store's selection with the run's added to it. A new store takes the run's."""
    asked, store = selection_of(settings), Store(settings.store)
    if memory := read_memory(store.root):
        held: Selection | None = memory.selection
    else:
        newest = (key for name in store.names(Step.PARSED) for key in store.keys(Step.PARSED, name)[-1:])
        held = next(filter(None, (parsed_selection(store, key) for key in newest)), None)
    if held is None:
        return asked
    return held if asked.is_all else held | asked


def parsed_selection(store: Store, key: Key) -> Selection | None:
    """The selection that a parsed day was made with; None if it is absent or damaged."""
    if store.seal(key) is None:
        return None
    made_with = json.loads(read_netcdf(store.path(key)).attrs["settings"])
    return Selection(tuple(made_with.get("systems", ())), tuple(made_with.get("satellites", ())))


def selection_of(settings: Settings) -> Selection:
    return Selection(settings.systems, settings.satellites)


def with_selection(settings: Settings, selection: Selection) -> Settings:
    return settings.model_copy(update={"systems": selection.systems, "satellites": selection.satellites})
