"""Reading CGGTTS, the BIPM's format for a timing receiver's tracks: versions 01, 02 and 2E.

SAT CL  MJD  STTIME TRKL ELV AZTH   REFSV      SRSV     REFSYS    SRSYS ... FR HC FRC CK
R01 FF 60370 001000  780 450 1200     -110000    -10        -120     +5 ...  1  0 L1C 62
             UTC    s             laboratory less satellite, 0.1 ns, at the track's middle
"""

import re
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from gnsscore.dataset import Mask, clock_dataset
from gnsscore.errors import DataError, FormatError, GnssClockWarning
from gnsscore.formats import limits
from gnsscore.formats.fixed_width import SATELLITE_NAMES, Lines
from gnsscore.formats.grid import Grid
from gnsscore.formats.products.provenance import printable
from gnsscore.satellites import SYSTEMS, systems_of
from gnsscore.time import DAY_S, HOUR_S, Times, as_timedelta, to_gps

CGGTTS_START = re.compile(rb"(?m)^ *C?GGTTS\b.*VERSION *= *(\w+)")

_VERSIONS = ("01", "02", "2E")
_MAX_HEADER_LINES = 200
_MAX_FIELDS = 40
_GLONASS_FROM = 100  # before 2E a GLONASS satellite is 100 + its slot
_NO_VALUE, _NO_LENGTH = 9_999_999_999, 9999
_MJD_ZERO, _MJD_RANGE = np.datetime64("1858-11-17", "D"), (44244, 99998)
_USED = {
    "SAT": r"(?P<letter>[A-Z]?) ?(?P<number>\d{1,3})",
    "MJD": r"(?P<mjd>\d{5})",
    "STTIME": r"(?P<start>\d{1,6})",
    "TRKL": r"(?P<length>\d{1,4})",
    "REFSV": r"(?:\+?(?P<refsv>-?\d{1,11})|[-+]?\*+)",
    "FRC": r"(?P<signal>\S+)",
}


def read_cggtts(lines: Lines, signals: Collection[str] = ()) -> xr.Dataset:
    """Each satellite's clock less the laboratory's, in seconds, at the middle of its tracks in GPS time.

    Each constellation keeps to one signal: the first of `signals` that it has or, if none is given, the
    ionosphere-free one, or else the first by name. A track with a wrong checksum is left out, with a warning.
    """
    if len(lines) > limits.MAX_TRACKS:
        reason = f"it has {len(lines):,} lines, and the limit is {limits.MAX_TRACKS:,}: split the file"
        raise FormatError(lines.path, reason)
    version, header, row = _read_header(lines)
    headings = lines.text(row).replace("PRN", "SAT").split()
    tracks = _read_tracks(lines, row, headings)
    names = _satellites(tracks, "R" if "REFGLO" in headings else "G")
    known = np.isin(names, SATELLITE_NAMES) & ~np.strings.endswith(names, "00")
    known &= (np.abs(tracks.refsv.to_numpy()) < _NO_VALUE) & (tracks.length.to_numpy() < _NO_LENGTH)
    if not known.any():
        raise FormatError(lines.path, "no track has a satellite's REFSV")
    chosen, used = _choose_signals(lines, names[known], tracks.signal.to_numpy(str)[known], signals)
    tracks, names = tracks[known][chosen], names[known][chosen]
    codes = np.searchsorted(SATELLITE_NAMES, names)
    grid = Grid(lines.path, _middles(lines, tracks), codes, lambda track: int(tracks.index[track]) + 1)
    refsv = tracks.refsv.to_numpy()
    refsv = refsv - 1e10 * np.rint(refsv / 1e10)  # a counter between two 1 PPS reads modulo a second
    return clock_dataset(
        grid.times,
        grid.satellites,
        grid.spread_clocks(-refsv / 1e10),
        format=f"CGGTTS {version}",
        agency=header.get("LAB", ""),
        reference_clock=header.get("REF", ""),
        clock_origin="measured",
        signal=" ".join(used),
        partial=0,
    )


