"""The text logs of corrections that the BKG Ntrip Client writes: in blocks from 2.12 on, in lines before."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnsscore.errors import FormatError
from gnsscore.formats.compression import plain_text
from gnsscore.formats.corrections.ephemerides import LAYOUTS
from gnsscore.formats.corrections.messages import CHECKSUM, INTERVALS_S, NO_IOD, Table, blank_corrections
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.navigation.records import WEEK_S
from gnsscore.time import GPS_EPOCH

LOG_START = re.compile(
    rb"(?m)^(> (ORBIT|CLOCK|CODE_BIAS|PHASE_BIAS|VTEC) \d{4} |10[56]\d +\d+ +\d{3,4} +[\d.]+ +[GR]\d\d )"
)
# Where a line's numbers go among the six of the orbit, the three of the clock and the high-rate clock.
_ORBIT, _CLOCK, _HIGH_RATE = (0, 1, 2, 3, 4, 5), (6, 7, 8), (9,)
_BOTH = (6, 0, 1, 2, 7, 3, 4, 5, 8)
_BLOCKS = {"ORBIT": _ORBIT, "CLOCK": _CLOCK}
_LINES = {
    **dict.fromkeys(("1057", "1063"), _ORBIT),
    **dict.fromkeys(("1058", "1064"), _CLOCK),
    **dict.fromkeys(("1060", "1066"), _BOTH),
    **dict.fromkeys(("1062", "1068"), _HIGH_RATE),
}
_SATELLITE_CODES = {name: code for code, name in enumerate(SATELLITE_NAMES.tolist()) if name[0] in LAYOUTS}
_GPS_EPOCH = datetime(*GPS_EPOCH.timetuple()[:3])
_FASTEST_USUAL_RATE = 0.007  # orbit corrections change by some 0.0002 m/s


class _Block(NamedTuple):
    columns: tuple[int, ...]
    epoch_s: float
    interval_s: int
    mountpoint: str


def read_log(path: Path, content: bytes) -> tuple[Table, str]:
    """Dated corrections, each a message of its own, and the mountpoint if the log names it."""
    rows, mountpoints = [], set()
    for block, row in _rows(path, plain_text(content).decode("latin-1")):
        rows.append(row)
        mountpoints.add(block.mountpoint)
    if len(mountpoints) > 1:
        raise FormatError(path, f"it mixes the streams {', '.join(sorted(mountpoints))}: log them apart")
    values = np.array(rows).reshape(-1, 14)
    corrections = blank_corrections(len(values))
    corrections["message"]["epoch_s"], corrections["message"]["interval_s"] = values[:, :2].T
    corrections["satellite"], corrections["iod"] = values[:, 2:4].T
    corrections["orbit"], corrections["clock"] = values[:, 4:10], values[:, 10:13]
    corrections["high_rate"] = values[:, 13]

    # A log does not say whether its rates are in m/s or in mm/s, but their size leaves no doubt.
    rates = abs(corrections["orbit"][:, 3:])
    if (rates > 0).any() and np.median(rates[rates > 0]) > _FASTEST_USUAL_RATE:
        corrections["orbit"][:, 3:] /= 1000
        corrections["clock"][:, 1:] /= 1000
    return corrections, "".join(mountpoints)


def _rows(path: Path, text: str) -> Iterator[tuple[_Block, list[float]]]:
    block = None
    *lines, _unfinished = text.split("\n")  # BNC may be writing the last line still
    for number, line in enumerate(lines, 1):
        try:
            match words := line.split():
                case [">", *_]:
                    block = _block(words) if words[1] in _BLOCKS else None
                case [message, interval, week, second, name, *numbers] if message in _LINES:
                    epoch_s, columns = int(week) * WEEK_S + float(second), _LINES[message]
                    own = _Block(columns, epoch_s, INTERVALS_S[int(interval)], "")
                    iod = int(numbers[0]) if 0 in columns else NO_IOD  # a clock's is a placeholder
                    yield own, _row(own, name, iod, numbers[1:])
                case [name, iod_text, *numbers] if block and name[0] in LAYOUTS:
                    if not name.endswith("_F"):  # Galileo's F/NAV
                        yield block, _row(block, name[:3], min(int(iod_text), CHECKSUM), numbers)
        except (ValueError, IndexError, KeyError):
            raise FormatError(path, "this line of BNC's log is cut or damaged", number) from None


def _block(words: list[str]) -> _Block:
    minute = datetime.strptime(" ".join(words[2:7]), "%Y %m %d %H %M")
    epoch_s = (minute - _GPS_EPOCH).total_seconds() + float(words[7])
    return _Block(_BLOCKS[words[1]], epoch_s, INTERVALS_S[int(words[8])], words[10])


def _row(block: _Block, name: str, iod: int, numbers: list[str]) -> list[float]:
    terms = [np.nan] * 10
    for column, number in zip(block.columns, numbers[: len(block.columns)], strict=True):
        terms[column] = float(number)
    return [round(block.epoch_s), block.interval_s, _SATELLITE_CODES[name], iod, *terms]
