"""Writing RINEX clock 3.00, the newest version that all positioning software reads."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import GRID, Flag, flags_of
from gnsscore.formats.products.clk import ORIGIN_COMMENT, PREDICTED_COMMENT
from gnsscore.formats.products.notices import notice_lines
from gnsscore.formats.products.provenance import centre_of, comment_lines, printable

_SMALLEST = 1e-99  # a longer exponent would not fit


def clk_text(clocks: xr.Dataset) -> Iterator[str]:
    """The file, piece by piece. Values keep 13 digits and epochs their microseconds; gaps have no record."""
    bias = clocks.clock_bias.transpose(*GRID).values
    sigma = clocks.clock_sigma.transpose(*GRID).values if "clock_sigma" in clocks else None
    present, names = np.isfinite(bias), clocks.satellite.values.astype(str)
    for content, label in _header(clocks, present):
        yield f"{content:<60}{label:<20}\n"
    for row, time in enumerate(pd.DatetimeIndex(clocks.time.values).round("us")):
        epoch = f"{time:%Y %m %d %H %M} {time.second:2}.{time.microsecond:06}"
        columns = np.flatnonzero(present[row])
        values = np.stack([bias[row], bias[row] * np.nan if sigma is None else sigma[row]])[:, columns]
        values[np.abs(values) < _SMALLEST] = 0
        yield "".join(
            f"AS {name}  {epoch}  2   {value:19.12E} {deviation:19.12E}\n"
            if deviation < np.inf
            else f"AS {name}  {epoch}  1   {value:19.12E}\n"
            for name, value, deviation in zip(names[columns].tolist(), *values.tolist(), strict=True)
        )


def _header(clocks: xr.Dataset, present: np.ndarray) -> Iterator[tuple[str, str]]:
    names = clocks.satellite.values.astype(str)[present.any(axis=0)]
    systems = {name[0] for name in names}
    system = systems.pop() if len(systems) == 1 else "M"
    agency = printable(centre_of(str(clocks.attrs.get("agency", ""))), 3)
    yield f"{'3.00':>9}{'':11}{'CLOCK DATA':<20}{system}", "RINEX VERSION / TYPE"
    yield f"{'gnssclock':<20}{agency}", "PGM / RUN BY / DATE"  # no date: the same clocks give the same file
    for line in (*notice_lines(clocks, 60), *comment_lines(clocks.attrs, 60)):
        yield line, "COMMENT"
    if (origin := clocks.attrs.get("clock_origin")) in ("broadcast", "measured", "real-time"):
        yield f"{ORIGIN_COMMENT} {origin.upper()}", "COMMENT"
    for span in _predicted_spans(clocks, present):
        yield f"{PREDICTED_COMMENT} {span}", "COMMENT"
    yield "   GPS", "TIME SYSTEM ID"
    yield f"{1:6}    AS", "# / TYPES OF DATA"
    yield agency, "ANALYSIS CENTER"
    references = printable(clocks.attrs.get("reference_clock", ""), 60).split()
    if references and all(len(name) in (4, 9) for name in references):  # stations, not a description
        yield f"{len(references):6}", "# OF CLK REF"
        for name in references:
            yield name[:4], "ANALYSIS CLK REF"
    yield f"{len(names):6}", "# OF SOLN SATS"
    for start in range(0, len(names), 15):
        yield " ".join(names[start : start + 15]), "PRN LIST"
    yield "", "END OF HEADER"


def _predicted_spans(clocks: xr.Dataset, present: np.ndarray) -> Iterator[str]:
    made_up = (flags_of(clocks) & np.uint16(Flag.PREDICTED | Flag.FILLED)) > 0
    if not made_up.any():
        return
    stamps = np.datetime_as_string(pd.DatetimeIndex(clocks.time.values).round("us").values, unit="s")
    for column, name in enumerate(clocks.satellite.values):
        rows = np.flatnonzero(present[:, column])
        edges = np.flatnonzero(np.diff(made_up[rows, column], prepend=False, append=False))
        for first, after in edges.reshape(-1, 2):
            yield f"{name} {stamps[rows[first]]} {stamps[rows[after - 1]]}"
