"""The scheme on files: a main source, and others that join it late."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, Conditioning
from gnsscore.dataset import Floats
from gnsscore.errors import DataError
from gnsscore.forecast.engine import Forecaster, Outlook
from gnsscore.forecast.extended.feed import LateSource
from gnsscore.forecast.extended.scheme import OLDEST_S, Scheme
from gnsscore.forecast.history import STALE_S
from gnsscore.forecast.models.protocol import Model, Parameters
from gnsscore.sources import Source, Tier
from gnsscore.time import gps_seconds

_TIERS = {"precise": Tier.RAPID, "real-time": Tier.REAL_TIME, "broadcast": Tier.BROADCAST}


class ExtendedForecaster(Forecaster):
    """A main source, which is there at once, joined by late ones. Forecasts lie on its scale."""

    def __init__(
        self,
        clocks: xr.Dataset,
        late: Sequence[LateSource],
        *,
        use_sigma: bool = False,
        conditioning: Conditioning = DEFAULT_CONDITIONING,
    ) -> None:
        super().__init__(clocks, use_sigma=use_sigma, conditioning=conditioning)
        main = Source("main", "", _tier_of(clocks, Tier.MEASURED), 0.0, 0.0)
        sources = {main: clocks}
        self._streamed_s = []
        main_first_s, main_last_s = gps_seconds(clocks.time.values[[0, -1]])
        for number, one in enumerate(late, start=1):
            if not np.isin(one.clocks.satellite.values, self.satellites).any():
                raise DataError(f"late source {number} has none of the main source's satellites")
            tier, time_s = _tier_of(one.clocks, Tier.RAPID), gps_seconds(one.clocks.time.values)
            reach_s = main_last_s + STALE_S * (tier is Tier.REAL_TIME)
            if time_s[0] > reach_s or time_s[-1] < main_first_s - OLDEST_S:
                raise DataError(
                    f"late source {number} is of other days than the main source: check its files"
                )
            sources[Source(f"late-{number}", "", tier, one.latency_s, one.period_s)] = one.clocks
            if tier is Tier.REAL_TIME:
                self._streamed_s.append(time_s[(time_s > main_last_s) & (time_s < reach_s)])
        self._scheme = Scheme(sources, main=main, use_sigma=use_sigma, conditioning=conditioning)

    @cached_property
    def observed_s(self) -> Floats:
        """The main source's epochs, and then those of a stream that continues it."""
        return np.unique(np.concatenate([super().observed_s, *self._streamed_s]))

    def predict(
        self, model: Model, origin_s: float, ahead_s: Floats, fitted: Parameters | None = None
    ) -> Outlook:
        """The forecasts `ahead_s` seconds after `origin_s`, which counts from the GPS epoch.

        Each source counts as far as it had been published by then. `fitted` is ignored, since the model
        may be fitted to a late source. A satellite without a forecast has NaN.
        """
        return self._scheme.predict(model, origin_s, ahead_s)[0]


def _tier_of(clocks: xr.Dataset, otherwise: Tier) -> Tier:
    return _TIERS.get(clocks.attrs.get("clock_origin", ""), otherwise)
