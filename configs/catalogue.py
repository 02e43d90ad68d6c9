"""The catalogue of archives: catalogue.toml, with the user's settings over it."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from gnssclock.configs.schema.archive import (
    Addresses,
    AuxiliarySettings,
    HostSettings,
    SourceSettings,
    TemplateSettings,
)
from gnssclock.configs.schema.section import Section
from gnssclock.configs.schema.stream import StreamSettings
from gnssclock.configs.settings import Settings
from gnsscore.archive.auxiliary import Auxiliary
from gnsscore.archive.folder import Inventory, scan_folder
from gnsscore.archive.names import usual_source
from gnsscore.archive.network import Host, Network, password_for
from gnsscore.archive.product import Product, Template
from gnsscore.errors import UsageError
from gnsscore.formats.corrections.names import Role
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import RESERVED_NAMES
from gnsscore.streams.stream import Access, Stream, parse_address
from gnsscore.time import DAY_S

S = TypeVar("S", bound=Section)
Mirrors = Mapping[str, tuple[str, ...]]


class _Presets(Section):
    defaults: tuple[str, ...]
    auxiliary: AuxiliarySettings
    mirrors: dict[str, Addresses]
    host: dict[str, HostSettings]
    source: dict[str, SourceSettings]
    stream: dict[str, StreamSettings]


@dataclass(frozen=True)
class Catalogue:
    """`own` names the products whose addresses the user gave, and `chosen` those to fetch.

    `recorded` names the streams in use.
    """

    products: Mapping[str, Product]
    own: tuple[str, ...]
    chosen: tuple[str, ...]
    network: Network
    auxiliary: Mapping[Auxiliary, tuple[str, ...]]
    streams: Mapping[str, Stream]
    recorded: tuple[str, ...]

    @property
    def sources(self) -> list[Source]:
        """Those that a run takes."""
        fetched = [self.product(name).source for name in self.chosen]
        return fetched + [self.streams[name].source for name in self.recorded]

    @property
    def access(self) -> Access:
        """Casters are reached with the archives' logins, authorities and patience."""
        return Access(password_for, lambda: self.network.tls("ntrips"), self.network.connect_timeout_s)

    def product(self, name: str) -> Product:
        if name not in self.products:
            raise unknown_source(name, [*self.products, *self.streams], "the catalogue")
        return self.products[name]

    def scan(self, folder: Path, store: Path) -> Inventory:
        """What a folder holds, by the names of these products too."""
        own = [self.products[name] for name in self.own]
        presets = [product for name, product in self.products.items() if name not in self.own]
        return scan_folder(folder, own=own, catalogue=presets, leave_out=store)


def unknown_source(name: str, known: Iterable[str], place: str) -> UsageError:
    near = difflib.get_close_matches(name.lower(), names := list(known), n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(names)}"
    return UsageError(f"sources: {place} has no source {name!r}; {hint}")


def load_catalogue(settings: Settings) -> Catalogue:
    presets, archive = _presets(), settings.archive
    mirrors = presets.mirrors | archive.mirrors
    tables = _overlaid(presets.source, settings.source)
    own = tuple(name for name, table in settings.source.items() if table.files)
    streams = _overlaid(presets.stream, settings.stream)
    named = dict.fromkeys([*(settings.sources or (*presets.defaults, *own)), *settings.stream])
    chosen = tuple(name for name in named if name not in streams)
    hosts = _overlaid(presets.host, {name.lower(): table for name, table in archive.host.items()})
    limits = {name: value for name, value in archive if name in Network.__dataclass_fields__}
    network = Network(**limits, hosts={name: Host(**dict(table)) for name, table in hosts.items()})
    if network.ca_file and not network.ca_file.is_file():
        raise UsageError(f"archive.ca_file: there is no file {network.ca_file}")
    # Who fetches only from servers of their own expects no connection to any other.
    usual = AuxiliarySettings() if set(chosen) <= set(own) else presets.auxiliary
    auxiliary = _over(usual, archive.auxiliary)
    return Catalogue(
        {name: _product(name, table, mirrors, name in settings.source) for name, table in tables.items()},
        own,
        chosen,
        network,
        {kind: getattr(auxiliary, kind.name.lower()) or () for kind in Auxiliary},
        {name: _stream(name, table, name in tables) for name, table in streams.items()},
        tuple(name for name in named if name in streams),
    )


@cache
def _presets() -> _Presets:
    text = files("gnssclock.configs").joinpath("catalogue.toml").read_text("utf-8")
    return _Presets.model_validate(tomllib.loads(text))


def _overlaid(presets: Mapping[str, S], own: Mapping[str, S]) -> dict[str, S]:
    return {**presets, **{name: _over(presets.get(name, table), table) for name, table in own.items()}}


def _over(preset: S, own: S) -> S:
    """Only what differs from the schema's default counts, so that dumped settings mean the same."""
    unset = type(own)()
    return preset.model_copy(update={key: value for key, value in own if value != getattr(unset, key)})


def _product(name: str, table: SourceSettings, mirrors: Mirrors, is_changed: bool) -> Product:
    try:
        if name in RESERVED_NAMES:
            raise UsageError("the store uses this name itself: choose another")
        if not table.tier or not table.files:
            raise UsageError('a new source needs `tier` and `files`, like files = "https://host/{T}.clk"')
        timing = {
            key: value for key, value in table if key in ("period_s", "latency_s") and value is not None
        }
        source = replace(usual_source(name, table.centre or name, table.tier), **timing)
        kinds = {
            kind: tuple(template for entry in entries for template in _templates(entry, mirrors))
            for kind, entries in table.files.items()
        }
        product = Product(source, kinds, table.span_s or DAY_S, table.about or "", table.since or date.min)
        if is_changed:
            product.check_addresses()
    except UsageError as error:
        raise UsageError(f"source.{name}: {error}") from None
    return product


def _stream(name: str, table: StreamSettings, is_product: bool) -> Stream:
    try:
        if is_product or name in RESERVED_NAMES:
            raise UsageError("another source has this name: choose a new one")
        if not table.corrections:
            raise UsageError('a new stream needs `corrections`, like "ntrip://host:2101/MOUNTPOINT"')
        source = usual_source(name, table.centre or name, Tier.REAL_TIME)
    except UsageError as error:
        raise UsageError(f"stream.{name}: {error}") from None
    given: dict[Role, str | None] = {"corrections": table.corrections, "ephemerides": table.ephemerides}
    addresses = {role: parse_address(text) for role, text in given.items() if text}
    return Stream(
        source, addresses, table.ntrip_version, table.silence_s, table.stopped_after_s, table.about or ""
    )


def _templates(entry: TemplateSettings, mirrors: Mirrors) -> list[Template]:
    group = re.match(r"\{([\w-]+)\}", entry.url)
    urls = [entry.url]
    if group and group[1] in mirrors:
        urls = [folder.rstrip("/") + entry.url[group.end() :] for folder in mirrors[group[1]]]
    return [Template(url, entry.since or date.min, entry.until or date.max, entry.shift_s) for url in urls]
