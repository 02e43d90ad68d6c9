"""The header comments in which our CLK and SP3 files name the clocks that a user must not count on.

UNWELL CLOCKS, DO NOT RELY ON: R16 G03
UNWELL CLOCKS, LEFT OUT: R16
ABSENT CLOCKS, NO FORECAST: R09
"""

import textwrap
from collections.abc import Iterable

import numpy as np
import xarray as xr

from gnsscore.dataset import GRID, Flag, flags_of, satellites_named, unwell_satellites

_UNWELL = "UNWELL CLOCKS, DO NOT RELY ON:"
_BY_ATTRIBUTE = {"left_out": "UNWELL CLOCKS, LEFT OUT:", "absent": "ABSENT CLOCKS, NO FORECAST:"}
NOTICES = (_UNWELL, *_BY_ATTRIBUTE.values())


def notice_lines(clocks: xr.Dataset, width: int) -> list[str]:
    named = {_UNWELL: unwell_satellites(clocks)}
    named |= {notice: satellites_named(clocks, attribute) for attribute, notice in _BY_ATTRIBUTE.items()}
    return [
        f"{notice} {part}"
        for notice, names in named.items()
        for part in textwrap.wrap(" ".join(names), width - len(notice) - 1)
    ]


def with_notices(clocks: xr.Dataset, comments: Iterable[str]) -> xr.Dataset:
    """What `comments` say, put back: UNWELL on those clocks' predictions, the others as attributes."""
    named: dict[str, list[str]] = {}
    for comment in comments:
        notice, colon, names = comment.strip().partition(":")
        if notice + colon in NOTICES:
            named.setdefault(notice + colon, []).extend(names.split())
    if _UNWELL in named and "clock_flags" in clocks:
        flags = flags_of(clocks).copy()
        unwell = (flags & Flag.PREDICTED.value > 0) & np.isin(clocks.satellite.values, named[_UNWELL])
        flags[unwell] &= ~np.uint16(Flag.CLOCK_EVENT)  # in SP3 it only stood in for UNWELL
        flags[unwell] |= np.uint16(Flag.UNWELL)
        clocks = clocks.assign(clock_flags=(GRID, flags, clocks.clock_flags.attrs))
    attrs = {key: " ".join(named[notice]) for key, notice in _BY_ATTRIBUTE.items() if notice in named}
    return clocks.assign_attrs(attrs) if attrs else clocks
