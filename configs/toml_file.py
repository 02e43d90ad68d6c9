"""TOML files as editors really save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from gnsscore.errors import FormatError, UsageError

_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_HINTS = {
    "[\u201c\u201d\u2018\u2019\u00ab\u00bb]": "use straight quotes",
    "\u00a0": "it holds a no-break space: type a plain one",
    r'"[^"]*\\': "write a path with forward slashes, or in single quotes",
    r"=\s*\d+,\d": "write the decimal mark as a point",
    r"=\s*(?i:true|false|yes|no)\b": "write true or false",
    r"=\s*[^\s\"'\[{]": 'put text in quotes, like "24h"',
}


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Byte-order marks, UTF-16, any line ending and comments in any encoding are taken."""
    try:
        text = _decode(path.read_bytes())
    except (FileNotFoundError, IsADirectoryError):
        raise UsageError(f"there is no settings file {path}: check --config") from None
    lines = re.split(r"\r\r?\n|\r|\n", text.rstrip("\x1a"))
    try:
        values = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).partition(" (at ")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, lines[number - 1])), None)
        hint = None if "overwrite" in reason or "twice" in reason else hint
        raise FormatError(path, f"not valid TOML ({reason}){f': {hint}' if hint else ''}", number) from None
    if _UNDECODED in repr(values):
        suspects = (n for n, line in enumerate(lines, 1) if _UNDECODED in line.partition("#")[0])
        raise FormatError(
            path, "a value is in an unknown encoding: save the file as UTF-8", next(suspects, None)
        )
    return values


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    return content.decode(encoding, errors="replace").lstrip("\ufeff")
