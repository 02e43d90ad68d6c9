"""The newest issued forecast, with what users are told of it."""

from contextlib import suppress
from typing import Any, NamedTuple

import xarray as xr

from gnsscore.errors import GnssClockError
from gnsscore.formats.netcdf import read_netcdf
from gnsscore.store.delivery import describe
from gnsscore.store.latest import latest_header, latest_path
from gnsscore.store.layout import ISSUED, Step
from gnsscore.store.seal import read_seal
from gnsscore.store.store import Store


class Newest(NamedTuple):
    issued: xr.Dataset
    facts: dict[str, Any]  # as `latest_header` gives them


def read_newest(store: Store) -> Newest | None:
    """A store of release 1 has no `latest` files, and so no formats, until its next issue."""
    with suppress(GnssClockError, FileNotFoundError):
        if read_seal(latest_path(store, "nc"), verify=True):
            issued = read_netcdf(latest_path(store, "nc"))
            return Newest(issued, (latest_header(store) or {}) | describe(issued))
    for key in store.newest_first(Step.FORECASTS, ISSUED):
        if store.seal(key):
            return Newest(issued := store.load(key), describe(issued))
    return None
