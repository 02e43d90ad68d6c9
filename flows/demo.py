"""demo: write a simulated archive in the real formats, and run the daily job on it."""

from datetime import date
from pathlib import Path

from gnssclock.flows.daily import run
from gnssclock.flows.engine.summary import Summary
from gnsscore.simulation import write_archive

_FIRST_DAY, _DAYS = date(2024, 3, 1), 6


def demo(store: Path) -> Summary:
    """The archive goes into the store's folder `simulated-archive`. Its last final is not yet published."""
    archive = store / "simulated-archive"
    write_archive(archive, _FIRST_DAY, _DAYS, final_lag_days=1)
    return run(store=store, folder=archive, workers=1)
