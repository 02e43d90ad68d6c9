"""The result of fetching one source's day, whether from a network or from a folder."""

import enum
import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


class Arrival(enum.StrEnum):
    """How fetching a source's day went. Receipts store the values, so they never change."""

    ARRIVED = "arrived"
    PARTIAL = "partial"
    NOT_YET_PUBLISHED = "not yet published"
    MISSING = "missing"
    LOGIN_NEEDED = "login needed"
    UNREACHABLE = "host unreachable"
    DAMAGED = "damaged"


@dataclass(frozen=True)
class RawFile:
    """A sound file. `origin` is the address or path that it came from, without secrets.

    `stamp` tells whether the origin has changed since, `role` which file of which issue it is,
    and `lacking` how it is partial.
    """

    name: str
    sha256: str
    origin: str
    stamp: str = ""
    role: str = ""
    lacking: str = ""

    @property
    def stem(self) -> str:
        """The name, whatever its case and packing."""
        return re.sub(r"\.(gz|z|bz2|zip)$", "", self.name.lower())


@dataclass(frozen=True)
class Receipt:
    """`files` are all the sound files held for the day. They stay listed after they are pruned."""

    state: Arrival
    message: str = ""
    files: tuple[RawFile, ...] = ()


@dataclass(frozen=True)
class Delivery:
    """A day's new receipt, and by name the bytes of those of its files that are new."""

    receipt: Receipt
    contents: Mapping[str, bytes] = field(default_factory=dict)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def with_older(new: Iterable[RawFile], held: Iterable[RawFile]) -> tuple[RawFile, ...]:
    """The new files, and the held ones that none of them replaces, in the order of their names."""
    files = list(new)
    replaced = {mark for file in files for mark in (file.stem, file.sha256, file.role) if mark}
    files += [file for file in held if not replaced & {file.stem, file.sha256, file.role}]
    return tuple(sorted(files, key=lambda file: file.name))


def shortfalls(files: Iterable[RawFile]) -> list[str]:
    return [f"{file.name} is partial: {file.lacking}" for file in files if file.lacking]
