"""Parquet files that carry their own checksum."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from isal.isal_zlib import crc32

from gnsscore.errors import StoreError
from gnsscore.files import write_bytes
from gnsscore.store.layout import FORMAT_VERSION

# Parquet must end in its own footer, so the checksum stands inside it, and is taken with itself as zeros.
_CHECKSUM_MARK = b"gnssclock crc32 "
_NO_CHECKSUM = b"0" * 8


def write_sealed(
    path: Path, parts: Sequence[pa.Table], notes: Mapping[str, str], never_repeating: Sequence[str] = ()
) -> None:
    """Whole or not at all. Each part gets row groups of its own, so that it can be read alone."""
    sink, schema = pa.BufferOutputStream(), parts[0].schema
    repeating = [name for name in schema.names if name not in never_repeating]
    encoding = {"use_dictionary": repeating, "use_byte_stream_split": list(never_repeating)}
    with pq.ParquetWriter(sink, schema, store_schema=False, compression="zstd", **encoding) as writer:
        for part in filter(len, parts):
            writer.write_table(part)
        writer.add_key_value_metadata({**notes, "checksum": _CHECKSUM_MARK + _NO_CHECKSUM})
    content = sink.getvalue().to_pybytes()
    head, mark, tail = content.rpartition(_CHECKSUM_MARK)
    write_bytes(path, head + mark + b"%08x" % crc32(content) + tail[len(_NO_CHECKSUM) :])


def open_sound(path: Path, labels: Sequence[str] = ()) -> pq.ParquetFile | None:
    """The file, or None if it is absent or damaged. The columns `labels` are read as categories."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    head, mark, tail = content.rpartition(_CHECKSUM_MARK)
    checksum, rest = tail[: len(_NO_CHECKSUM)], tail[len(_NO_CHECKSUM) :]
    if checksum != b"%08x" % crc32(mark + _NO_CHECKSUM + rest, crc32(head)):
        return None
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=list(labels))
    if int(file.metadata.metadata.get(b"format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise StoreError(f"{path} has a newer store format than this release reads: upgrade gnssclock")
    return file
