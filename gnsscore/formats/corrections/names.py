"""What the name of a recording tells: the hour of one of our own, and the mountpoint of any."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, cast

Role = Literal["corrections", "ephemerides"]

ANTENNA, CENTRE_OF_MASS, UNKNOWN = "antenna", "centre of mass", "unknown"
_HOURLY = re.compile(r"(corrections|ephemerides)_([\w.-]*)_(\d{4}-\d\d-\d\dT\d\d)\.rtcm3(?:\.gz)?")
_IGS_MOUNTPOINT = re.compile(r"SSR([AC])\d\d([A-Z]{3})\d", re.IGNORECASE)


@dataclass(frozen=True)
class HourlyFile:
    """What the recorder heard in one `hour` of GPS time."""

    role: Role
    mountpoint: str
    hour: datetime

    @property
    def name(self) -> str:
        mountpoint = re.sub(r"[^\w.-]", "-", self.mountpoint, flags=re.ASCII)[:100]
        return f"{self.role}_{mountpoint}_{self.hour:%Y-%m-%dT%H}.rtcm3"


def hourly_file(name: str) -> HourlyFile | None:
    if found := _HOURLY.fullmatch(name):
        with suppress(ValueError):
            return HourlyFile(cast(Role, found[1]), found[2], datetime.fromisoformat(found[3]))
    return None


def mountpoint_in(name: str) -> str:
    """The mountpoint in a file's name, if it is one of our hourly files or follows the IGS's rule."""
    if hourly := hourly_file(name):
        return hourly.mountpoint
    return found[0].upper() if (found := _IGS_MOUNTPOINT.search(name)) else ""


def centre_in(mountpoint: str) -> str:
    return found[2].upper() if (found := _IGS_MOUNTPOINT.search(mountpoint)) else ""


def reference_point(mountpoint: str) -> str:
    """No message says what the corrected orbits are of. The IGS's mountpoints do."""
    found = _IGS_MOUNTPOINT.search(mountpoint)
    return {"A": ANTENNA, "C": CENTRE_OF_MASS}[found[1].upper()] if found else UNKNOWN
