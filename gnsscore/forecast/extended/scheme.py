"""The scheme at one origin: choose a base, forecast it, and correct that by what is newer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.alignment import AlignMethod
from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, Conditioning
from gnsscore.dataset import Floats, Mask
from gnsscore.errors import UsageError
from gnsscore.forecast.engine import Outlook
from gnsscore.forecast.extended.correction import corrected
from gnsscore.forecast.extended.feed import Feed
from gnsscore.forecast.extended.published import as_published
from gnsscore.forecast.history import STALE_S
from gnsscore.forecast.models.protocol import Model
from gnsscore.forecast.models.rate import Rate
from gnsscore.robust import median, scatter
from gnsscore.satellites import columns_by_system
from gnsscore.sources import Source
from gnsscore.time import DAY_S

OLDEST_S = 30.0 * DAY_S  # behind the newest source: older clocks have nothing left to tell
_AMPLE = 0.6  # of the fullest source's samples: a base needs a history


class Basis(NamedTuple):
    """By satellite: the source whose scale a forecast continues, and its last epoch that was known."""

    source: NDArray[np.object_]
    known_s: Floats
    newest_s: Floats  # the clock's last sample in any source; broadcast clocks count only as the base
    lent: Mask  # the base lacks the clock, so it was moved there from another source's scale

    @classmethod
    def blank(cls, count: int) -> Self:
        known_s, newest_s = np.full((2, count), np.nan)
        return cls(np.full(count, "", dtype=object), known_s, newest_s, np.zeros(count, dtype=bool))


class Scheme:
    """Forecasts from several sources, each as far as it had been published at the origin.

    For each constellation the base is the newest precise source with an ample history. A model forecasts it,
    and a filter corrects the forecast by the other sources' newer samples. The result lies on the scale of
    `main`, and covers its satellites; without one, on the base's scale, and covers all. With the
    published alignment, the paper's scheme takes the filter's place.
    """

    def __init__(
        self,
        sources: Mapping[Source, xr.Dataset],
        *,
        main: Source | None = None,
        use_sigma: bool = False,
        conditioning: Conditioning = DEFAULT_CONDITIONING,
    ) -> None:
        if conditioning.alignment not in (methods := get_args(AlignMethod)):
            raise UsageError(
                f"{conditioning.alignment!r} is no method of alignment: use {' or '.join(methods)}"
            )
        names = [clocks.satellite.values.astype(str) for clocks in sources.values()]
        self.satellites = (
            sources[main].satellite.values.astype(str) if main else np.unique(np.concatenate(names))
        )
        self._main, self._as_published = main, conditioning.alignment == "published"
        self._groups = []
        for columns in columns_by_system(self.satellites).values():
            wanted = {"satellite": self.satellites[columns]}
            feeds = [
                Feed(source, clocks.reindex(wanted, fill_value={"clock_flags": 0}), use_sigma, conditioning)
                for (source, clocks), held in zip(sources.items(), names, strict=True)
                if np.isin(held, wanted["satellite"]).any()
            ]
            self._groups.append((columns, feeds))

    def predict(self, model: Model, origin_s: float, ahead_s: Floats) -> tuple[Outlook, Basis]:
        """The forecasts at `ahead_s` after the origin. Before a base's last epoch they mean nothing."""
        whole, basis = Outlook.blank(len(ahead_s), len(self.satellites)), Basis.blank(len(self.satellites))
        for columns, feeds in self._groups:
            known = {feed: end_s for feed in feeds if (end_s := feed.known_until(origin_s)) is not None}
            main = next((feed for feed in known if feed.source == self._main), None)
            if not known or (self._main and (main is None or known[main] < origin_s - STALE_S)):
                continue
            known = {feed: end_s for feed, end_s in known.items() if end_s >= max(known.values()) - OLDEST_S}
            part, rests_on = self._constellation(model, known, main, origin_s, ahead_s)
            _fill(whole, columns, part)
            for field, values in zip(basis, rests_on, strict=True):
                field[columns] = values
        return whole, basis

    def _constellation(
        self, model: Model, known: Mapping[Feed, float], main: Feed | None, origin_s: float, ahead_s: Floats
    ) -> tuple[Outlook, Basis]:
        base, *others = _best_first(known)
        leader, columns = main or base, np.arange(len(base.samples.satellites))
        outlook, basis = Outlook.blank(len(ahead_s), len(columns)), Basis.blank(len(columns))
        if self._as_published and others:
            new = _fill(outlook, columns, as_published(model, leader, known, origin_s, ahead_s))
        else:
            new = _fill(outlook, columns, corrected(model, base, known, origin_s, ahead_s, scale=main))
        basis.source[new], basis.known_s[new] = leader.source.name, known[leader]
        newest_s = {feed: feed.newest_samples(end_s) for feed, end_s in known.items()}

        # Clocks that the base lacks are forecast from another source alone, a stream's before an older one's.
        for feed in sorted(others, key=lambda feed: not (feed.is_stream and known[feed] > known[base])):
            has_more = (np.isfinite(newest_s[feed]) & (outlook.model_used == "")).any()
            if has_more and main in (None, feed) and known[feed] > known[base] - STALE_S:
                alone = feed.predict(model, known[feed], origin_s, ahead_s)
                new = _fill(outlook, columns, _moved_onto(alone, outlook.bias))
                basis.source[new], basis.known_s[new], basis.lent[new] = feed.source.name, known[feed], True

        for feed in (feed for feed in known if known[feed] >= known[base]):
            outlook.unwell[feed.says_unhealthy(known[feed]) & (outlook.model_used != "")] = True
            if known[feed] > known[base] and not feed.is_broadcast:
                _heed(outlook, feed, known[feed], origin_s, ahead_s)
        sampled_s = np.fmax.reduce(
            [newest_s[feed] for feed in known if feed is base or not feed.is_broadcast]
        )
        basis.newest_s[:] = np.where(np.isnan(sampled_s), basis.known_s, sampled_s)
        return outlook, basis


