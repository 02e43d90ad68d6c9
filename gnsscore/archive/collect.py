"""Taking one source's day from a user's folder."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from gnsscore.archive.contents import describe, read_named
from gnsscore.archive.delivery import Arrival, Delivery, RawFile, Receipt, sha256, shortfalls, with_older
from gnsscore.archive.folder import Entry
from gnsscore.errors import FormatError, GnssClockError


def collect_day(entries: Sequence[Entry], day: date, held: Sequence[RawFile]) -> Delivery:
    """Add a day's files to those `held`. A whole file is never replaced by a partial or a damaged one."""
    files: list[RawFile] = []
    contents: dict[str, bytes] = {}
    damage: list[str] = []
    for entry in entries:
        try:
            content = entry.path.read_bytes()
            file = RawFile(entry.path.name, sha256(content), str(entry.path))
            if any(other.sha256 == file.sha256 for other in files):
                continue
            known = next((other for other in held if other.sha256 == file.sha256), None)
            file = _named_apart(known or replace(file, lacking=_judge(entry, day)), files)
        except (GnssClockError, OSError) as error:
            damage.append(f"{entry.path}: {error.strerror}" if isinstance(error, OSError) else str(error))
            continue
        whole = (other for other in held if file.lacking and other.stem == file.stem and not other.lacking)
        files.append(file := next(whole, file))
        if file not in held:
            contents[file.name] = content
    kept = with_older(files, held)
    state = Arrival.DAMAGED if damage else Arrival.PARTIAL if shortfalls(kept) else Arrival.ARRIVED
    return Delivery(Receipt(state, "; ".join(damage + shortfalls(kept)), kept), contents)


def _judge(entry: Entry, day: date) -> str:
    """How a sound file is partial, if it is."""
    contents = entry.contents or describe(read_named(entry.path, entry.tier), entry.span_s)
    if not contents.days:
        raise FormatError(entry.path, "it holds no observed clocks")
    if day not in contents.days and not (contents.lacking and (day - contents.days[-1]).days == 1):
        raise FormatError(entry.path, f"its name says {day}, but it holds {contents.days[0]}: rename it")
    return contents.lacking


def _named_apart(file: RawFile, others: Sequence[RawFile]) -> RawFile:
    """Files of one name may lie in several subfolders, and the store keeps them side by side."""
    taken = any(other.stem == file.stem for other in others)
    return replace(file, name=f"{file.sha256[:8]}-{file.name}") if taken else file
