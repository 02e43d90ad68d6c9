"""The newest issued forecast, with what users are told of it."""

from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import xarray as xr

from gnsscore.errors import GnssClockError
from gnsscore.formats.netcdf import read_netcdf
from gnsscore.plots.words import in_order
from gnsscore.store.delivery import describe
from gnsscore.store.latest import latest_header, latest_path
from gnsscore.store.layout import ISSUED, Step
from gnsscore.store.seal import read_seal
from gnsscore.store.store import Store


class Newest(NamedTuple):
    issued: xr.Dataset
    facts: dict[str, Any]  # as `latest_header` gives them

    @property
    def day(self) -> date:
        return date.fromisoformat(self.facts["origin"][:10])

    @property
    def satellites(self) -> list[str]:
        """With the absent ones."""
        return in_order({*self.issued.satellite.values.tolist(), *self.facts["absent"]})


def read_newest(store: Store, until: date = date.max) -> Newest | None:
    """Of the origins up to the day `until`. Only `latest` files tell of formats, and release 1 wrote none."""
    with suppress(GnssClockError, FileNotFoundError):
        if read_seal(latest_path(store, "nc"), verify=True):
            issued = read_netcdf(latest_path(store, "nc"))
            if (newest := Newest(issued, (latest_header(store) or {}) | describe(issued))).day <= until:
                return newest
    for key in store.newest_first(Step.FORECASTS, ISSUED):
        if key.day <= until and store.seal(key):
            return Newest(issued := store.load(key), describe(issued))
    return None
