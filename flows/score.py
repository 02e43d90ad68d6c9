"""score: fetch the final products that have appeared, and score every forecast that they cover."""

from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.daily import CHAIN
from gnssclock.flows.engine.declare import pipeline_flow, scheduled_day
from gnssclock.flows.engine.pipeline import Pipeline
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.opening import open_job
from gnsscore.sources import Tier
from gnsscore.time import ONE_DAY

__all__ = ["score"]


@pipeline_flow("score")
def score(*, store: Path | None = None, config: Path | None = None, folder: Path | None = None) -> Summary:
    """Look for finals over the last `catch_up_days`, and make again whatever they bear on."""
    job = open_job(load_settings(config, store=store, folder=folder), [Tier.FINAL], config=config)
    today = scheduled_day()
    pipeline = Pipeline(job, today - job.settings.catch_up_days * ONE_DAY, today)
    pipeline.process(CHAIN)
    pipeline.report()
    return pipeline.conclude()
