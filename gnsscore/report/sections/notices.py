"""Warnings that stand above a page."""

from collections.abc import Iterator, Sequence

from gnsscore.report.page.blocks import Note
from gnsscore.sources import Source
from gnsscore.store.status import Freshness


def simulation_notice(sources: Sequence[Source]) -> Iterator[Note]:
    if names := [source.name for source in sources if source.is_simulated]:
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        text = f"Simulated data: the clocks of {listed} are made up, and say nothing of real satellites."
        yield Note(text, "warning")


def overdue_notice(freshness: Sequence[Freshness]) -> Iterator[Note]:
    if overdue := [state.source.name for state in freshness if state.overdue]:
        yield Note(f"Overdue: {', '.join(overdue)}.", "bad")
