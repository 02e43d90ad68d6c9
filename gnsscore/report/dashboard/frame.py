"""What all views share: what they are made from, their addresses, the menu, and the buttons of the range."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

import pandas as pd

from gnsscore.plots import words
from gnsscore.plots.periods import Periods
from gnsscore.report.dashboard.digests import clock_digest, score_digest
from gnsscore.report.dashboard.span import MOST_DAYS, Span
from gnsscore.report.page.blocks import Form, Link, Links, Note, Page, Section, View
from gnsscore.report.sections.notices import simulation_notice
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import ISSUED, REPLAY, Step
from gnsscore.store.overview import Digest, Rows, read_digest, stored_days
from gnsscore.store.provenance import product_version
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY
from gnsscore.vehicles import Metadata

NOW, SATELLITE, CONSTELLATION = "/clocks/", "/clocks/satellite/", "/clocks/constellation/"
KINDS_OF_SCORES = {
    ISSUED: "Issued forecasts",
    REPLAY: "Hindcasts from what had been published at each origin",
}

_PRESETS = {"day": 1, "week": 7, "month": 30, "year": 365}
_ZOOM = 4


@dataclass(frozen=True)
class Scene:
    """What one request is answered from. `sources` are best first, and `model` is the forecasts' own."""

    store: Store
    sources: Sequence[Source]
    model: str
    title: str
    now: datetime
    metadata: Metadata | None = None
    prefect_ui: str | None = None  # what an address in Prefect's UI starts with

    @property
    def clocks(self) -> Digest:
        return clock_digest(tuple(source.name for source in self.sources))

    @property
    def series_name(self) -> str:
        return self.sources[0].name if len(self.sources) == 1 else "the tiers joined"

    @cached_property
    def whole(self) -> Span:
        """The days that the store has normalized, or else fetched; today, if there are none."""
        days = stored_days(self.store, Step.NORMALIZED, self.clocks.sources)
        if not len(days):
            days = stored_days(self.store, Step.RAW, self.clocks.sources)
        first, last = days[[0, -1]].tolist() if len(days) else [self.now.date()] * 2
        return Span.of_days(max(first, last - (MOST_DAYS - 1) * ONE_DAY), last)

    def newest(self, days: int) -> Span:
        return Span.ending(self.whole.last, min(days, self.whole.days))

    def read(self, table: str, span: Span, *, by_month: bool = False, **bounds: tuple[Any, Any]) -> Rows:
        """One of `clock_tables`."""
        return read_digest(self.store, self.clocks, table, span.first, span.last, bounds, by_month=by_month)

    def satellites(self, span: Span) -> list[str]:
        """Those of `span`, or else of the store's last week, by constellation."""
        for each in (span, self.newest(7)):
            if names := set(self.read("days", each, by_month=True).table.satellite.unique()):
                return words.in_order(names)
        return []

    def scored_sources(self, span: Span) -> list[str]:
        """Those with scores in `span`. What users received comes first, unless another has twice its days."""
        counts = {}
        names = dict.fromkeys([ISSUED, REPLAY, *(source.name for source in self.sources)])
        broadcast = {source.name for source in self.sources if source.tier is Tier.BROADCAST}
        for name in names:
            if count := len(stored_days(self.store, Step.SCORES, [name], span.first, span.last)):
                counts[name] = count
        most = max(counts.values(), default=0)
        return sorted(counts, key=lambda name: (name in broadcast, 2 * counts[name] < most))

    def horizons(self, source: str, span: Span) -> list[float]:
        """Those that the last scored week of `span` has, in seconds."""
        last = stored_days(self.store, Step.SCORES, [source], span.first, span.last)[-1].item()
        return sorted(set(self.scores(source, Span.ending(last, 7)).horizon_s))

    def scores(self, source: str, span: Span, **bounds: tuple[Any, Any]) -> pd.DataFrame:
        """The sums by horizon and satellite, and by day or, where `span` is drawn so, by month."""
        digest, by_month = score_digest(source, self.model), Periods.of(span.first, span.last).name == "month"
        return read_digest(self.store, digest, "sums", span.first, span.last, bounds, by_month=by_month).table


