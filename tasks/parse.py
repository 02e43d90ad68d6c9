"""parse: a day's raw files become one dataset, with the orbits where the product has them."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.download import download
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.dataset import observed_bias, select_days
from gnsscore.formats import read_clocks
from gnsscore.store.layout import Key, Step
from gnsscore.store.raw import raw_folder, read_receipt


def parse_day(job: Job, source: str, day: date) -> Outcome:
    receipt = read_receipt(job.store, source, day)
    if receipt is None or not receipt.files:
        return Outcome(State.NO_INPUT)
    key, settings = Key(Step.PARSED, source, day), job.settings
    paths = [raw_folder(job.store, source, day) / file.name for file in receipt.files]
    inputs = {file.name: file.sha256 for file in receipt.files}
    made_from = recipe(inputs, systems=settings.systems, satellites=settings.satellites)
    return build(job, key, made_from, lambda: _read_day(paths, day, settings), _summarize)


def _read_day(paths: list[Path], day: date, settings: Settings) -> xr.Dataset:
    clocks = read_clocks(paths, orbits=True, satellites=settings.satellites, systems=settings.systems)
    return select_days(clocks, day, day)


def _summarize(clocks: xr.Dataset) -> dict[str, Any]:
    present = np.isfinite(observed_bias(clocks))
    epochs = clocks.time.values[present.any(axis=1)]
    return {
        "satellites": int(present.any(axis=0).sum()),
        "samples": int(present.sum()),
        "last_epoch": str(np.datetime_as_string(epochs[-1], unit="s")) if epochs.size else None,
    }


parse = DayStep("parse", Step.PARSED, parse_day, after=(download,))