def _read_header(lines: Lines) -> tuple[str, dict[str, str], int]:
    """The version, the header's values by their labels, and the row of the headings."""
    texts = [lines.text(row) for row in range(min(len(lines), _MAX_HEADER_LINES))]
    first, found = next(
        (n, f) for n, text in enumerate(texts) if (f := CGGTTS_START.match(text.encode("latin-1")))
    )
    if (version := found[1].decode().upper().zfill(2)) not in _VERSIONS:
        raise lines.error(first, f"CGGTTS version {version!r} is unknown: {', '.join(_VERSIONS)} can be read")
    row = next(
        (n for n, text in enumerate(texts) if re.match(r" *(SAT|PRN) .*MJD .*STTIME .*TRKL .*REFSV", text)),
        None,
    )
    if (
        row is None
        or len(texts[row].split()) > _MAX_FIELDS
        or len(set(texts[row].split())) < len(texts[row].split())
    ):
        raise lines.error(len(texts) - 1, "the CGGTTS header has no line of headings: it is cut or damaged")
    header = {
        label.strip(): printable(value.strip(), 60)
        for label, _, value in (t.partition("=") for t in texts[:row])
    }
    last = next((n for n, text in enumerate(texts[:row]) if text.startswith("CKSUM")), None)
    if last is not None:
        summed = sum("".join([*texts[first:last], "CKSUM = "]).encode("latin-1"))
        # Some receivers leave out the last blank.
        if header.get("CKSUM", "").upper() not in (f"{summed % 256:02X}", f"{(summed - 32) % 256:02X}"):
            message = (
                f"{lines.path}: the header's checksum is wrong, so it was edited; the tracks have their own"
            )
            warnings.warn(message, GnssClockWarning, stacklevel=2)
    return version, header, row


def _read_tracks(lines: Lines, heading_row: int, headings: list[str]) -> pd.DataFrame:
    """The fields that we use of each sound track, indexed by its row."""
    if (again := lines.find("GGTTS", heading_row)) is not None:
        raise lines.error(again, "a second file begins here: give the files separately")
    text = lines.content[lines.starts[heading_row] :].decode("latin-1")
    texts = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    no_track = pc.match_substring_regex(texts, r"^\s*($|hhmmss|SAT |PRN )").to_numpy(zero_copy_only=False)
    found = pc.extract_regex(texts, _track_pattern(headings))
    if "CK" in headings and not (found.is_valid().to_numpy(zero_copy_only=False) | no_track).all():
        found = pc.coalesce(found, pc.extract_regex(texts, _track_pattern(headings, loose=True)))
    whole = found.is_valid().to_numpy(zero_copy_only=False)
    parts = dict(zip((field.name for field in found.type), found.filter(whole).flatten(), strict=True))
    sound = whole.copy()
    if "checksum" in parts and whole.any():
        sound[whole] = _checksums_hold(parts["summed"], parts["checksum"])
    damaged = np.flatnonzero(~sound & ~no_track) + heading_row
    if not sound.any():
        reason = (
            "no track is whole and has a right checksum: the file is damaged"
            if len(damaged)
            else "it has no tracks"
        )
        raise lines.error(damaged[0] if len(damaged) else len(lines) - 1, reason)
    if len(damaged):
        message = f"{lines.path}, line {damaged[0] + 1}: the track is cut or has a wrong checksum"
        warnings.warn(f"{message}; {len(damaged)} such left out", GnssClockWarning, stacklevel=2)
    columns = {
        name: pc.if_else(pc.equal(parts[name], ""), None, parts[name]).cast(pa.float64()).to_numpy(False)
        for name in ("number", "mjd", "start", "length", "refsv")
    }
    columns |= {name: parts[name].to_numpy(False) if name in parts else "" for name in ("letter", "signal")}
    return pd.DataFrame(columns, np.flatnonzero(whole) + heading_row)[sound[whole]]


