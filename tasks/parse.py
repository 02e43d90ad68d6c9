"""parse: a day's raw files become one dataset, with the orbits where the product has them."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gnssclock.configs.recall import selection_of
from gnssclock.configs.settings import Settings
from gnssclock.tasks.download import download, parse_recipe, settings_of_day
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.step import DayStep, build
from gnsscore.archive.attribution import known_tier
from gnsscore.dataset import observed_bias, select_days, select_satellites
from gnsscore.errors import DataError
from gnsscore.formats import merge_products
from gnsscore.formats.products.issues import as_first_published, last_observed, with_predictions
from gnsscore.formats.reading import read_for_store
from gnsscore.sources import Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.memory import with_config
from gnsscore.store.raw import raw_folder, read_receipt
from gnsscore.store.recordings import recorded_day


def parse_day(job: Job, source: str, day: date) -> Outcome:
    receipt = read_receipt(job.store, source, day)
    if receipt is None or not receipt.files:
        return Outcome(State.NO_INPUT)
    key, tier = Key(Step.PARSED, source, day), job.source(source).tier
    settings = settings_of_day(job, key, receipt)
    paths = [raw_folder(job.store, source, day) / file.name for file in receipt.files]
    made_from = parse_recipe(settings, job.source(source), receipt)

    def make() -> xr.Dataset:
        if tier is Tier.REAL_TIME:
            return _narrowed(recorded_day(job.store, key, made_from), settings)
        return _read_day(paths, day, known_tier(job.source(source)), settings)

    outcome = build(job, key, made_from, make, summarize_clocks)
    chosen = selection_of(settings)
    if (
        outcome.state is State.MADE
        and tier.is_precise
        and not (chosen.is_all or outcome.summary["satellites"])
    ):
        return replace(outcome, message=f"the product has no observed clocks of {chosen}")
    if outcome.state is State.MADE and tier is Tier.REAL_TIME and not outcome.summary["satellites"]:
        message = "no correction found its ephemeris: try `gnssclock sources --check`"
        return replace(outcome, message=with_config(job.store.root, message))
    return outcome


def _read_day(paths: list[Path], day: date, tier: Tier | None, settings: Settings) -> xr.Dataset:
    products = [read_for_store(path, tier) for path in paths]
    clocks = merge_products(as_first_published(products) if tier is Tier.ULTRA_RAPID else products)
    return with_predictions(_narrowed(select_days(clocks, day, day), settings), products, day)


def _narrowed(clocks: xr.Dataset, settings: Settings) -> xr.Dataset:
    """A source without the chosen satellites, such as the IGS's for GLONASS, is empty and no fault."""
    with suppress(DataError):
        return select_satellites(clocks, settings.satellites, settings.systems)
    return clocks.isel(satellite=[], time=[])


def summarize_clocks(clocks: xr.Dataset) -> dict[str, Any]:
    present, last = np.isfinite(observed_bias(clocks)), last_observed(clocks)
    return {
        "satellites": int(present.any(axis=0).sum()),
        "samples": int(present.sum()),
        "last_epoch": None if last is None else str(np.datetime_as_string(last, unit="s")),
    }


parse = DayStep("parse", Step.PARSED, parse_day, after=(download,))