@dataclass(frozen=True)
class Address:
    """A view's path, and the choices that were made in it."""

    path: str
    query: Mapping[str, str]

    def __str__(self) -> str:
        return f"{self.path}?{urlencode(self.query, safe=':')}" if self.query else self.path

    def at(self, path: str) -> "Address":
        return Address(path, self.query)

    def given(self, **choices: str) -> "Address":
        return Address(self.path, {**self.query, **choices})

    def choice(self, subject: str, name: str, options: Mapping[str, str], chosen: str) -> Links:
        """A link for each value of `name`, with its text."""
        links = [
            Link(text, str(self.given(**{name: each})), each == chosen) for each, text in options.items()
        ]
        return Links(subject, links)


def describe_scores(source: str) -> str:
    return KINDS_OF_SCORES.get(source, f"Hindcasts from {source} as if it came without delay")


def range_controls(scene: Scene, address: Address, span: Span, least_days: int = 0) -> list[Links | Form]:
    """Buttons for a finger, which cannot drag a range out of a plot, and fields for an exact one."""
    last = min(span.last, scene.whole.last) if span.last >= scene.whole.first else scene.whole.last
    presets = {
        name: Span.ending(last, days)
        for name, days in _PRESETS.items()
        if least_days <= days < scene.whole.days
    }
    steps = {"← earlier": span.moved(-1), "later →": span.moved(1), "zoom in": span.zoomed(1 / _ZOOM)}
    steps["zoom out"] = span.zoomed(_ZOOM)
    presets["all"] = scene.whole
    ranges = [Link(name, str(address.given(**each.query)), each == span) for name, each in presets.items()]
    moves = [Link(name, str(address.given(**each.query))) for name, each in steps.items()]
    kept = {name: value for name, value in address.query.items() if name not in span.query}
    return [
        Links("range", ranges, wide=False),
        Links("", moves, wide=False),
        Form("range in GPS time", span.query, kept),
    ]


def undigested_notice(*read: Rows) -> Iterator[Note]:
    if count := max((rows.days_left_out for rows in read), default=0):
        yield Note(
            f"Left out: {words.counted(count, 'older day')} of this range, stored but not yet summed up. "
            "Each run does that as it ends, and so does `gnssclock report`. A shorter range shows them now.",
            "warning",
        )


def make_view(
    scene: Scene,
    address: Address,
    heading: str,
    subtitle: str,
    sections: Iterable[Section],
    *,
    controls: Sequence[Links | Form] = (),
    notices: Iterable[Note] = (),
    refresh_s: int = 0,
) -> View:
    """A section with nothing to show is left out. Links to other views keep a range that the reader chose."""
    span = {name: value for name, value in address.query.items() if name in ("from", "to")}
    views = {"Now": NOW, "Satellite": SATELLITE, "Constellation": CONSTELLATION}
    here = [path for path in views.values() if address.path.startswith(path)][-1]
    menu = [*(Link(name, path, path == here) for name, path in views.items()), Link("Report", "/report")]
    if scene.prefect_ui is not None:
        menu.append(Link("Prefect", f"{scene.prefect_ui}/runs"))
    footer = f"gnssclock {product_version()}. This view's address can be shared."
    if controls:
        footer += " Times are GPS time. Drag along a plot to look closer; the browser's Back returns."
    notices = [*simulation_notice(scene.sources), *notices]
    page = Page(scene.title, subtitle, [section for section in sections if section.blocks], notices, footer)
    own = f"{address}{'&' if address.query else '?'}"
    return View(page, heading, own, menu, str(Address(SATELLITE + "{}", span)), controls, refresh_s)
