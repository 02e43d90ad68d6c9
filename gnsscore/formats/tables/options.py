"""The user's word on a table, which goes before the table's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gnsscore.errors import UsageError
from gnsscore.formats.tables.dates import DATE_ORDERS
from gnsscore.formats.tables.scales import parse_scale
from gnsscore.formats.tables.units import parse_unit
from gnsscore.satellites import parse_clock


@dataclass(frozen=True)
class TableOptions:
    """As in `read_clocks`. With `ground`, ground clocks are read too.

    Unless they `overrule`, the options only fill in what a table does not say: they were meant for another.
    """

    unit: str | None = None
    time_scale: str | None = None
    date_order: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    name: str | None = None
    interval_s: float | None = None
    start: np.datetime64 | None = None
    ground: bool = False
    overrule: bool = True

    def __post_init__(self) -> None:
        parsers = {"time_scale": parse_scale, "date_order": _parse_order, "name": parse_clock}
        for option, parse in parsers.items():
            if typed := getattr(self, option):
                object.__setattr__(self, option, parse(typed))
        if self.unit:
            parse_unit(self.unit)
        if self.interval_s is not None and not 1e-9 <= self.interval_s < np.inf:
            raise UsageError("the interval between samples must be a nanosecond or more")


def _parse_order(text: str) -> str:
    if text.lower() not in DATE_ORDERS:
        raise UsageError(f"date_order is {text!r}: use one of {', '.join(DATE_ORDERS)}")
    return text.lower()
