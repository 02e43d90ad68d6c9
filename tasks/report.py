"""report: one HTML page of whatever the store holds, and the digests that the dashboard draws years from."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from gnssclock.tasks.job import Job
from gnsscore.files import write_bytes
from gnsscore.report.boards import Goal
from gnsscore.report.contents import read_contents
from gnsscore.report.dashboard.digests import update_digests
from gnsscore.report.report import render_report


def write_report(job: Job, *, path: Path | None = None, until: date | None = None) -> Path:
    """Write the page, to the store unless `path` is given, from the days up to `until`. Gives its path."""
    settings, path = job.settings.report, path or job.store.report_path
    with suppress(OSError):  # a store that can only be read still gets its report, elsewhere
        update_digests(job.store, job.sources, job.settings.forecast.model)
    contents = read_contents(
        job.store,
        job.sources,
        job.now,
        until=until,
        detail_days=settings.detail_days,
        score_days=settings.score_days,
    )
    goal = Goal(job.settings.forecast.model, [each * 1e-9 for each in settings.tolerances_ns], settings.level)
    write_bytes(path, render_report(contents, goal, settings.title).encode(errors="replace"))
    return path
