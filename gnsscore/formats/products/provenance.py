"""Who made a product, and how refined it is, as far as the file itself tells."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gnsscore.sources import Tier
from gnsscore.time import DAY_S, HOUR_S, SECOND

# A centre signs its SP3 and its clock files differently.
_CENTRES = {
    **dict.fromkeys(("AIUB", "CODE", "COM"), "COD"),
    **dict.fromkeys(("ESOC", "ESO", "ESM"), "ESA"),
    **dict.fromkeys(("GRGS", "GRM", "CNES"), "GRG"),
    **dict.fromkeys(("NRCA", "NRC"), "EMR"),
    "GBM": "GFZ",
    "WUM": "WHU",
}
_TIER_WORDS = {"ULTRA": Tier.ULTRA_RAPID, "RAPID": Tier.RAPID, "FINAL": Tier.FINAL}
_TIER_CODES = {"FIN": Tier.FINAL, "RAP": Tier.RAPID} | dict.fromkeys(("ULT", "ULA", "NRT"), Tier.ULTRA_RAPID)
_MAX_COMMENTS = 40
_LONG_NAME = re.compile(r"\w{7}([A-Z]{3})_(19[89]\d|2[01]\d\d)(\d{3})(\d\d)(\d\d)_(\d\d)([DH])_")


def series_named(path: str | Path) -> str:
    """The part of an archive's file name that all of a product's files share: COD0MGXFIN, igr; or empty."""
    found = re.match(r"([A-Z]{3}\d[A-Z0-9]{6})_\d{11}_|([A-Z]{3})\d{5}[._]", Path(path).name.upper())
    return found[1] or found[2].lower() if found else ""


def centre_of(agency: str) -> str:
    """The three-letter code of the centre that signs as `agency`."""
    return _CENTRES.get(agency.upper(), agency.upper()[:3])


@dataclass(frozen=True)
class LongName:
    """What an IGS long file name declares."""

    tier: Tier | None
    start: np.datetime64
    end: np.datetime64


def long_name(path: str | Path) -> LongName | None:
    if not (found := _LONG_NAME.search(Path(path).name.upper())):
        return None
    day, hour, minute, length = (int(part) for part in found.groups()[2:6])
    start = np.datetime64(found[2], "ns") + ((day - 1) * DAY_S + hour * HOUR_S + minute * 60) * SECOND
    end = start + length * (DAY_S if found[7] == "D" else HOUR_S) * SECOND
    return LongName(_TIER_CODES.get(found[1]), start, end)


def tier_named_in(comment: str) -> str:
    """The tier that a header's comments name, if they name just one; otherwise empty."""
    words = set(re.findall(r"\b(ULTRA|RAPID|FINAL)\b", re.sub("ULTRA.RAPID", "ULTRA", comment.upper())))
    return _TIER_WORDS[words.pop()].value if len(words) == 1 else ""


def printable(text: object, width: int) -> str:
    """Any text as at most `width` ASCII characters of one header line."""
    return re.sub(r"[^ -~]", "?", str(text))[:width]


def header_comment(lines: Iterable[str], ours: tuple[str, ...]) -> str:
    """A header's comments as one text, less filler and the lines that begin with a mark of `ours`."""
    texts = (printable(line.strip(), 80) for line in islice(lines, _MAX_COMMENTS))
    return "\n".join([text for text in texts if text.strip("C") and not text.startswith(ours)])


def comment_lines(attrs: Mapping[Any, Any], width: int) -> list[str]:
    """The attribute `comment` as header lines, less any that a reader would take for a label."""
    lines = (
        part for line in str(attrs.get("comment", "")).splitlines() for part in textwrap.wrap(line, width)
    )
    return [printable(line, width) for line in lines if not re.search("END OF HEADER|RINEX VERSION", line)]
