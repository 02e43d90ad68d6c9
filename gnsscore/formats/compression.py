"""A file's content, whatever it is packed in: gzip, Unix compress, bzip2 or zip, told by its first bytes."""

import bz2
import codecs
import functools
import io
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import deflate
from isal import igzip, isal_zlib

from gnsscore.errors import FormatError, UnknownFormatError
from gnsscore.formats import limits

_CHUNK = 1 << 20
_TRUSTED_BYTES = limits.ALWAYS_ALLOWED_BYTES  # anything larger is measured first, and only then kept
_MAX_MEMBERS = 1000
_MAX_LAYERS = 3  # browsers and servers pack packed files again
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DAMAGE: tuple[Any, ...] = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    isal_zlib.IsalError,
    zipfile.BadZipFile,
)


def read_bytes(path: str | Path) -> bytes:
    """The unpacked content of a file, within the limits of `formats.limits`.

    Unix compress has no end mark, so a cut `.Z` file unpacks quietly: the parser has to notice.
    """
    return bytes(_unpack(_read_packed(path), path))


def unpack(content: bytes, path: str | Path) -> bytes:
    """`content` without its layers of packing. `path` names it in errors."""
    return bytes(_unpack(content, path))


def is_workbook(content: bytes) -> bool:
    """Whether it is an .xlsx file: a zip, which is not to be unpacked."""
    if not content.startswith(b"PK\x03\x04") or b"xl/workbook.xml" not in content:
        return False
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except _DAMAGE:
        return False


def _read_packed(path: str | Path) -> bytes:
    if Path(path).stat().st_size > limits.MAX_UNPACKED_BYTES:
        raise limits.too_large(path, limits.MAX_UNPACKED_BYTES)
    return Path(path).read_bytes()


def _unpack(content: bytes, path: str | Path) -> bytes:
    limit = limits.max_unpacked(len(content))
    for _ in range(_MAX_LAYERS + 1):
        magic = next((magic for magic in _UNPACKERS if content.startswith(magic)), None)
        if magic is None or is_workbook(content):
            return content
        name, unpacker = _UNPACKERS[magic]
        with _explained(path, name, limit):
            content = _gunzip_at_once(content, limit) or _unpack_within(limit, unpacker, content)
    raise FormatError(path, f"it is packed more than {_MAX_LAYERS} times over: unpack it first")


def read_each(path: Path) -> Iterator[tuple[Path, bytes]]:
    """As `read_bytes`, but a zip of several files gives each in turn, under a name that is only a label."""
    packed = _read_packed(path)
    try:
        yield path, _unpack(packed, path)
    except UnknownFormatError as error:
        names = error.__cause__.args[0] if isinstance(error.__cause__, _NotOneFile) else []
        if not 0 < len(names) <= _MAX_MEMBERS or not packed.startswith(b"PK"):
            raise
        left = limit = limits.max_unpacked(len(packed))
        for number, name in enumerate(names):
            with _explained(path, "zip", limit):
                content = _unpack_within(left, functools.partial(_unzip, number=number), packed)
            label = path / Path(name).name
            content = unpack(content, label)
            left -= len(content)
            yield label, content


@contextmanager
def _explained(path: str | Path, packing: str, limit: int) -> Iterator[None]:
    try:
        yield
    except _PastLimit:
        raise limits.too_large(path, limit) from None
    except _NotOneFile as error:
        names = error.args[0]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            raise UnknownFormatError(
                path, "it is an office document: save the sheet as .xlsx or CSV"
            ) from None
        reason = f"the zip file holds {len(names)} files: unpack it and give the folder"
        raise UnknownFormatError(path, reason) from error
    except _DAMAGE as error:
        raise FormatError(path, f"the {packing} data is cut or damaged ({error}): fetch it again") from None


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
    if b"\xc2" in content:  # no-break spaces, from a copy out of a web page
        content = content.replace("\u00a0".encode(), b" ")
    if b"\r\r\n" in content[:4096]:  # CRLF that went through a text-mode transfer once more
        content = content.replace(b"\r\r\n", b"\n")
    elif content.count(b"\r", 0, 4096) > 2 * content.count(b"\n", 0, 4096):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content[:-1] if content.endswith(b"\x1a") else content  # the end mark of DOS


class _PastLimit(Exception):
    pass


class _NotOneFile(Exception):
    """Its argument is the names in the zip file."""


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


def _gunzip_at_once(content: bytes, limit: int) -> bytes | None:
    """The quick way for the usual gzip file: one member, of the modest size that its trailer states.

    The result is really a bytearray, which the parsers take as it is: a copy would cost a tenth of a read.
    """
    checksum, size = (int.from_bytes(field, "little") for field in (content[-8:-4], content[-4:]))
    if not content.startswith(b"\x1f\x8b") or not 0 < size <= min(limit, _TRUSTED_BYTES):
        return None
    try:
        unpacked = deflate.gzip_decompress(content, size)
    except (deflate.DeflateError, ValueError):
        return None
    only_member = deflate.crc32(unpacked) == checksum and content.find(content[-8:]) == len(content) - 8
    return unpacked if only_member else None


def _uncompress(packed: io.BytesIO, sink: _Sink) -> None:
    import ncompress  # held at exit, its function makes the binding print a false report of a leak

    ncompress.decompress(packed, sink)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files in a zip, less the hidden ones that macOS adds."""
    files = (member for member in archive.infolist() if not member.is_dir())
    return [member for member in files if not Path(member.filename).name.startswith(".")]


def _unzip(packed: io.BytesIO, sink: _Sink, number: int | None = None) -> None:
    with zipfile.ZipFile(packed) as archive:
        members = _members(archive)
        if number is None and len(members) != 1:
            raise _NotOneFile([member.filename for member in members])
        member = members[number or 0]
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("only deflate is read within zip files")  # zipfile unpacks others unbounded
        with archive.open(member) as file:
            shutil.copyfileobj(file, sink, _CHUNK)


_UNPACKERS: dict[bytes, tuple[str, _Unpacker]] = {
    b"\x1f\x8b": ("gzip", lambda packed, sink: shutil.copyfileobj(igzip.open(packed), sink, _CHUNK)),
    b"\x1f\x9d": ("compress", _uncompress),
    b"BZh": ("bzip2", lambda packed, sink: shutil.copyfileobj(bz2.BZ2File(packed), sink, _CHUNK)),
    b"PK\x03\x04": ("zip", _unzip),
}
