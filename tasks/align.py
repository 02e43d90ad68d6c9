"""align: each constellation goes on the scale of the day's best source, or a lone source on its ensemble."""

from datetime import date

import xarray as xr

from gnssclock.configs.settings import Settings
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.combine import combine
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore.clocks import put_on_ensemble
from gnsscore.clocks.alignment import PUBLISHED_SPAN_DAYS, align_to_best
from gnsscore.dataset import GRID, select_days
from gnsscore.store.layout import Key, Step
from gnsscore.time import ONE_DAY


def align_day(job: Job, source: str, day: date) -> Outcome:
    present = [each.name for each in job.sources if _has_clocks(job, each.name, day)]
    if source not in present:
        return Outcome(State.NO_INPUT)
    better, alone, settings = present[: present.index(source)], len(present) == 1, job.settings.alignment
    first = day - _reach(job.settings)[0] * ONE_DAY if better else day
    windows = {name: job.store.window(Step.PARSED, name, first, day) for name in (*better, source)}

    def load(name: str) -> xr.Dataset:
        clocks = job.store.load_joined(windows[name])
        return clocks.drop_dims(set(clocks.dims) - {*GRID, "midnight"})  # orbits stay in `parsed`

    def make() -> xr.Dataset:
        if alone:
            return put_on_ensemble(load(source), daily=True)
        references = {name: load(name) for name in better}
        return select_days(align_to_best(load(source), references, day, method=settings.method), day, day)

    inputs = {key: digest for window in windows.values() for key, digest in window.items()}
    made_from = recipe(inputs, alone=alone, better=better, alignment=settings if better else None)
    key = Key(Step.ALIGNED, source, day)
    return build(job, key, made_from, make, lambda clocks: {"aligned_to": clocks.attrs["aligned_to"]})


def _has_clocks(job: Job, source: str, day: date) -> bool:
    seal = job.store.seal(Key(Step.PARSED, source, day))
    return seal is not None and seal.summary.get("samples") != 0


def _reach(settings: Settings) -> tuple[int, int]:
    return (PUBLISHED_SPAN_DAYS - 1 if settings.alignment.method == "published" else 0), 0


align = DayStep(
    "align", Step.ALIGNED, align_day, after=(parse, combine, calibrate), reach=_reach, across_sources=True
)
