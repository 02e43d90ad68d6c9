"""score: fetch the final products that have appeared, and score every forecast that they cover."""

from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.declare import pipeline_flow, scheduled_day
from gnssclock.flows.engine.pipeline import conclude, process_days
from gnssclock.flows.engine.steps import EVERY_STEP
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.opening import open_job
from gnsscore.sources import Tier
from gnsscore.time import ONE_DAY

__all__ = ["score"]


@pipeline_flow("score")
def score(*, store: Path | None = None, config: Path | None = None, folder: Path | None = None) -> Summary:
    """Look for finals over the last `catch_up_days`, and make again whatever they bear on."""
    job = open_job(load_settings(config, store=store, folder=folder), tiers=[Tier.FINAL])
    today = scheduled_day()
    summary = process_days(job, EVERY_STEP, today - job.settings.catch_up_days * ONE_DAY, today)
    return conclude(job, summary)
