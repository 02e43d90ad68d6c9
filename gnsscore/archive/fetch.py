"""Fetching one source's day from its mirrors, and saying in plain words why that failed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import partial
from urllib.parse import quote

from gnsscore.archive.client import Client
from gnsscore.archive.contents import describe, read_named, read_unsaved
from gnsscore.archive.delivery import Arrival, Delivery, RawFile, Receipt, sha256, shortfalls, with_older
from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.network import shown, site_of
from gnsscore.archive.product import Product
from gnsscore.archive.transport import Download
from gnsscore.errors import GnssClockError

Copy = tuple[RawFile, bytes]

# Of the reasons why a day's files are wanting, the first here is the day's.
_URGENCY = (
    Arrival.DAMAGED,
    Arrival.LOGIN_NEEDED,
    Arrival.UNREACHABLE,
    Arrival.NOT_YET_PUBLISHED,
    Arrival.MISSING,
)


@dataclass
class _Wanted:
    """One file of one issue, and how the search for it goes."""

    kind: str
    start: datetime
    addresses: list[str]
    file: RawFile | None = None
    content: bytes | None = None
    failures: dict[str, FetchError] = field(default_factory=dict)

    @property
    def role(self) -> str:
        return f"{self.kind} {self.start:%Y-%m-%dT%H:%M}"


def fetch_day(
    client: Client,
    product: Product,
    day: date,
    *,
    now: datetime,
    held: Sequence[RawFile] = (),
    borrow: Callable[[str], Copy | None] = lambda role: None,
    recheck: bool = True,
) -> Delivery:
    """Bring the files `held` for a day up to date. Only mirrors of this very product are tried.

    `now` is UTC without a zone. `borrow` gives the file of a role if another day has it already.
    With `recheck`, each held file's origin is asked whether it was replaced.
    """
    wanted = [
        _Wanted(kind, start, addresses)
        for start in product.issues(day)
        for kind in product.files
        if (addresses := product.addresses(kind, start))
    ]
    for one in wanted:
        one.file = next((file for file in held if file.role == one.role), None)
        if not one.file and (copy := borrow(one.role)):
            one.file, one.content = copy
        if product.may_exist(one.start, now):
            _search(client, product, one, recheck)
    files = with_older((one.file for one in wanted if one.file), held)
    contents = {one.file.name: one.content for one in wanted if one.file and one.content is not None}
    return Delivery(_receipt(product, wanted, files, now), contents)


def _search(client: Client, product: Product, wanted: _Wanted, recheck: bool) -> None:
    """Until a whole file is found; a partial one is kept meanwhile. A failure never costs a held file."""
    addresses = wanted.addresses
    if wanted.file and not wanted.file.lacking:
        addresses = [address for address in addresses if recheck and shown(address) == wanted.file.origin]
    for address in addresses:
        had = wanted.file
        stamp = had.stamp if had and had.origin == shown(address) else ""
        try:
            copy = client.fetch(address, partial(_as_copy, product, wanted, address), stamp)
        except FetchError as failure:
            wanted.failures[address] = failure
            continue
        if copy and (not had or _is_no_worse(copy[0], had)):
            wanted.file, wanted.content = copy
        if wanted.file and not wanted.file.lacking:
            return


def _is_no_worse(new: RawFile, old: RawFile) -> bool:
    # `lacking` ends with the last epoch in ISO form, so the later one sorts last.
    return not new.lacking or (bool(old.lacking) and new.lacking >= old.lacking)


def _as_copy(product: Product, wanted: _Wanted, address: str, download: Download) -> Copy:
    name = download.name
    if not re.search(r"\d{4}", name):  # the time stands elsewhere, so other files share this name
        name = f"{wanted.start:%Y%m%d%H}-{quote(wanted.kind, safe='')}-{name}"
    digest = sha256(download.content)
    known = wanted.file if wanted.file and wanted.file.sha256 == digest else None
    lacking = known.lacking if known else judge_download(product, wanted.start, download)
    return RawFile(name, digest, shown(address), download.stamp, wanted.role, lacking), download.content


def judge_download(product: Product, start: datetime, download: Download) -> str:
    """How a download is partial, if it is. One that does not read, or is of another time, is refused."""
    try:
        read = read_unsaved(
            download.name, download.content, lambda path: read_named(path, product.source.tier)
        )
        contents = describe(read, product.promised_s)
    except GnssClockError as error:
        raise FetchError(Cause.DAMAGED, str(error), passing=True) from None
    slack = timedelta(days=1 if product.is_subdaily else 0)  # centres have named such issues by either end
    if not any(abs(day - start.date()) <= slack for day in contents.days):
        holds = contents.days[0] if contents.days else "no observed clocks"
        raise FetchError(Cause.DAMAGED, f"{download.name} should hold {start.date()}, but holds {holds}")
    return contents.lacking


def _receipt(
    product: Product, wanted: Sequence[_Wanted], files: tuple[RawFile, ...], now: datetime
) -> Receipt:
    if not wanted and not files:
        return Receipt(Arrival.MISSING, f"the catalogue has no address of {product.source.name} for this day")
    stems = {file.stem for file in files if not file.role}  # taken from a folder earlier
    unmet = [one for one in wanted if not one.file and not _is_among(one, stems)]
    verdicts = [_verdict(product, one, now) for one in unmet]
    if not verdicts:
        state = Arrival.PARTIAL if shortfalls(files) else Arrival.ARRIVED
        return Receipt(state, "; ".join(shortfalls(files)), files)
    (state, reason), first = min(zip(verdicts, unmet, strict=True), key=lambda v: _URGENCY.index(v[0][0]))
    if not files:
        return Receipt(state, f"{state}: {reason}")
    what = f"the issue of {first.start:%Y-%m-%d %H:%M}" if product.is_subdaily else f"the {first.kind} file"
    more = f" (and {len(unmet) - 1} more)" if len(unmet) > 1 else ""
    message = "; ".join([f"{what}{more}: {state}: {reason}", *shortfalls(files)])
    if state is Arrival.MISSING and not shortfalls(files):  # what will ever come is here
        return Receipt(Arrival.ARRIVED, message, files)
    return Receipt(Arrival.PARTIAL if state in _URGENCY[-2:] else state, message, files)


def _is_among(wanted: _Wanted, stems: set[str]) -> bool:
    return any(stem in address.lower() for stem in stems for address in wanted.addresses)


def _verdict(product: Product, wanted: _Wanted, now: datetime) -> tuple[Arrival, str]:
    def at(*causes: Cause) -> str:
        found = {site_of(url): failure for url, failure in wanted.failures.items() if failure.cause in causes}
        return ", ".join(f"{host} ({failure})" for host, failure in found.items())

    absent, silent = at(Cause.ABSENT), at(Cause.UNREACHABLE, Cause.BUSY, Cause.FAILED)
    besides = f"; no answer from {silent}" if silent else ""
    due = product.due(wanted.start)
    if damaged := at(Cause.DAMAGED):
        return Arrival.DAMAGED, f"{damaged}; nothing was kept, and the next run tries again"
    if not wanted.failures or (absent and now < product.given_up(wanted.start)):
        tense = "expected about" if now < due else "it is late, having been expected about"
        return Arrival.NOT_YET_PUBLISHED, f"{tense} {due:%Y-%m-%d %H:%M} UTC"
    if login := at(Cause.LOGIN) or (not absent and not silent and at(Cause.NO_ACCOUNT)):
        return Arrival.LOGIN_NEEDED, login
    if absent:
        advice = f"`gnssclock sources {product.source.name} --date {wanted.start.date()}` shows the addresses"
        return Arrival.MISSING, f"not at {absent}{besides}; {advice}"
    return Arrival.UNREACHABLE, f"{silent}; try later, or run `gnssclock sources --check`"
