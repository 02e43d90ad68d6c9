"""What the detector came to know of a source on a day. `normalize` stores it, and the forecasts take it.

It is found in the product as it was published, on whose scale the forecasts lie: alignment looks ahead.
"""

from datetime import date

import xarray as xr

from gnssclock.tasks.conditioning import conditioning_of, conditioning_recipe
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.step import build, recipe
from gnsscore.clocks.detection.detector import stored_findings
from gnsscore.store.layout import Key, Step
from gnsscore.time import ONE_DAY


def store_findings(job: Job, source: str, day: date) -> Outcome:
    window = job.store.window(Step.PARSED, source, day - ONE_DAY, day)
    if Key(Step.PARSED, source, day) not in window:
        return Outcome(State.NO_INPUT)
    return build(
        job,
        Key(Step.FINDINGS, source, day),
        recipe(window, conditioning=conditioning_recipe(job, day - ONE_DAY, day)),
        lambda: stored_findings(job.store.load_joined(window), day, conditioning_of(job)),
    )


def load_findings(job: Job, source: str, day: date) -> xr.Dataset:
    """Of a parsed day. They are made first if no run has normalized that day with these settings."""
    store_findings(job, source, day)
    return job.store.load(Key(Step.FINDINGS, source, day))
