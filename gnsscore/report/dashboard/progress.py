"""How far the days have come through the steps. Only the names of the files are looked at."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.figure import Figure
from gnsscore.plots.periods import NONE_TO_ALL, Periods, grid_figure
from gnsscore.report.dashboard.frame import Scene
from gnsscore.report.page.blocks import Note
from gnsscore.store.layout import Step
from gnsscore.store.memory import backfill_command
from gnsscore.store.overview import stored_days
from gnsscore.store.unfinished import running_ranges, unfinished_ranges

_STEPS = {
    Step.PARSED: "parsed",
    Step.NORMALIZED: "normalized",
    Step.FORECASTS: "forecast",
    Step.SCORES: "scored",
}
_LEAST_DAYS = 32  # a run of fewer is the daily job looking back


def progress_notices(scene: Scene) -> Iterator[Note]:
    """Of each backfill that is under way, and of each run that died."""
    for first, last in running_ranges(scene.store.root):
        if (last - first).days >= _LEAST_DAYS:
            yield Note(f"A run of {words.days(first, last)} is under way: {_shares(scene, first, last)}.")
    for first, last in unfinished_ranges(scene.store.root):
        again = backfill_command(scene.store.root, first, last)
        yield Note(
            f"A run of {words.days(first, last)} stopped: {_shares(scene, first, last)}. `{again}` goes on.",
            "bad",
        )


def progress_figure(scene: Scene, periods: Periods) -> Figure | None:
    shares = {}
    for source in scene.sources:
        for step, done in _STEPS.items():
            if (
                len(days := stored_days(scene.store, step, [source.name], periods.first, periods.last))
                or step is Step.PARSED
            ):
                counts = np.bincount(periods.number(days), minlength=len(periods.starts))
                shares[f"{source.name} · {done}"] = pd.Series(100 * counts / periods.lengths)
    if not shares:
        return None
    cells = f"The share of each {periods.name}'s days that have a file"
    return grid_figure(
        "Days done",
        f"{'The days that have a file' if periods.name == 'day' else cells}. "
        f"Of all days, {_shares(scene, periods.first, periods.last)}. "
        "The report and `gnssclock status` say why a day is missing.",
        pd.concat(shares),
        periods,
        rows=list(shares),
        colours=NONE_TO_ALL,
        unit="%",
        span=(0, 100),
        heading="source and step",
    )


def _shares(scene: Scene, first: date, last: date) -> str:
    names, total = [source.name for source in scene.sources], (last - first).days + 1
    return ", ".join(
        f"{100 * len(stored_days(scene.store, step, names, first, last)) // total}% {done}"
        for step, done in _STEPS.items()
    )
