"""The real products that tests and benchmarks read: where they lie, and `make test-data`, which fetches them.

real_data.tsv gives each file's place, its public address and the SHA-256 of what is served there.
"""

import csv
import gzip
import hashlib
import os
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import httpx

from gnsscore.files import write_bytes

MANIFEST = Path(__file__).with_suffix(".tsv")
FOLDER = Path(__file__).parents[1] / "test-data"
HOW_TO_GET = "needs real products: run `make test-data`, or set GNSSCLOCK_TEST_DATA to their folder"

_LFS_POINTER = b"version https://git-lfs"
_PLAIN_HOST, _LFS_HOST = "raw.githubusercontent.com", "media.githubusercontent.com/media"


class Entry(NamedTuple):
    file: str
    address: str
    sha256: str

    @property
    def is_packed_here(self):
        return self.file.endswith(".gz") and not self.address.endswith(".gz")


def find_folder():
    """The folder of real products, or None."""
    folder = Path(os.environ.get("GNSSCLOCK_TEST_DATA") or FOLDER)
    return folder.resolve() if folder.is_dir() else None


def read_manifest():
    with MANIFEST.open(newline="") as lines:
        return [Entry(**row) for row in csv.DictReader(lines, delimiter="\t")]


def fetch(entries, folder):
    """Fetch what is absent or damaged, and return a line for each file that could not be had."""
    with httpx.Client(follow_redirects=True, timeout=60) as client, ThreadPoolExecutor(4) as pool:
        return list(filter(None, pool.map(lambda entry: _fetch_one(client, entry, folder), entries)))


def _fetch_one(client, entry, folder):
    path = folder / entry.file
    if _is_sound(entry, path):
        return None
    try:
        content = client.get(entry.address).raise_for_status().content
        if content.startswith(_LFS_POINTER):
            content = client.get(entry.address.replace(_PLAIN_HOST, _LFS_HOST)).raise_for_status().content
    except httpx.HTTPStatusError as error:
        return f"{entry.file}: {entry.address} answers {error.response.status_code}"
    except httpx.HTTPError as error:
        return f"{entry.file}: {entry.address} cannot be reached: {error}"
    if hashlib.sha256(content).hexdigest() != entry.sha256:
        return f"{entry.file}: {entry.address} has another hash than the manifest's, and was not kept"
    write_bytes(path, gzip.compress(content, 6, mtime=0) if entry.is_packed_here else content)
    return None


def _is_sound(entry, path):
    try:
        content = gzip.decompress(path.read_bytes()) if entry.is_packed_here else path.read_bytes()
    except (OSError, EOFError, zlib.error):
        return False
    return hashlib.sha256(content).hexdigest() == entry.sha256


def main():
    entries = read_manifest()
    print(f"Fetching {len(entries)} files into {FOLDER}; those that are there are only checked.")
    if failures := fetch(entries, FOLDER):
        sys.exit("\n".join([*failures, f"{len(failures)} files are missing: run it again to try those."]))


if __name__ == "__main__":
    main()
