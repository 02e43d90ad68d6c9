"""Reading RINEX clock files, versions 2.00 to 3.04. Stations' records (AR) are read on request."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any
from urllib.parse import unquote

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import ATTRS, Flag, Floats, Mask, clock_dataset, sampling_interval
from gnsscore.errors import FormatError, GroundClocksOnly, UnknownFormatError, UsageError
from gnsscore.formats.fixed_width import BLANK, SATELLITE_NAMES, Lines, Records, Rows, blocks, calendar_times
from gnsscore.formats.grid import Grid
from gnsscore.formats.limits import MAX_GROUND_CLOCKS
from gnsscore.formats.products.halves import Hints, prediction_start
from gnsscore.formats.products.notices import NOTICES, with_notices
from gnsscore.formats.products.provenance import header_comment, long_name
from gnsscore.satellites import parse_satellite
from gnsscore.sources import Tier
from gnsscore.time import TIME_SCALES, Times, as_timedelta, to_gps

# The format has no flags, so our own files say these things in comments.
PREDICTED_COMMENT = "PREDICTED"  # then a satellite, and its first and last predicted epoch
ORIGIN_COMMENT = "CLOCK ORIGIN:"
NAME_COMMENT = "NAME OF"  # then a ground clock's four characters, and its name or a further part of it
OWN_PROGRAM = "gnssclock"

_MAX_HEADER_LINES = 1_000_000
_LABELS = (
    "COMMENT",
    "PGM / RUN BY / DATE",
    "TIME SYSTEM ID",
    "ANALYSIS CENTER",
    "ANALYSIS CLK REF",
    "# OF CLK REF",
    "# / TYPES OF DATA",
)
_KINDS = np.frombuffer(b"AS" + b"AR" + b"CR" + b"DR" + b"MS", np.uint16)
_MARKER_S = 0.999999  # converters copy SP3's marker of a missing clock, in seconds or as it stands
_WIDEST_LINE = 128


def read_clk(lines: Lines, hints: Hints, *, ground: bool = False) -> xr.Dataset:
    """The clocks of a RINEX clock file, in seconds and GPS time. Our own files come whole."""
    header = _read_header(lines)
    stations: dict[str, int] | None = {} if ground or header.is_own else None
    rows, readings, codes, bias, sigma = _read_records(lines, header, stations)
    if not len(rows):
        raise _without_clocks(lines, header)
    large = np.flatnonzero(~(np.abs(bias) < _MARKER_S))
    missing = large[~((np.abs(bias[large]) >= 1) & (np.abs(bias[large]) < _MARKER_S * 1e6))]
    bias[missing] = sigma[missing] = np.nan
    names = SATELLITE_NAMES
    if stations:
        names, order = np.unique([*names, *stations], return_inverse=True)
        codes = order.astype(np.int16)[codes]
    grid = Grid(lines.path, readings, codes, lambda record: int(rows[record]) + 1, names)
    biases = grid.spread_clocks(bias)
    predicted = _predicted(lines, header, grid, biases, hints)
    origin = re.search(
        f"{ORIGIN_COMMENT} (BROADCAST|MEASURED|REAL-TIME)", "\n".join(header.fields["COMMENT"])
    )
    clocks = clock_dataset(
        to_gps(grid.times, header.time_scale),
        grid.satellites,
        biases,
        None if np.isnan(sigma).all() else grid.spread(sigma),
        None if predicted is None else (predicted & ~np.isnan(biases)) * np.uint16(Flag.PREDICTED),
        format=f"RINEX clock {header.version:.2f}",
        agency="".join(header.fields["ANALYSIS CENTER"][:1])[:3].strip(),
        reference_clock=" ".join(dict.fromkeys(_first_words(header.fields["ANALYSIS CLK REF"]))),
        clock_origin=origin[1].lower() if origin else "precise",
        comment=header_comment(
            header.fields["COMMENT"], ours=(PREDICTED_COMMENT, ORIGIN_COMMENT, NAME_COMMENT, *NOTICES)
        ),
        partial=int(_stops_early(lines, header, grid.times, biases)),
    )
    return _with_full_names(with_notices(clocks, header.fields["COMMENT"]), header)


@dataclass(frozen=True)
class _Header:
    version: float
    time_scale: str
    fields: dict[str, list[str]]  # by label, what stands before it
    end: int

    @property
    def epoch_column(self) -> int:
        return 13 if self.version >= 3.04 else 8  # 3.04 widened the names from 4 to 9 characters

    @property
    def is_own(self) -> bool:
        return any(field.startswith(OWN_PROGRAM) for field in self.fields["PGM / RUN BY / DATE"])


def _without_clocks(lines: Lines, header: _Header) -> FormatError:
    declared = re.search(r"\bAS\b", " ".join(header.fields["# / TYPES OF DATA"]))
    if b"\nAR " in lines.content and (lines.ends_in_newline or not declared):
        return GroundClocksOnly(
            lines.path, "it has no satellite clocks, only stations': give --system ground"
        )
    if declared:
        return lines.error(len(lines) - 1, "the file ends with none of the satellite clocks that it declares")
    return UnknownFormatError(
        lines.path, "it has no satellite clocks (records of type AS), nor stations' (AR)"
    )


def _with_full_names(clocks: xr.Dataset, header: _Header) -> xr.Dataset:
    """Our comments give the names of ground clocks that are too long for their records."""
    parts = defaultdict(list)
    for comment in header.fields["COMMENT"]:
        if found := re.match(rf"{NAME_COMMENT} (\S+) (\S+)", comment):
            parts[found[1]].append(found[2])
    if not parts:
        return clocks
    names = [unquote("".join(parts[code])) or code for code in clocks.satellite.values]
    if len(set(names)) < len(names):
        return clocks
    return clocks.assign_coords(satellite=("satellite", names, ATTRS["satellite"])).sortby("satellite")


def _read_header(lines: Lines) -> _Header:
    first, end = lines.find("RINEX VERSION") or 0, lines.find("END OF HEADER")
    version = lines.text(first).split()[0]
    if not re.fullmatch(r"[23](\.\d*)?", version):
        raise lines.error(first, f"RINEX clock version {version[:9]!r} is unknown: 2.00 to 3.04 can be read")
    if end is None or end > _MAX_HEADER_LINES:
        raise lines.error(
            min(len(lines) - 1, _MAX_HEADER_LINES), "no END OF HEADER: the file is cut or damaged"
        )
    fields, time_scale = defaultdict(list), "GPS"
    for row in range(first, end):
        line = lines.text(row).rstrip()
        if line.endswith(_LABELS):  # by its end, as a comment in UTF-8 pushes the label aside
            label = next(label for label in _LABELS if line.endswith(label))
            fields[label].append(line.removesuffix(label))
            if label == "TIME SYSTEM ID":
                time_scale = fields[label][-1].strip().upper().replace("BDS", "BDT") or "GPS"
                if time_scale not in TIME_SCALES:
                    raise lines.error(row, f"time system {time_scale!r} is none of {', '.join(TIME_SCALES)}")
    return _Header(float(version), time_scale, fields, end)


def _first_words(fields: list[str]) -> list[str]:
    return [field.split()[0] for field in fields if field[:4].strip()]


_Columns = tuple[Rows, Times, NDArray[np.int16], Floats, Floats]


def _read_records(lines: Lines, header: _Header, stations: dict[str, int] | None) -> _Columns:
    """Row, epoch, clock, bias and sigma: by columns where a line keeps to them, otherwise word by word.

    If `stations` are wanted, they are filled in with the codes that they get, after those of SATELLITE_NAMES.

    AS R01  2020  6 25  0  0 30.000000  2   -0.123456789012E-03  0.123456789012E-10
            ^epoch                                             ^bias_end
    """
    epoch, bias_end = header.epoch_column, header.epoch_column + 51
    stops = [epoch + offset for offset in (0, 4, 7, 10, 13, 16, 26)]
    body = np.arange(header.end + 1, len(lines))
    rows, codes, new_epoch = np.empty_like(body), np.empty(len(body), np.int16), np.empty(len(body), bool)
    bias, sigma = np.empty(len(body)), np.empty(len(body))
    irregular: list[int] = []
    count = 0
    for block in blocks(len(body)):
        longest = int(lines.lengths[body[block]].max())
        width = max(min(longest, _WIDEST_LINE), bias_end + 21)
        records = _clock_records(lines.records(body[block], width), stations is not None)
        aligned = _keeps_to_columns(records, epoch, bias_end) & (lines.lengths[records.rows] <= _WIDEST_LINE)
        if not aligned.all():
            irregular.extend(records.rows[~aligned])
            records = records[aligned]
        into = slice(count, count := count + len(records))
        rows[into], codes[into] = records.rows, _clock_codes(records, epoch, stations)
        new_epoch[into] = records.changes(stops[0], stops[-1])
        bias[into] = records.floats(bias_end - 21, bias_end)
        sigma[into] = records.floats(bias_end, bias_end + 21) if longest > bias_end else np.nan
    firsts = np.flatnonzero(new_epoch[:count])
    times = lines.records(rows[firsts], stops[-1]).epochs(list(pairwise(stops)))
    columns = (
        rows[:count],
        np.repeat(times, np.diff(firsts, append=count)),
        codes[:count],
        bias[:count],
        sigma[:count],
    )
    if not irregular:
        return columns
    pairs: Iterable[Any] = zip(columns, _read_word_by_word(lines, np.array(irregular), stations), strict=True)
    order = np.argsort(np.concatenate([columns[0], irregular]))
    rows, times, codes, bias, sigma = (np.concatenate(pair)[order] for pair in pairs)
    return rows, times, codes, bias, sigma


def _clock_codes(records: Records, epoch: int, stations: dict[str, int] | None) -> NDArray[np.int16]:
    if stations is None or not (of_station := records.matrix[:, 1] == ord("R")).any():
        return records.satellites(3)
    codes = np.empty(len(records), np.int16)
    codes[~of_station] = records[~of_station].satellites(3)
    names, first, which = np.unique(records[of_station].strings(3, epoch), True, True)
    rows = records.rows[of_station][first]
    found = [
        _station(records.lines, row, name.decode("latin-1"), stations)
        for row, name in zip(rows, names, strict=True)
    ]
    codes[of_station] = np.array(found)[which]
    return codes


def _station(lines: Lines, row: int, name: str, stations: dict[str, int]) -> int:
    if len(stations) > MAX_GROUND_CLOCKS:
        raise lines.error(row, f"it has more than the limit of {MAX_GROUND_CLOCKS} stations: split the file")
    return stations.setdefault(name.strip().upper(), len(SATELLITE_NAMES) + len(stations))


def _clock_records(records: Records, with_stations: bool) -> Records:
    """The AS records, and any AR. Every other line must be another record, a continuation line or empty."""
    kinds, separated = records.matrix[:, :2].view(np.uint16)[:, 0], records.matrix[:, 2] <= BLANK
    wanted = separated & (kinds == _KINDS[0])
    if with_stations:
        wanted |= separated & (kinds == _KINDS[1])
    if wanted.all():
        return records
    lines = records.lines
    for row in records.rows[~(separated & np.isin(kinds, _KINDS))]:
        line = lines.text(row)
        if "RINEX VERSION" in line:
            raise lines.error(row, "a second file begins here: give the files separately")
        if not re.fullmatch(r"(?i)([-+.\dED\s*]|NAN|INF)*|\s*EOF\s*", line):
            raise lines.error(row, f"{line[:20]!r} does not begin a clock record: the file is cut or damaged")
    return records[wanted]


def _keeps_to_columns(records: Records, epoch: int, bias_end: int) -> Mask:
    """Whether each field is in its place and each number has all of its exponent."""
    matrix = records.matrix

    def number_ends(stop: int) -> Mask:
        return (matrix[:, stop - 4] > ord("9")) & (matrix[:, stop - 1] != BLANK)

    aligned = (matrix[:, epoch + 19] == ord(".")) & (matrix[:, 5] != BLANK) & number_ends(bias_end)
    for gap in (epoch - 1, epoch + 26, bias_end - 22, bias_end):
        aligned &= matrix[:, gap] == BLANK
    aligned &= (matrix[:, 6] == BLANK) | (matrix[:, 1] == ord("R"))
    # Producers of 3.04 end the sigma in either of two columns.
    if not (sigma_whole := number_ends(bias_end + 20)).all():
        sigma_whole |= number_ends(bias_end + 21)
        sigma_whole |= records.strings(bias_end, bias_end + 21) == b" " * 21
    aligned &= matrix[:, bias_end + 20] <= ord("9")
    if matrix.shape[1] > bias_end + 21:  # letters after the sigma are the producer's flags
        aligned &= ~(matrix[:, bias_end + 21 :] - ord("0") < 10).any(axis=1)
    return aligned & sigma_whole


# A value must show its whole exponent: without it, one that was cut looks like any other.
_VALUE = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]\d\d\d?|[-+]\d{3}(?![.\d]))|[-+]?NAN"
_EPOCH = r"\s+(\d+)" * 5 + r"\s+(\d+\.?\d*|\.\d+)"
_RECORD = re.compile(
    rf"A(?:S\s+([A-Z] ?\d\d?)|R\s+(\S+)){_EPOCH}\s+\d\s*({_VALUE})(?:(?:\s+|(?=-))({_VALUE}))?"
    rf"(?:\s+(?:{_VALUE}))*(?:\s[A-Z*\s]*)?",
    re.IGNORECASE | re.ASCII,
)


def _read_word_by_word(lines: Lines, rows: Rows, stations: dict[str, int] | None) -> _Columns:
    codes, numbers = [], []
    for row in rows:
        line = lines.text(row)
        if not (found := _RECORD.fullmatch(line)):
            fault = "the file is cut" if row == len(lines) - 1 else "the line is damaged"
            raise lines.error(row, f"the record is not whole ({fault}): it ends in {line.rstrip()[-24:]!r}")
        try:
            if stations is not None and found[2]:
                codes.append(_station(lines, row, found[2], stations))
            else:
                codes.append(int(np.searchsorted(SATELLITE_NAMES, parse_satellite(found[1]))))
        except UsageError:
            raise lines.error(row, f"{found[1]!r} is not a satellite, such as R01") from None
        words = (word.upper().replace("D", "E") for word in found.groups("nan")[2:])
        numbers.append([float(re.sub(r"(?<=\d)(?=[-+])", "E", word)) for word in words])
    *calendar, bias, sigma = np.array(numbers).T
    times = calendar_times(*calendar)
    if np.isnat(times).any():
        raise lines.error(rows[np.isnat(times).argmax()], "the epoch is not a date and time")
    return rows, times, np.array(codes, np.int16), bias, sigma


def _predicted(lines: Lines, header: _Header, grid: Grid, bias: Floats, hints: Hints) -> Mask | None:
    """What our own comments call predicted, or the second day of an ultra-rapid issue."""
    predicted = np.zeros((len(grid.times), len(grid.satellites)), dtype=bool)
    stamp = r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)"
    seconds = grid.times.astype("datetime64[s]")
    for comment in header.fields["COMMENT"]:
        if found := re.match(rf"{PREDICTED_COMMENT} (\S+) {stamp} {stamp}", comment):
            try:
                first, last = (np.datetime64(datetime.fromisoformat(text)) for text in found.groups()[1:])
            except ValueError:
                raise lines.error(lines.find(found[0]) or 0, "the predicted span is damaged") from None
            rows = slice(np.searchsorted(seconds, first), np.searchsorted(seconds, last, side="right"))
            predicted[rows, grid.satellites == found[1]] = True
    if not predicted.any():
        comments = "\n".join(header.fields["COMMENT"])
        start = prediction_start(lines.path, grid.times, bias, hints, comments=comments, own=header.is_own)
        if start is not None:
            predicted[grid.times >= start] = True
    return predicted if predicted.any() else None


def _stops_early(lines: Lines, header: _Header, times: Times, bias: Floats) -> bool:
    """The format counts no epochs, so go by the last line and by the span that header or name declares."""
    counts = np.isfinite(bias[-2:]).sum(axis=1)
    if counts[-1] < counts[0] and not lines.ends_in_newline and lines.lengths[-1] < lines.lengths[-2]:
        return True
    if len(times) < 2:
        return False
    ends = []
    for field in header.fields["# OF CLK REF"]:
        if len(words := re.findall(r"\d+\.?\d*", field)) == 13:
            ends.append(calendar_times(*np.array(words[7:], dtype=float)[:, None])[0])
    if (
        not ends
        and (name := long_name(lines.path))
        and name.start == times[0]
        and name.tier != Tier.ULTRA_RAPID
    ):
        ends.append(name.end)
    # Receiver clocks may come more often than the satellites', and run on for a step longer.
    return bool(ends) and bool(times[-1] + as_timedelta(sampling_interval(times)) < max(ends))