def _best_first(known: Mapping[Feed, float]) -> list[Feed]:
    precise_s = max((end_s for feed, end_s in known.items() if feed.source.tier.is_precise), default=np.inf)

    def grade(feed: Feed) -> int:
        """A stream ranks with the precise sources once they have all fallen two days behind it."""
        leads = feed.is_stream and known[feed] > precise_s + STALE_S
        return 0 if feed.source.tier.is_precise or leads else feed.source.tier.rank

    coverage = {feed: feed.coverage(end_s) for feed, end_s in known.items()}
    fullest = {grade(feed): coverage[feed] for feed in sorted(known, key=coverage.__getitem__)}

    def merit(feed: Feed) -> tuple[int, bool, float, int]:
        is_scant = coverage[feed] < _AMPLE * fullest[grade(feed)]
        return grade(feed), is_scant, -known[feed], feed.source.tier.rank

    return sorted(known, key=merit)


def _heed(outlook: Outlook, feed: Feed, end_s: float, origin_s: float, ahead_s: Floats) -> None:
    """Flag the clocks that are unwell by a newer source's own account, and give them its interval."""
    own = feed.predict(Rate(), end_s, origin_s, ahead_s)
    has_rate = own.model_used == Rate().name  # a first sample says nothing against a clock
    unwell = own.unwell & has_rate & (outlook.model_used != "")
    outlook.unwell[unwell] = True
    for sigma in (outlook.sigma, outlook.sigma_total):
        sigma[:, unwell] = np.hypot(sigma, own.sigma)[:, unwell]


def _moved_onto(outlook: Outlook, bias: Floats) -> Outlook:
    """Forecasts of clocks that the base lacks, moved by what the other clocks show between the two."""
    apart = bias - outlook.bias
    shift = np.nan_to_num(median(apart, axis=1))[:, None]
    spread = np.nan_to_num(scatter(apart - shift, axis=1))[:, None]
    sigma, total = np.hypot([outlook.sigma, outlook.sigma_total], spread)
    return replace(outlook, bias=outlook.bias + shift, sigma=sigma, sigma_total=total)


def _fill(whole: Outlook, columns: NDArray[np.intp], part: Outlook) -> NDArray[np.intp]:
    """Put in the forecasts that are still lacking, and say which those were."""
    new = (whole.model_used[columns] == "") & np.isfinite(part.bias + part.sigma).all(axis=0)
    for name, values in vars(part).items():
        getattr(whole, name)[..., columns[new]] = values[..., new]
    return columns[new]
