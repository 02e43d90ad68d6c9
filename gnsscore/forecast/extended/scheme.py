"""The scheme at one origin: choose a base, forecast it, and correct that by what is newer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.errors import DataError
from gnsscore.forecast.engine import Forecaster, Outlook
from gnsscore.forecast.extended.correction import corrected
from gnsscore.forecast.extended.feed import Feed, LateSource
from gnsscore.forecast.history import STALE_S, Mask
from gnsscore.forecast.models.protocol import Model, Parameters
from gnsscore.robust import median, scatter
from gnsscore.satellites import columns_by_system
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, gps_seconds

_OLDEST_S = 30.0 * DAY_S  # behind the newest source: older clocks have nothing left to tell
_AMPLE = 0.6  # of the fullest source's samples: a base needs a history


class Basis(NamedTuple):
    """By satellite: the source whose scale a forecast continues, and its last epoch that was known."""

    source: NDArray[np.object_]
    known_s: Floats
    newest_s: Floats  # the clock's last sample in any source; broadcast clocks count only as the base
    lent: Mask  # the base lacks the clock, so it was moved there from another source's scale


class Scheme:
    """Forecasts from several sources, each as far as it had been published at the origin.

    For each constellation the base is the newest precise source with an ample history. A model forecasts it,
    and a filter corrects the forecast by the other sources' newer samples. The result lies on the scale of
    `main`, and covers its satellites; without one, on the base's scale, and covers all.
    """

    def __init__(
        self, sources: Mapping[Source, xr.Dataset], *, main: Source | None = None, use_sigma: bool = False
    ) -> None:
        names = [clocks.satellite.values.astype(str) for clocks in sources.values()]
        self.satellites = (
            sources[main].satellite.values.astype(str) if main else np.unique(np.concatenate(names))
        )
        self._main = main
        self._groups = []
        for columns in columns_by_system(self.satellites).values():
            wanted = {"satellite": self.satellites[columns]}
            feeds = [
                Feed(source, clocks.reindex(wanted, fill_value={"clock_flags": 0}), use_sigma=use_sigma)
                for (source, clocks), held in zip(sources.items(), names, strict=True)
                if np.isin(held, wanted["satellite"]).any()
            ]
            self._groups.append((columns, feeds))

    def predict(self, model: Model, origin_s: float, ahead_s: Floats) -> tuple[Outlook, Basis]:
        count = len(self.satellites)
        whole = Outlook.blank(len(ahead_s), count)
        basis = Basis(np.full(count, "", dtype=object), *np.full((2, count), np.nan), np.zeros(count, bool))
        for columns, feeds in self._groups:
            known = {feed: end_s for feed in feeds if (end_s := feed.known_until(origin_s)) is not None}
            main = next((feed for feed in known if feed.source == self._main), None)
            if not known or (self._main and (main is None or known[main] < origin_s - STALE_S)):
                continue
            known = {feed: end_s for feed, end_s in known.items() if end_s >= max(known.values()) - _OLDEST_S}
            base, *others = _best_first(known)
            new = _fill(whole, columns, corrected(model, base, known, origin_s, ahead_s, scale=main))
            basis.source[new], basis.known_s[new] = (main or base).source.name, known[main or base]

            # Clocks that the base lacks are forecast from another source alone.
            for feed in (
                feed for feed in others if main in (None, feed) and known[feed] > known[base] - STALE_S
            ):
                if (np.isfinite(feed.newest_samples(known[feed])) & (whole.model_used[columns] == "")).any():
                    alone = feed.forecaster.predict(
                        model, known[feed], np.maximum(ahead_s + origin_s - known[feed], 0)
                    )
                    new = _fill(whole, columns, _moved_onto(alone, whole.bias[:, columns]))
                    basis.source[new], basis.known_s[new] = feed.source.name, known[feed]
                    basis.lent[new] = True
            for feed in (feed for feed in known if known[feed] >= known[base]):
                whole.unwell[columns] |= feed.says_unhealthy(known[feed]) & (whole.model_used[columns] != "")
            sampled = [feed for feed in known if feed is base or not feed.is_broadcast]
            newest_s = np.fmax.reduce([feed.newest_samples(known[feed]) for feed in sampled])
            basis.newest_s[columns] = np.where(np.isnan(newest_s), basis.known_s[columns], newest_s)
        return whole, basis


class ExtendedForecaster(Forecaster):
    """A main source, which is there at once, joined by late ones. Forecasts lie on its scale."""

    def __init__(self, clocks: xr.Dataset, late: Sequence[LateSource], *, use_sigma: bool = False) -> None:
        super().__init__(clocks, use_sigma=use_sigma)
        main = Source("main", "", _tier_of(clocks, Tier.MEASURED), 0.0, 0.0)
        sources = {main: clocks}
        main_first_s, main_last_s = gps_seconds(clocks.time.values[[0, -1]])
        for number, one in enumerate(late, start=1):
            if not np.isin(one.clocks.satellite.values, self.satellites).any():
                raise DataError(f"late source {number} has none of the main source's satellites")
            first_s, last_s = gps_seconds(one.clocks.time.values[[0, -1]])
            if first_s > main_last_s or last_s < main_first_s - _OLDEST_S:
                raise DataError(
                    f"late source {number} is of other days than the main source: check its files"
                )
            tier = _tier_of(one.clocks, Tier.RAPID)
            sources[Source(f"late-{number}", "", tier, one.latency_s, one.period_s)] = one.clocks
        self._scheme = Scheme(sources, main=main, use_sigma=use_sigma)

    def predict(
        self, model: Model, origin_s: float, ahead_s: Floats, fitted: Parameters | None = None
    ) -> Outlook:
        return self._scheme.predict(model, origin_s, ahead_s)[0]


def _tier_of(clocks: xr.Dataset, otherwise: Tier) -> Tier:
    return {"precise": Tier.RAPID, "broadcast": Tier.BROADCAST}.get(
        clocks.attrs.get("clock_origin", ""), otherwise
    )


def _best_first(known: Mapping[Feed, float]) -> list[Feed]:
    def grade(feed: Feed) -> int:
        return 0 if feed.source.tier.is_precise else feed.source.tier.rank

    coverage = {feed: feed.coverage(end_s) for feed, end_s in known.items()}
    fullest = {grade(feed): coverage[feed] for feed in sorted(known, key=coverage.__getitem__)}

    def merit(feed: Feed) -> tuple[int, bool, float, int]:
        return (
            grade(feed),
            coverage[feed] < _AMPLE * fullest[grade(feed)],
            -known[feed],
            feed.source.tier.rank,
        )

    return sorted(known, key=merit)


def _moved_onto(outlook: Outlook, bias: Floats) -> Outlook:
    """Forecasts of clocks that the base lacks, moved by what the other clocks show between the two."""
    apart = bias - outlook.bias
    shift = np.nan_to_num(median(apart, axis=1))[:, None]
    doubt = np.nan_to_num(scatter(apart - shift, axis=1))[:, None]
    sigma, total = np.hypot([outlook.sigma, outlook.sigma_total], doubt)
    return replace(outlook, bias=outlook.bias + shift, sigma=sigma, sigma_total=total)


def _fill(whole: Outlook, columns: NDArray[np.intp], part: Outlook) -> NDArray[np.intp]:
    """Put in the forecasts that are still lacking, and say which those were."""
    new = (whole.model_used[columns] == "") & np.isfinite(part.bias + part.sigma).all(axis=0)
    for name, values in vars(part).items():
        getattr(whole, name)[..., columns[new]] = values[..., new]
    return columns[new]
