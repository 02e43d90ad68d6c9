"""download: a day's files come from the archives, or from the user's folder, into `raw`."""

from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from gnssclock.configs.catalogue import Catalogue, load_catalogue, unknown_source
from gnssclock.configs.recall import parsed_selection, selection_of, with_selection
from gnssclock.configs.settings import Settings
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.step import DayStep, recipe
from gnsscore.archive.attribution import known_tier
from gnsscore.archive.auxiliary import Auxiliary, is_fresh, update_auxiliary
from gnsscore.archive.client import Client
from gnsscore.archive.collect import collect_day
from gnsscore.archive.delivery import Arrival, Delivery, RawFile, Receipt
from gnsscore.archive.fetch import Copy, fetch_day
from gnsscore.archive.folder import Inventory
from gnsscore.archive.reach import require_network
from gnsscore.archive.traffic import Traffic
from gnsscore.errors import GnssClockError, UsageError
from gnsscore.sources import Source, Tier, best_first
from gnsscore.store import raw, recordings
from gnsscore.store.layout import Key, Step
from gnsscore.store.memory import with_config
from gnsscore.store.provenance import Recipe
from gnsscore.time import day_range

_WANTING = {Arrival.NOT_YET_PUBLISHED: State.WAITING, Arrival.MISSING: State.MISSING}

# A folder is scanned once in a run, by `find_sources`, and not again for each day.
_inventories: dict[Path, Inventory] = {}


def find_sources(settings: Settings) -> list[Source]:
    """The sources that a run fetches, best first."""
    if not settings.folder:
        return best_first(load_catalogue(settings).sources)
    _inventories.clear()
    inventory = _inventory(settings, settings.folder)
    found = {source.name: source for source in sorted(inventory.files, key=lambda source: source.name)}
    if not found:
        first = next(iter(inventory.damaged or inventory.passed_over), "it is empty")
        raise UsageError(
            f"{settings.folder} holds no clock, SP3 or navigation file that can be used ({first})"
        )
    for name in settings.sources:
        if name not in found:
            raise unknown_source(name, found, str(settings.folder))
    return best_first(found[name] for name in dict.fromkeys(settings.sources or found))


def folder_days(settings: Settings) -> tuple[date, date] | None:
    """The first and the last day of the chosen sources in the user's folder, if there is one."""
    if not settings.folder:
        return None
    names = [source.name for source in find_sources(settings)]
    days = [day for name in names for day in _inventory(settings, settings.folder).days_of(name)]
    return min(days), max(days)


def passed_over(settings: Settings) -> list[str]:
    """A line for each file in the user's folder that is no product."""
    return _inventory(settings, settings.folder).passed_over if settings.folder else []


def damaged_strays(settings: Settings) -> list[str]:
    """A line for each damaged file in the user's folder whose name tells no day."""
    return _inventory(settings, settings.folder).damaged if settings.folder else []


def check_network(job: Job) -> None:
    """Raise NoNetworkError, within one time-out, if no host of the run's sources can be reached."""
    if job.settings.folder or not job.fetched:
        return
    catalogue = load_catalogue(job.settings)
    Traffic(raw.traffic_folder(job.store)).forget_outages()
    if not catalogue.recorded:  # a stream carries a run alone
        require_network(map(catalogue.product, job.fetched), catalogue.network)


def download_day(job: Job, source: str, day: date) -> Outcome:
    if not job.settings.folder and source in load_catalogue(job.settings).recorded:
        return _take_recordings(job, source, day)
    before = raw.read_receipt(job.store, source, day)
    held, pruned = _held_files(job, source, day, before)
    if job.is_rehearsal and not pruned and _must_look(job, source, day, held):
        return Outcome(State.DUE)
    if job.settings.folder:
        delivery = _collect(_inventory(job.settings, job.settings.folder), source, day, held, pruned)
    else:
        delivery = None if pruned else _fetch(job, load_catalogue(job.settings), source, day, held)
    if delivery is None:
        return Outcome(State.CURRENT if held else State.NO_INPUT)
    receipt = delivery.receipt
    if before and before.files and not receipt.files:  # what was parsed from them still stands
        return Outcome(_WANTING.get(receipt.state, State.FAILED), receipt.message)
    if not job.is_rehearsal:
        raw.save_delivery(job.store, source, day, delivery)
    elif delivery.contents or receipt != before:
        return Outcome(State.DUE)
    return _outcome(receipt, held)


