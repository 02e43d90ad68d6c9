"""Writing RINEX clock 3.00, the newest version that all positioning software reads."""

import re
from collections.abc import Iterator
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import GRID, Flag, flags_of
from gnsscore.formats.products.clk import NAME_COMMENT, ORIGIN_COMMENT, OWN_PROGRAM, PREDICTED_COMMENT
from gnsscore.formats.products.notices import notice_lines
from gnsscore.formats.products.provenance import centre_of, comment_lines, printable
from gnsscore.satellites import GROUND, systems_of

_SMALLEST = 1e-99  # a longer exponent would not fit
_NAME_PER_LINE = 45


def clk_text(clocks: xr.Dataset) -> Iterator[str]:
    """The file, piece by piece. Values keep 13 digits and epochs their microseconds; gaps have no record."""
    bias = clocks.clock_bias.transpose(*GRID).values
    sigma = clocks.clock_sigma.transpose(*GRID).values if "clock_sigma" in clocks else None
    present, codes = np.isfinite(bias), _codes(clocks.satellite.values.astype(str))
    kinds = np.where(systems_of(clocks.satellite.values) == GROUND, "AR ", "AS ")
    names = np.strings.add(kinds, np.strings.ljust(codes, 4))
    for content, label in _header(clocks, present, codes):
        yield f"{content:<60}{label:<20}\n"
    for row, time in enumerate(pd.DatetimeIndex(clocks.time.values).round("us")):
        epoch = f"{time:%Y %m %d %H %M} {time.second:2}.{time.microsecond:06}"
        columns = np.flatnonzero(present[row])
        values = np.stack([bias[row], bias[row] * np.nan if sigma is None else sigma[row]])[:, columns]
        values[np.abs(values) < _SMALLEST] = 0
        yield "".join(
            f"{name} {epoch}  2   {value:19.12E} {deviation:19.12E}\n"
            if deviation < np.inf
            else f"{name} {epoch}  1   {value:19.12E}\n"
            for name, value, deviation in zip(names[columns].tolist(), *values.tolist(), strict=True)
        )


def _codes(names: np.ndarray) -> np.ndarray:
    """A record has room for four characters: a ground clock's first four, or else a number."""
    is_ground = systems_of(names) == GROUND
    codes = [re.sub("[^A-Z0-9_]", "", name.upper())[:4] for name in names]
    for column in np.flatnonzero(is_ground):
        if systems_of(codes[column]) != GROUND or not codes[column] or codes[column] in codes[:column]:
            codes[column] = next(f"X{n:03}" for n in range(1, 10_000) if f"X{n:03}" not in codes)
    return np.array(codes)


def _header(clocks: xr.Dataset, present: np.ndarray, codes: np.ndarray) -> Iterator[tuple[str, str]]:
    held, is_ground = present.any(axis=0), systems_of(clocks.satellite.values) == GROUND
    names, stations = codes[held & ~is_ground], codes[held & is_ground]
    systems = {name[0] for name in names}
    system = systems.pop() if len(systems) == 1 else "M"
    agency = printable(centre_of(str(clocks.attrs.get("agency", ""))), 3)
    yield f"{'3.00':>9}{'':11}{'CLOCK DATA':<20}{system}", "RINEX VERSION / TYPE"
    yield f"{OWN_PROGRAM:<20}{agency}", "PGM / RUN BY / DATE"  # no date: the same clocks give the same file
    for line in (*notice_lines(clocks.assign_coords(satellite=codes), 60), *comment_lines(clocks.attrs, 60)):
        yield printable(line, 60), "COMMENT"
    if (origin := clocks.attrs.get("clock_origin")) in ("broadcast", "measured", "real-time"):
        yield f"{ORIGIN_COMMENT} {origin.upper()}", "COMMENT"
    for code, name in zip(stations, clocks.satellite.values[held & is_ground], strict=True):
        spelled = quote(name, safe="()+,/") if name != code else ""
        for start in range(0, len(spelled), _NAME_PER_LINE):
            yield f"{NAME_COMMENT} {code} {spelled[start : start + _NAME_PER_LINE]}", "COMMENT"
    for span in _predicted_spans(clocks, present, codes):
        yield f"{PREDICTED_COMMENT} {span}", "COMMENT"
    yield "   GPS", "TIME SYSTEM ID"
    kinds = [kind for kind, named in (("AR", stations), ("AS", names)) if len(named)]
    yield f"{len(kinds):6}" + "".join(f"{kind:>6}" for kind in kinds), "# / TYPES OF DATA"
    yield agency, "ANALYSIS CENTER"
    references = printable(clocks.attrs.get("reference_clock", ""), 60).split()
    if references and all(len(name) in (4, 9) for name in references):  # stations, not a description
        yield f"{len(references):6}", "# OF CLK REF"
        for name in references:
            yield name[:4], "ANALYSIS CLK REF"
    if len(stations):
        yield f"{len(stations):6}", "# OF SOLN STA / TRF"
        yield from ((code, "SOLN STA NAME / NUM") for code in stations)
    yield f"{len(names):6}", "# OF SOLN SATS"
    for start in range(0, len(names), 15):
        yield " ".join(names[start : start + 15]), "PRN LIST"
    yield "", "END OF HEADER"


def _predicted_spans(clocks: xr.Dataset, present: np.ndarray, codes: np.ndarray) -> Iterator[str]:
    made_up = (flags_of(clocks) & np.uint16(Flag.PREDICTED | Flag.FILLED)) > 0
    if not made_up.any():
        return
    stamps = np.datetime_as_string(pd.DatetimeIndex(clocks.time.values).round("us").values, unit="s")
    for column, name in enumerate(codes):
        rows = np.flatnonzero(present[:, column])
        edges = np.flatnonzero(np.diff(made_up[rows, column], prepend=False, append=False))
        for first, after in edges.reshape(-1, 2):
            yield f"{name} {stamps[rows[first]]} {stamps[rows[after - 1]]}"
