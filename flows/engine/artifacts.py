"""What a run shows in Prefect's UI: a link to the dashboard, what arrived, events, scores and a plot."""

from base64 import b64encode
from typing import Any

import pandas as pd
from prefect.artifacts import create_link_artifact, create_markdown_artifact, create_table_artifact

from gnssclock.flows.engine.summary import Summary
from gnssclock.tasks.job import Job, State
from gnsscore.clocks import list_events
from gnsscore.forecast.scoring.headline import ranked
from gnsscore.forecast.scoring.summary import ScoreSummary
from gnsscore.report.thumbnail import error_thumbnail
from gnsscore.store.layout import Key, Step
from gnsscore.store.served import read_dashboard_link
from gnsscore.time import HOUR_S

# Artifacts live in Prefect's database, so they stay small. The report has the rest.
_MOST_ROWS = 100
_DAYS_OF_EVENTS = 4


def link_to_dashboard(job: Job) -> None:
    if link := read_dashboard_link(job.store):
        create_link_artifact(
            link, "Open the dashboard", "dashboard", "The newest forecast, and the store's state"
        )


def publish_artifacts(job: Job, summary: Summary, scores: ScoreSummary) -> None:
    _table("arrivals", "What arrived, and what each step did", _arrivals(summary))
    _table("events", "Events in the newest normalized days", _events(job, summary))
    _table(
        "moment-of-use",
        "Error of the newest forecast that a user could have had",
        _scoreboard(scores.at_use()),
    )
    by_horizon = scores.where(horizon_s=[HOUR_S, 6 * HOUR_S, 24 * HOUR_S])
    _table(
        "scoreboard", "Error of unflagged forecasts, less the constellation's median", _scoreboard(by_horizon)
    )
    if image := error_thumbnail(scores):
        plot = f"![Forecast error by horizon](data:image/svg+xml;base64,{b64encode(image).decode()})"
        create_markdown_artifact(f"{plot}\n\n{summary.headline}", "error-by-horizon", "Forecast error")


def _table(key: str, description: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        create_table_artifact(rows[:_MOST_ROWS], key, description)


def _arrivals(summary: Summary) -> list[dict[str, Any]]:
    counts = [
        {"what": step, "state": str(state), "detail": f"{count} days"}
        for (step, state), count in summary.counts.items()
        if state is not State.NO_INPUT
    ]
    problems = [{"what": "problem", "state": "", "detail": line} for line in summary.problems]
    arrived = [
        {"what": f"{result.source} {result.day}", "state": "arrived", "detail": result.outcome.message}
        for result in reversed(summary.made)
        if result.step == "download"
    ]
    return counts + problems + arrived


def _events(job: Job, summary: Summary) -> list[dict[str, Any]]:
    days = sorted((result.day, result.source) for result in summary.made if result.step == "normalize")
    tables = [
        list_events(job.store.load(Key(Step.NORMALIZED, source, day))).assign(source=source)
        for day, source in days[-_DAYS_OF_EVENTS:]
    ]
    if not tables:
        return []
    events = pd.concat(tables).query("kind != 'datum'").sort_values("time", ascending=False)
    events = events.assign(time=events.time.astype(str), size=events.size_s.map("{:.3g}".format))
    return events[["time", "source", "satellite", "kind", "size"]].to_dict("records")


def _scoreboard(scores: ScoreSummary) -> list[dict[str, Any]]:
    """The leading rows first, since the table is cut."""
    table = ranked(scores.table())
    shown = table[["source", "system", "model"]].assign(
        hours=table.horizon_s / HOUR_S,
        data_age_hours=table.age_s / HOUR_S,
        rms_ns=table.rms_s * 1e9,
        median_satellite_ns=table.median_rms_s * 1e9,
        naive_ns=table.median_naive_s * 1e9,
        skill=table.skill,
        against_naive=table.verdict,
        in_95_interval=table.coverage95,
        in_total_95_interval=table.coverage95_total,
        cases=table.cases,
        beyond_5_sigma=table.beyond_5_sigma,
        beyond_satellites=table.beyond_satellites,
        flagged=table.flagged,
        flagged_rms_ns=table.flagged_rms_s * 1e9,
        flagged_satellites=table.flagged_satellites,
    )
    return shown.round(4).to_dict("records")
