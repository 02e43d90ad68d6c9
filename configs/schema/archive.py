"""Settings of the archives: how to treat hosts, and sources of the user's own."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from gnssclock.configs.schema.section import Duration, LocalPath, Section, one_or_many
from gnsscore.archive.network import PORTS
from gnsscore.sources import Tier
from gnsscore.time import DAY_S, parse_day


def _address(text: str, info: ValidationInfo) -> str:
    """No message here repeats the address, since a wrong one may hold a password."""
    text = text.strip()
    scheme, separator, rest = text.partition("://")
    if not text or re.search(r"[\x00-\x1f]", text):
        raise ValueError("an address is empty or holds a control character: write a path with / or in '...'")
    if not separator:
        if re.match(r"\{[a-z][\w-]*\}", text):  # a group of mirrors
            return text
        return str(Path((info.context or {}).get("folder", ""), Path(text).expanduser()).absolute())
    if (scheme := scheme.lower()) == "file":
        return f"file://{rest}"
    if scheme not in PORTS:
        raise ValueError("an address is a path, or begins with https://, http://, ftps:// or ftp://")
    if re.match(r"[^/]*@|[^/:]*:\D[^@]*@", rest):
        raise ValueError("an address must not hold a login: put it in ~/.netrc, where it stays secret")
    try:
        url = urlsplit(text)
        if url.hostname and url.port != 0:
            return f"{scheme}://{rest}"
    except ValueError:
        pass
    raise ValueError("an address needs a host, and its port must be a number")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _tier(value: Any) -> Any:
    word = re.sub("[ _]", "-", str(value).strip().lower())
    return Tier.ULTRA_RAPID if word in ("ultra", "ultrarapid") else word


Address = Annotated[str, AfterValidator(_address)]
Addresses = Annotated[tuple[Address, ...], BeforeValidator(_listed)]
Day = Annotated[date, BeforeValidator(lambda value: parse_day(value) if isinstance(value, str) else value)]


class HostSettings(Section):
    """A table [archive.host."NAME"]. The name may end in :PORT."""

    connections: int | None = Field(default=None, ge=1, le=64)
    """In place of archive.connections."""
    checksums: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    """Files beside a download that list its digest, such as "SHA512SUMS" or "{name}.md5"."""
    login_host: str = ""
    """The host to which this one sends visitors to log in, by its entry in .netrc."""
    token_variable: str = Field(default="", pattern=r"^([A-Z_][A-Z0-9_]*)?$")
    """The name of the environment variable that holds a bearer token for this host."""


class AuxiliarySettings(Section):
    """The table [archive.auxiliary]: addresses of the files that belong to no day. [] fetches none."""

    satellite_metadata: Addresses | None = None
    gpt3_grid: Addresses | None = None


class ArchiveSettings(Section):
    """The table [archive]."""

    connect_timeout_s: Duration = Field(default=5, alias="connect_timeout", gt=0)
    """How long a host may take to accept a connection."""
    stall_timeout_s: Duration = Field(default=30, alias="stall_timeout", gt=0)
    """How long a transfer may stand still."""
    transfer_timeout_s: Duration = Field(default=3600, alias="transfer_timeout", gt=0)
    """How long one file may take in all."""
    attempts: int = Field(default=3, ge=1, le=20)
    """Tries at one address before the next mirror."""
    backoff_s: Duration = Field(default=1, alias="backoff")
    """The pause after the first failed try. It doubles with each further one."""
    longest_wait_s: Duration = Field(default=120, alias="longest_wait")
    """A host that asks for a longer pause is left for the next mirror."""
    connections: int = Field(default=2, ge=1, le=64)
    """Connections to one host at a time, over all runs on the store."""
    recheck: bool = True
    """Ask whether files that have arrived were replaced since."""
    ca_file: LocalPath | None = None
    """Certificates to trust besides the usual ones."""
    mirrors: dict[str, Addresses] = Field(default_factory=dict)
    """Groups of folders, which an address names as {group}. One of the catalogue's name replaces that."""
    host: dict[str, HostSettings] = Field(default_factory=dict)
    auxiliary: AuxiliarySettings = Field(default_factory=AuxiliarySettings)


class TemplateSettings(Section):
    """An address, and the days for which it holds."""

    url: Address
    since: Day | None = None
    until: Day | None = None
    shift_s: Duration = Field(default=0, alias="shift")
    """How long after the start of the data the time in the name lies."""


Templates = Annotated[
    tuple[
        Annotated[TemplateSettings, BeforeValidator(lambda v: {"url": v} if isinstance(v, str) else v)], ...
    ],
    BeforeValidator(_listed),
]


class SourceSettings(Section):
    """A table [source.NAME]: a source of the user's own, or changes to one of the catalogue's."""

    tier: Annotated[Tier, BeforeValidator(_tier)] | None = None
    files: dict[str, Templates] | None = None
    """An address, or a list of mirrors; or a table of those, if an issue has several files."""
    centre: str | None = None
    about: str | None = None
    period_s: Duration | None = Field(default=None, alias="period")
    """The time from one issue to the next. Unset: as is usual for the tier."""
    latency_s: Duration | None = Field(default=None, alias="latency")
    """How long after its period an issue appears. Unset: as is usual for the tier."""
    span_s: Duration | None = Field(default=None, alias="span", gt=0, le=DAY_S)
    """How much an issue observes. Unset: 24h."""
    since: Day | None = None
    """The day from which the archives hold it. An earlier one that is absent is no fault."""

    @field_validator("files", mode="before")
    @classmethod
    def _one_kind(cls, files: Any) -> Any:
        return (
            files if files is None or (isinstance(files, dict) and "url" not in files) else {"clocks": files}
        )

    @field_validator("period_s")
    @classmethod
    def _fits_a_day(cls, period_s: float | None) -> float | None:
        if period_s and (period_s % 3600 or (period_s < DAY_S and DAY_S % period_s)):
            raise ValueError("should be whole hours that divide a day, or whole days")
        return period_s
