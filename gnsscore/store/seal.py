"""The seal that ends each stored netCDF file: a line of JSON, its length, and a checksum of all before.

netCDF readers stop at the end that the file's header names, so they never see it. It lets us notice damage,
and tell whether a file is up to date, without handing doubtful bytes to HDF5.
"""

import json
import os
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from isal.isal_zlib import crc32

from gnsscore.store.layout import FORMAT_VERSION

_ENDING = re.compile(rb"\ngnssclock seal ([0-9a-f]{8}) ([0-9a-f]{8})\n")
_ENDING_BYTES = 34
_CHECKSUM_BYTES = 9


@dataclass(frozen=True)
class Seal:
    """`recipe` and `content` are hashes. `summary` holds a few facts for those who cannot open every file."""

    recipe: str
    content: str
    summary: dict[str, Any] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION


def append_seal(path: Path, seal: Seal) -> None:
    record = json.dumps(asdict(seal)).encode()
    with path.open("r+b") as file:
        tail = record + b"\ngnssclock seal %08x " % len(record)
        checksum = crc32(tail, crc32(file.read()))
        file.write(tail + b"%08x\n" % checksum)


def read_seal(path: Path, *, verify: bool) -> Seal | None:
    """The seal, or None if the file is damaged. Without `verify` only its end is read."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        file.seek(max(size - _ENDING_BYTES, 0))
        ending = _ENDING.fullmatch(file.read())
        if not ending or (length := int(ending[1], 16)) > size - _ENDING_BYTES:
            return None
        if verify:
            file.seek(0)
            if crc32(file.read(size - _CHECKSUM_BYTES)) != int(ending[2], 16):
                return None
        file.seek(size - _ENDING_BYTES - length)
        try:
            record = json.loads(file.read(length))
            return Seal(record["recipe"], record["content"], record["summary"], record["format_version"])
        except (ValueError, KeyError, TypeError):
            return None
