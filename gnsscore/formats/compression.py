"""A file's content, whatever it is packed in: gzip, Unix compress, bzip2 or zip, told by its first bytes."""

import bz2
import codecs
import io
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import deflate
import ncompress
from isal import igzip, isal_zlib

from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats import limits

_CHUNK = 1 << 20
_TRUSTED_BYTES = 64 << 20  # anything larger is measured first, and only then kept
_MAX_LAYERS = 3  # browsers and servers pack packed files again
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, isal_zlib.error)


def read_bytes(path: str | Path) -> bytes:
    """The unpacked content of a file, within the limits of `formats.limits`.

    Unix compress has no end mark, so a cut `.Z` file unpacks quietly: the parser has to notice.
    """
    with Path(path).open("rb") as file:
        if Path(path).stat().st_size > limits.MAX_UNPACKED_BYTES:
            raise _too_large(path, limits.MAX_UNPACKED_BYTES)
        return unpack(file.read(), path)


def unpack(content: bytes, path: str | Path) -> bytes:
    """`content` without its layers of packing. `path` names it in errors."""
    limit = min(limits.MAX_UNPACKED_BYTES, max(_TRUSTED_BYTES, limits.MAX_PACKING_RATIO * len(content)))
    for _ in range(_MAX_LAYERS + 1):
        magic = next((magic for magic in _UNPACKERS if content.startswith(magic)), None)
        if magic is None:
            return content
        name, unpacker = _UNPACKERS[magic]
        try:
            content = _gunzip_at_once(content) or _unpack_within(limit, unpacker, content)
        except _PastLimit:
            raise _too_large(path, limit) from None
        except _NotOneFile as error:
            reason = f"the zip file holds {error} files, not one: unpack it and give the folder"
            raise UnknownFormatError(path, reason) from None
        except (*_DAMAGE, zipfile.BadZipFile) as error:
            raise FormatError(path, f"the {name} data is cut or damaged ({error}): fetch it again") from None
    raise FormatError(path, f"it is packed more than {_MAX_LAYERS} times over: unpack it first")


def plain_text(content: bytes) -> bytes:
    """Text with one byte for each ASCII character and a line feed in each line end, however it was saved."""
    wide = next((name for mark, name in _WIDE_MARKS.items() if content.startswith(mark)), None)
    if not wide and len(content) >= 16:
        halves = {"utf-16-le": content[1:16:2], "utf-16-be": content[0:16:2]}
        unmarked = (name for name, half in halves.items() if not any(half) and content[:16].count(0) == 8)
        wide = next(unmarked, None)
    if wide:
        content = content.decode(wide, errors="replace").encode()
    while content.startswith(codecs.BOM_UTF8):
        content = content[len(codecs.BOM_UTF8) :]
    if b"\r\r\n" in content[:4096]:  # CRLF that went through a text-mode transfer once more
        content = content.replace(b"\r\r\n", b"\n")
    elif content.count(b"\r", 0, 4096) > 2 * content.count(b"\n", 0, 4096):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")  # the end mark of DOS


def _too_large(path: str | Path, limit: int) -> FormatError:
    reason = f"its unpacked size passes the limit of {limit >> 20:,} MiB for a file of its size"
    return FormatError(path, f"{reason}: if it really is a product, unpack it and split it")


class _PastLimit(Exception):
    pass


class _NotOneFile(Exception):
    pass


class _Sink(io.BytesIO):
    """Counts what is written to it up to `limit`, and keeps it only up to `keep`."""

    def __init__(self, keep: int, limit: int) -> None:
        super().__init__()
        self.keep, self.limit, self.size = keep, limit, 0

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        self.size += len(chunk)
        if self.size > self.limit:
            raise _PastLimit
        return super().write(chunk) if self.size <= self.keep else len(chunk)


_Unpacker = Callable[[io.BytesIO, _Sink], object]


def _unpack_within(limit: int, unpacker: _Unpacker, content: bytes) -> bytes:
    sink = _Sink(_TRUSTED_BYTES, limit)
    unpacker(io.BytesIO(content), sink)
    if sink.size > sink.keep:
        sink = _Sink(limit, limit)
        unpacker(io.BytesIO(content), sink)
    return sink.getvalue()


def _gunzip_at_once(content: bytes) -> bytes | None:
    """The quick way for the usual gzip file: one member, of the modest size that its trailer states."""
    checksum, size = (int.from_bytes(field, "little") for field in (content[-8:-4], content[-4:]))
    if not content.startswith(b"\x1f\x8b") or not 0 < size <= _TRUSTED_BYTES:
        return None
    try:
        unpacked = deflate.gzip_decompress(content, size)
    except (deflate.DeflateError, ValueError):
        return None
    return bytes(unpacked) if deflate.crc32(unpacked) == checksum else None


def _unzip(packed: io.BytesIO, sink: _Sink) -> None:
    with zipfile.ZipFile(packed) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not Path(member.filename).name.startswith(".")  # macOS adds such
        ]
        if len(members) != 1:
            raise _NotOneFile(len(members))
        if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("only deflate is read within zip files")  # zipfile unpacks others unbounded
        with archive.open(members[0]) as member:
            shutil.copyfileobj(member, sink, _CHUNK)


_UNPACKERS: dict[bytes, tuple[str, _Unpacker]] = {
    b"\x1f\x8b": ("gzip", lambda packed, sink: shutil.copyfileobj(igzip.open(packed), sink, _CHUNK)),
    b"\x1f\x9d": ("compress", ncompress.decompress),
    b"BZh": ("bzip2", lambda packed, sink: shutil.copyfileobj(bz2.BZ2File(packed), sink, _CHUNK)),
    b"PK\x03\x04": ("zip", _unzip),
}