download = DayStep("download", Step.RAW, download_day, sources=lambda job: list(job.fetched))


def parse_recipe(settings: Settings, source: Source, receipt: Receipt) -> Recipe:
    """What a parsed day is made from. While that stands, its raw files are not needed."""
    inputs = {file.name: file.sha256 for file in receipt.files}
    edition = {"reader": 2} if _may_have_been_misread(source) else {}
    return recipe(inputs, systems=settings.systems, satellites=settings.satellites, **edition)


def _may_have_been_misread(source: Source) -> bool:
    """Release 1 stored unflagged predictions as observed, and passed over parts of tables' headings.

    Only such sources are parsed again, since pruned files have to be fetched again for it.
    """
    if source.tier is Tier.ULTRA_RAPID:
        return source.centre not in ("ESA", "IGS")  # they flag their predictions
    return known_tier(source) in (Tier.MEASURED, None)


def _is_parsed(job: Job, key: Key, settings: Settings, receipt: Receipt) -> bool:
    return job.store.is_current(key, parse_recipe(settings, job.source(key.source), receipt))


def settings_of_day(job: Job, key: Key, receipt: Receipt) -> Settings:
    """The run's settings, widened so that a parsed day loses no satellite unless the run was told so."""
    settings, asked = job.settings, selection_of(job.settings)
    if job.replaces_selection or asked.is_all or _is_parsed(job, key, settings, receipt):
        return settings
    held = parsed_selection(job.store, key)
    return with_selection(settings, held | asked) if held else settings


def note_absent_days(job: Job, first: date, last: date) -> list[str]:
    """A line for each day that no source of the folder has. Only those within its span stay on record."""
    lines, held = [], folder_days(job.settings) if job.fetched else None
    for day in day_range(first, last) if held else ():
        if not any(raw.read_receipt(job.store, name, day) for name in job.fetched):
            reason = f"{job.settings.folder} {raw.NO_PRODUCT}"
            lines.append(f"{day}: missing: {reason}")
            if held and held[0] < day < held[1]:
                raw.save_receipt(job.store, job.fetched[0], day, Receipt(Arrival.MISSING, reason))
    return lines


def fetch_auxiliary(job: Job) -> list[str]:
    """Bring the satellite metadata, and the GPT3 grid if it is used, into the store. Returns what failed."""
    settings, catalogue, notes = job.settings, load_catalogue(job.settings), []
    needed = {
        Auxiliary.SATELLITE_METADATA: not settings.metadata,
        Auxiliary.GPT3_GRID: settings.calibration.enabled,
    }
    once = replace(catalogue.network, attempts=1)  # the run does not wait for what it can do without
    with Client(once, Traffic(raw.traffic_folder(job.store))) as client:
        for kind in filter(needed.get, Auxiliary):
            copy = raw.auxiliary_path(job.store, kind)
            if settings.folder:
                found = _inventory(settings, settings.folder).auxiliary.get(kind)
                addresses = [str(found)] if found else []
            else:
                addresses = [] if is_fresh(kind, copy) else list(catalogue.auxiliary[kind])
            try:
                update_auxiliary(client, kind, addresses, copy)
            except GnssClockError as error:
                notes.append(f"going on without a new {kind}: {error}")
    return notes


def auxiliary_file(job: Job, kind: Auxiliary) -> Path | None:
    """The store's copy, from the archives or from the user's folder."""
    path = raw.auxiliary_path(job.store, kind)
    return path if path.is_file() else None


def metadata_path(job: Job) -> Path | None:
    """The IGS satellite metadata: the user's own, else the store's."""
    return job.settings.metadata or auxiliary_file(job, Auxiliary.SATELLITE_METADATA)


def _take_recordings(job: Job, source: str, day: date) -> Outcome:
    """The recorder has put a stream's files in place, so only their receipt is left to write."""
    if not recordings.changed_recordings(job.store, source, day):
        return Outcome(State.CURRENT if raw.read_receipt(job.store, source, day) else State.NO_INPUT)
    if job.is_rehearsal:
        return Outcome(State.DUE)
    raw.save_receipt(job.store, source, day, receipt := recordings.recorded_receipt(job.store, source, day))
    return _outcome(receipt, [])


