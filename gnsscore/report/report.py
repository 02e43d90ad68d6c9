"""The report's sections in order, under its heading and its warnings."""

from collections.abc import Iterator
from datetime import UTC

from gnsscore.plots import words
from gnsscore.report.boards import Goal, make_boards
from gnsscore.report.contents import Contents
from gnsscore.report.page.blocks import Note, Page
from gnsscore.report.page.render import render_page
from gnsscore.report.scoreboard import forecasts_section
from gnsscore.report.sections.centres import centres_section
from gnsscore.report.sections.comparison import comparison_section
from gnsscore.report.sections.ephemerides import ephemeris_section
from gnsscore.report.sections.events import events_section
from gnsscore.report.sections.newest import newest_section
from gnsscore.report.sections.notices import overdue_notice, simulation_notice
from gnsscore.report.sections.operation import operation_section, problems
from gnsscore.report.sections.satellites import satellites_section
from gnsscore.report.sections.stability import stability_section
from gnsscore.store.provenance import product_version


def render_report(contents: Contents, goal: Goal, title: str) -> str:
    """The page as HTML. A section with nothing to show is left out."""
    boards = make_boards(contents.scores.recent, goal, contents.sources) if contents.scores else {}
    sections = [
        newest_section(contents.newest),
        forecasts_section(contents.scores, boards),
        operation_section(contents),
        stability_section(contents.detail),
        events_section(contents.detail, contents.gaps),
        comparison_section(contents.comparisons),
        centres_section(contents.centres),
        satellites_section(contents.detail, contents.forecasts, boards),
        ephemeris_section(contents.ephemerides),
    ]
    footer = f"Written by gnssclock {product_version()}."
    shown = [section for section in sections if section]
    return render_page(Page(title, _subtitle(contents), shown, list(_notices(contents)), footer))


def _subtitle(contents: Contents) -> str:
    parts = [words.counted(len(contents.sources), "source")]
    if contents.detail:
        parts.append(words.counted(contents.detail.clocks.sizes["satellite"], "satellite"))
    if len(days := contents.standings.day):
        parts.append(words.days(days.min(), days.max()))
    return " · ".join([*parts, f"written {contents.now.astimezone(UTC):%Y-%m-%d %H:%M} UTC"])


def _notices(contents: Contents) -> Iterator[Note]:
    yield from simulation_notice(contents.sources)
    yield from overdue_notice(contents.freshness)
    if len(open_days := problems(contents.standings)):
        count, newest = words.counted(open_days.day.nunique(), "day"), open_days.day.iloc[0]
        yield Note(
            f"Something is missing, failed or damaged on {count}, last on {newest}. See Operation.", "bad"
        )
