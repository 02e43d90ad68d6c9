"""issue: fetch the quick products that have just appeared, and issue a forecast from them."""

from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.declare import pipeline_flow, scheduled_day
from gnssclock.flows.engine.pipeline import Pipeline
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.download import download
from gnssclock.tasks.opening import open_job
from gnssclock.tasks.parse import parse
from gnsscore.sources import Tier
from gnsscore.time import ONE_DAY, gps_now

__all__ = ["issue"]


@pipeline_flow("issue")
def issue(*, store: Path | None = None, config: Path | None = None, folder: Path | None = None) -> Summary:
    """Issue a forecast now, if anything new has arrived. The daily job does the rest of the work later."""
    job = open_job(load_settings(config, store=store, folder=folder), set(Tier) - {Tier.FINAL}, config=config)
    today = scheduled_day()
    pipeline = Pipeline(job, today - 2 * ONE_DAY, today)
    pipeline.process([download, parse, calibrate])
    pipeline.issue(gps_now())
    pipeline.report()
    return pipeline.conclude()
