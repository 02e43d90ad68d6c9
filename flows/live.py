"""live: issue a forecast from what the streams have just sent. It asks no archive and writes no report."""

from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.alerts import raise_stream_alerts
from gnssclock.flows.engine.declare import pipeline_flow
from gnssclock.flows.engine.pipeline import Pipeline
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.download import download
from gnssclock.tasks.opening import draft_job
from gnssclock.tasks.parse import parse
from gnsscore.sources import Tier
from gnsscore.time import ONE_DAY, day_of, gps_now


@pipeline_flow("live")
def live(*, store: Path | None = None, config: Path | None = None) -> Summary:
    """Issue a forecast now, if a stream or another source has anything new."""
    job, now = draft_job(load_settings(config, store=store), [Tier.REAL_TIME]), gps_now()
    pipeline = Pipeline(job, day_of(now) - ONE_DAY, day_of(now))
    pipeline.process_here([download, parse])
    pipeline.issue(now)
    return pipeline.conclude(raise_stream_alerts)
