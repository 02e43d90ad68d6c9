"""A user's folder in place of the archives: which sources and days its files are."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import xarray as xr

from gnsscore.archive.attribution import attribute, tier_named_in
from gnsscore.archive.auxiliary import Auxiliary, auxiliary_kind
from gnsscore.archive.contents import Contents, describe, read_named
from gnsscore.archive.names import BROADCAST, Label, names_other_data, read_name
from gnsscore.archive.product import Product
from gnsscore.archive.recordings import is_recorded, sort_recordings
from gnsscore.errors import DataError, FormatError, GnssClockError, UnknownFormatError, UsageError
from gnsscore.formats.reading import read_for_store
from gnsscore.sources import Source, Tier


@dataclass(frozen=True)
class Entry:
    """A product file. One that was told by its name is not read yet: it should cover `span_s`."""

    path: Path
    span_s: float = 0.0
    contents: Contents | None = None
    tier: Tier | None = None


@dataclass
class Inventory:
    """`passed_over` and `damaged` have a line for each file that belongs to no day, with the reason."""

    root: Path
    files: dict[Source, dict[date, list[Entry]]] = field(default_factory=dict)
    auxiliary: dict[Auxiliary, Path] = field(default_factory=dict)
    passed_over: list[str] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)

    def days_of(self, name: str) -> dict[date, list[Entry]]:
        return next((days for source, days in self.files.items() if source.name == name), {})


def scan_folder(
    root: Path,
    *,
    also: Sequence[Path] = (),
    own: Sequence[Product] = (),
    catalogue: Sequence[Product] = (),
    leave_out: Path | None = None,
) -> Inventory:
    """Sort all files below `root` and `also`, by their names where those tell, and else by their contents.

    The names of the user's `own` products come before the IGS conventions, those of the `catalogue` after.
    """
    if not root.exists():
        raise UsageError(f"there is no folder {root}: check --from")
    scan = _Scan(Inventory(root), own, catalogue)
    scan.tops = {path: top for top in (root, *also) for path in _walk(top, leave_out, scan.inventory)}
    unread = [path for path in scan.tops if not scan.by_name(path)]
    recorded = dict.fromkeys(filter(is_recorded, unread))
    for path in unread:  # only now, so that a renamed file can join the named ones beside it
        if path not in recorded:
            scan.by_contents(path)
    scan.add_recordings(list(recorded))
    return scan.inventory


def _walk(root: Path, leave_out: Path | None, inventory: Inventory) -> Iterator[Path]:
    """Links are followed, each folder once. Hidden files are the operating system's, not the user's."""
    if root.is_file():
        yield root
        return
    seen = {leave_out.resolve()} if leave_out else set()
    unreadable = lambda error: inventory.damaged.append(f"{error.filename}: {error.strerror}")  # noqa: E731
    for top, folders, files in os.walk(root, onerror=unreadable, followlinks=True):
        seen.add(Path(top).resolve())
        visible = (name for name in sorted(folders) if not name.startswith((".", "__MACOSX")))
        folders[:] = [name for name in visible if _is_new(Path(top, name), seen)]
        yield from (Path(top, name) for name in sorted(files) if not name.startswith("."))


def _is_new(folder: Path, seen: set[Path]) -> bool:
    """A store is left out too: its results are no products."""
    place = folder.resolve()
    if place in seen or os.access(folder / "store.json", os.F_OK):
        return False
    seen.add(place)
    return True


class _Scan:
    def __init__(self, inventory: Inventory, own: Sequence[Product], catalogue: Sequence[Product]) -> None:
        self.inventory, self.own, self.catalogue = inventory, own, catalogue
        self.sources = {product.source.name: product.source for product in (*catalogue, *own)}
        self.named: dict[Source, dict[date, Path]] = {}
        self.tops: dict[Path, Path] = {}  # for each file, the root that it was found under

    def by_name(self, path: Path) -> bool:
        if (label := self._label(path)) and label.days:
            source = self._add(label, Entry(path, label.span_s, tier=label.source.tier))
            self.named.setdefault(source, {}).update(dict.fromkeys(label.days, path))
        elif kind := auxiliary_kind(path):
            self.inventory.auxiliary[kind] = path
        elif names_other_data(path.name):
            self.inventory.passed_over.append(f"{path}: not a clock product")
        else:
            return False
        return True

    def by_contents(self, path: Path) -> None:
        label = self._label(path)
        try:
            if not path.is_file():
                raise UnknownFormatError(path, "not a file that can be read")
            if label:
                product = read_named(path, label.source.tier)
            else:
                product = read_for_store(path, tier_named_in(*self._folders(path)))
            if not (contents := describe(product)).days:
                raise DataError(f"{path}: it holds no observed clocks")
            source = label.source if label else self._attribute(path, product, contents.days[0])
            self._add(Label(source, contents.days), Entry(path, contents=contents))
        except (UnknownFormatError, DataError) as error:
            self.inventory.passed_over.append(str(error))
        except FormatError as error:
            hint = " (give that to `gnssclock convert`, and put its output here)" * (" --" in error.reason)
            self.inventory.damaged.append(f"{error}{hint}")
        except GnssClockError as error:
            self.inventory.damaged.append(f"{path}: {error}")
        except OSError as error:
            self.inventory.damaged.append(f"{path}: {error.strerror}")

    def add_recordings(self, paths: Sequence[Path]) -> None:
        """Last of all, since each takes along the navigation files of its days."""
        broadcast = self.inventory.days_of(BROADCAST.name)
        navigation = {day: [entry.path for entry in entries] for day, entries in broadcast.items()}
        for found in sort_recordings(paths, navigation):
            if isinstance(found, GnssClockError):
                self.inventory.damaged.append(str(found))
                continue
            for path in found.paths:
                self._add(Label(found.source, (found.day,)), Entry(path, contents=Contents((found.day,))))

    def _label(self, path: Path) -> Label | None:
        return self._listed(path, self.own) or read_name(path.name) or self._listed(path, self.catalogue)

    def _listed(self, path: Path, products: Sequence[Product]) -> Label | None:
        """Where one name serves several tiers, as IAC's does, the folder may tell."""
        labels = [label for product in products if (label := product.read_name(path.name))]
        if len(labels) > 1:
            labels = [label for label in labels if label.source.tier is tier_named_in(*self._folders(path))]
        return labels[0] if len(labels) == 1 else None

    def _folders(self, path: Path) -> list[str]:
        """Nearest first, up to the root."""
        return list(path.parent.relative_to(self.tops[path].parent).parts[::-1])

    def _attribute(self, path: Path, product: xr.Dataset, day: date) -> Source:
        def sample_of(source: Source) -> xr.Dataset | None:
            days = self.named[source]
            with suppress(GnssClockError, OSError):
                return read_for_store(days[min(days, key=lambda other: abs(other - day))], source.tier)
            return None

        labels, catalogued = [path.name, *self._folders(path)], [entry.source for entry in self.catalogue]
        return attribute(
            path, product, labels=labels, neighbours=self.named, sample_of=sample_of, catalogued=catalogued
        )

    def _add(self, label: Label, entry: Entry) -> Source:
        source = self.sources.setdefault(label.source.name, label.source)
        days = self.inventory.files.setdefault(source, {})
        for day in label.days:
            days.setdefault(day, []).append(entry)
        return source