def _inventory(settings: Settings, folder: Path) -> Inventory:
    if folder not in _inventories:
        _inventories[folder] = load_catalogue(settings).scan(folder, settings.store)
    return _inventories[folder]


def _held_files(job: Job, source: str, day: date, receipt: Receipt | None) -> tuple[list[RawFile], bool]:
    """The files that need not come again, and whether some of those were pruned."""
    if not receipt:
        return [], False
    sound = [file for file in receipt.files if raw.read_raw(job.store, source, day, file) is not None]
    gone = [
        file for file in receipt.files if not (raw.raw_folder(job.store, source, day) / file.name).exists()
    ]
    key = Key(Step.PARSED, source, day)
    if gone and _is_parsed(job, key, settings_of_day(job, key, receipt), receipt):
        return list(receipt.files), True
    return sound, False


def _must_look(job: Job, source: str, day: date, held: list[RawFile]) -> bool:
    """Whether only asking an archive, or reading a new file, can tell how the day stands."""
    if not job.settings.folder:
        return True
    return not held and day in _inventory(job.settings, job.settings.folder).days_of(source)


def _collect(
    inventory: Inventory, source: str, day: date, held: list[RawFile], pruned: bool
) -> Delivery | None:
    """None if the folder has nothing to say of the day: a source is not missed beyond its own days."""
    days = inventory.days_of(source)
    if day not in days:
        missing = Receipt(Arrival.MISSING, f"missing: {inventory.root} has no file for this day")
        return Delivery(missing) if days and not held and min(days) < day < max(days) else None
    delivery = collect_day(days[day], day, held)
    if pruned and delivery.contents:  # the day is parsed anew, and needs all its files again
        again = collect_day(days[day], day, ())
        lost = {file.name for file in delivery.receipt.files} - {file.name for file in again.receipt.files}
        notes = [again.receipt.message, *(f"going on without the pruned {name}" for name in sorted(lost))]
        return replace(again, receipt=replace(again.receipt, message="; ".join(filter(None, notes))))
    return delivery


def _fetch(job: Job, catalogue: Catalogue, source: str, day: date, held: list[RawFile]) -> Delivery | None:
    """None for an absent day from before the source began."""

    def borrow(role: str) -> Copy | None:
        for other, file in raw.neighbouring_files(job.store, source, day):
            if file.role == role and (content := raw.read_raw(job.store, source, other, file)):
                return file, content
        return None

    now, recheck = job.now.astimezone(UTC).replace(tzinfo=None), job.settings.archive.recheck
    with Client(catalogue.network, Traffic(raw.traffic_folder(job.store))) as client:
        product = catalogue.product(source)
        delivery = fetch_day(client, product, day, now=now, held=held, borrow=borrow, recheck=recheck)
    if delivery.receipt.state is Arrival.MISSING and not product.has_begun(day):
        raw.forget_absence(job.store, source, day)
        return None
    message = with_config(job.store.root, delivery.receipt.message)
    if delivery.receipt.state is Arrival.NOT_YET_PUBLISHED:
        message = f"{message}; {_meanwhile(job, catalogue, source, day, now)}"
    return replace(delivery, receipt=replace(delivery.receipt, message=message))


def _meanwhile(job: Job, catalogue: Catalogue, source: str, day: date, now: datetime) -> str:
    """The best other tier of a day. The run may not have come to it yet, so the timetable counts too."""
    for other in (other for other in job.sources if other.name != source):
        receipt = raw.read_receipt(job.store, other.name, day)
        if receipt and receipt.files:
            return f"the {other.tier} product {other.name} is there"
        product = catalogue.products.get(other.name) if other.name in job.fetched else None
        if product and not receipt and product.due(product.issues(day)[0]) <= now:
            return f"the {other.tier} product {other.name} should be there"
    return "no other tier is there yet"


def _outcome(receipt: Receipt, held: list[RawFile]) -> Outcome:
    summary = {"arrival": receipt.state.value, "files": [file.name for file in receipt.files]}
    if receipt.state not in (Arrival.ARRIVED, Arrival.PARTIAL):
        return Outcome(_WANTING.get(receipt.state, State.FAILED), receipt.message, summary)
    unchanged = {file.sha256 for file in receipt.files} == {file.sha256 for file in held}
    return Outcome(State.CURRENT if unchanged else State.MADE, receipt.message, summary)
