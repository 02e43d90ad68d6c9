"""issue: fetch the quick products that have just appeared, and issue a forecast from them."""

from pathlib import Path

from gnssclock.configs.settings import load_settings
from gnssclock.flows.engine.declare import gps_now, pipeline_flow, scheduled_day
from gnssclock.flows.engine.pipeline import conclude, issue_at, process_days
from gnssclock.flows.engine.steps import FETCHING
from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.opening import open_job
from gnsscore.sources import Tier
from gnsscore.time import ONE_DAY

__all__ = ["issue"]


@pipeline_flow("issue")
def issue(*, store: Path | None = None, config: Path | None = None, folder: Path | None = None) -> Summary:
    """Issue a forecast now, if anything new has arrived. The daily job does the rest of the work later."""
    job = open_job(load_settings(config, store=store, folder=folder), tiers=set(Tier) - {Tier.FINAL})
    today = scheduled_day()
    summary = process_days(job, FETCHING, today - 2 * ONE_DAY, today)
    issue_at(job, gps_now(), summary)
    return conclude(job, summary)
