"""Trying every mirror of a product from this network, as a run would, but keeping nothing."""

import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path

from gnsscore.archive.client import Client
from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.fetch import judge_download
from gnsscore.archive.network import Network, shown, site_of
from gnsscore.archive.product import Product
from gnsscore.archive.traffic import Traffic
from gnsscore.time import ONE_DAY

_THREADS = 8


@dataclass(frozen=True)
class Trial:
    """How one site did with one kind of file: the address that worked, or else the most telling failure."""

    source: str
    kind: str
    address: str
    failure: FetchError | None


def latest_sure_day(product: Product, now: datetime) -> date:
    """The last day whose files should be there by `now`, with a day to spare."""
    day = now.date()
    while product.due(datetime.combine(day, time())) + ONE_DAY > now:
        day -= ONE_DAY
    return day


def try_mirrors(wanted: Sequence[tuple[Product, date]], network: Network) -> Iterator[Trial]:
    """Download and judge each product's first issue of its day, from each site."""
    sites: dict[tuple[int, str, str], list[str]] = {}
    for number, (product, day) in enumerate(wanted):
        for kind in product.files:
            for address in product.addresses(kind, datetime.combine(day, time())):
                sites.setdefault((number, kind, site_of(address)), []).append(address)
    with tempfile.TemporaryDirectory(prefix="gnssclock-") as folder, ThreadPoolExecutor(_THREADS) as pool:

        def try_site(site: tuple[int, str, str]) -> Trial:
            (product, day), kind = wanted[site[0]], site[1]
            client = Client(replace(network, attempts=1), Traffic(Path(folder)))
            return _try(client, product, day, kind, sites[site])

        yield from pool.map(try_site, sites)


def _try(client: Client, product: Product, day: date, kind: str, addresses: list[str]) -> Trial:
    start, failures = datetime.combine(day, time()), {}
    with client:
        for address in addresses:
            try:
                client.fetch(address, lambda download: judge_download(product, start, download))
                return Trial(product.source.name, kind, shown(address), None)
            except FetchError as failure:
                failures[address] = failure
    address = min(failures, key=lambda address: failures[address].cause is Cause.ABSENT)
    return Trial(product.source.name, kind, shown(address), failures[address])