def _track_pattern(headings: list[str], *, loose: bool = False) -> str:
    """If `loose`, the unused fields after REFSV may be blank or run together: the checksum vouches."""
    fields = [_USED.get(heading, r"\S+") for heading in headings]
    if "CK" not in headings:
        return rf"^ *{' +'.join(fields)}\s*$"
    fields, ending = fields[: headings.index("CK")], r"(?:\s|$)"
    if loose:
        unused = slice(headings.index("REFSV") + 1, headings.index("FRC") if "FRC" in headings else None)
        fields[unused], ending = [".*"], r"\s*$"
    return rf"^(?P<summed> *{' +'.join(fields)} +)(?P<checksum>[0-9A-Fa-f]{{2}}){ending}"


def _checksums_hold(summed: pa.Array, checksums: pa.Array) -> Mask:
    """A checksum is the sum of the characters before it, modulo 256."""
    _, offsets, characters = summed.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(summed) + 1)
    sums = np.add.reduceat(np.frombuffer(characters, np.uint8, bounds[-1]), bounds[:-1], dtype=np.uint8)
    in_hex = pa.array([f"{value:02X}" for value in range(256)], checksums.type)
    return pc.index_in(pc.ascii_upper(checksums), in_hex).to_numpy() == sums


def _satellites(tracks: pd.DataFrame, plain_system: str) -> np.ndarray:
    letters, numbers = tracks.letter.to_numpy("U1"), tracks.number.to_numpy(int)
    letters = np.where(letters != "", letters, np.where(numbers > _GLONASS_FROM, "R", plain_system))
    slots = np.where(letters == "R", numbers % _GLONASS_FROM, numbers)
    slots = np.where(letters == "J", slots % 192, slots)  # QZSS's codes run from 193
    return np.strings.add(
        letters, np.strings.zfill(np.where(slots == 99, 0, slots).astype("U3"), 2)
    )  # 99: all in view


def _choose_signals(
    lines: Lines, names: np.ndarray, codes: np.ndarray, wanted: Collection[str]
) -> tuple[Mask, list[str]]:
    """The tracks to keep, and their signals. The choice does not depend on the day, lest the series step."""
    systems, chosen, used = systems_of(names), np.zeros(len(names), bool), []
    for system in np.unique(systems):
        present = sorted(
            np.unique(codes[systems == system]).tolist(), key=lambda code: (code[:2] != "L3", code)
        )
        fitting = [code for typed in wanted for code in present if code.upper() == typed.upper()]
        if wanted and not fitting and present != [""]:
            continue
        used.append((fitting or present)[0])
        chosen |= (systems == system) & (codes == used[-1])
        if present[1:] and not wanted:
            message = f"of {SYSTEMS[system]}'s signals {', '.join(present)}, {used[-1]} is read: see --signal"
            warnings.warn(message, GnssClockWarning, stacklevel=2)
    if not chosen.any():
        raise DataError(
            f"{lines.path} has no signal {', '.join(wanted)}; it has {', '.join(np.unique(codes))}"
        )
    return chosen, list(dict.fromkeys(filter(None, used)))


def _middles(lines: Lines, tracks: pd.DataFrame) -> Times:
    mjd, start = tracks.mjd.to_numpy(int), tracks.start.to_numpy(int)
    minutes, seconds = start // 100 % 100, start % 100
    start_s = start // 10000 * HOUR_S + minutes * 60 + seconds
    wrong = (
        (minutes > 59) | (seconds > 60) | (start_s > DAY_S) | (mjd < _MJD_RANGE[0]) | (mjd > _MJD_RANGE[1])
    )
    if wrong.any():
        raise lines.error(tracks.index[wrong.argmax()], "MJD and STTIME are not a date and time")
    starts = (_MJD_ZERO + mjd.astype("timedelta64[D]")).astype("datetime64[ns]") + as_timedelta(start_s)
    return to_gps(starts, "UTC") + as_timedelta(tracks.length.to_numpy() / 2)
