"""Files that belong to no day: the IGS satellite metadata and the GPT3 grid."""

import enum
import math
import re
import time
from collections.abc import Sequence
from pathlib import Path

from gnsscore.archive.client import Client
from gnsscore.archive.contents import read_unsaved
from gnsscore.archive.failures import Cause, FetchError
from gnsscore.archive.network import shown
from gnsscore.archive.transport import Download
from gnsscore.errors import DataError, GnssClockError
from gnsscore.files import write_bytes
from gnsscore.formats.products.sinex import read_satellite_tables
from gnsscore.formats.stations.gpt3 import read_gpt3
from gnsscore.time import DAY_S


class Auxiliary(enum.StrEnum):
    """The value is the file's usual name."""

    SATELLITE_METADATA = "igs_satellite_metadata.snx"
    GPT3_GRID = "gpt3_5.grd"


_NAMES = {Auxiliary.SATELLITE_METADATA: r".*metadata.*\.snx", Auxiliary.GPT3_GRID: r"gpt3_\d.*\.grd"}
_READERS = {Auxiliary.SATELLITE_METADATA: read_satellite_tables, Auxiliary.GPT3_GRID: read_gpt3}
_FRESH_S = {Auxiliary.SATELLITE_METADATA: DAY_S, Auxiliary.GPT3_GRID: math.inf}


def auxiliary_kind(path: Path) -> Auxiliary | None:
    return next((kind for kind, name in _NAMES.items() if re.match(name, path.name, re.IGNORECASE)), None)


def is_fresh(kind: Auxiliary, copy: Path) -> bool:
    return copy.exists() and time.time() - copy.stat().st_mtime < _FRESH_S[kind]


def update_auxiliary(client: Client, kind: Auxiliary, addresses: Sequence[str], copy: Path) -> None:
    """Make `copy` the first file among `addresses` that reads whole. If none does, it stays as it is."""

    def judged(download: Download) -> bytes:
        try:
            read_unsaved(kind, download.content, _READERS[kind])
        except GnssClockError as error:
            raise FetchError(Cause.DAMAGED, str(error), passing=True) from None
        return download.content

    failures = []
    for address in addresses:
        try:
            write_bytes(copy, client.fetch(address, judged) or b"")
            return
        except FetchError as failure:
            failures.append(f"{shown(address)}: {failure}")
    if failures:
        raise DataError("; ".join(failures))
