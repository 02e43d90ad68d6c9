"""What `study` and `scores` share: tolerances as people type them, and tables as people read them."""

import re

import click
import pandas as pd

from gnssclock.flows.cli.values import Parsed, comma_separated
from gnsscore.errors import UsageError
from gnsscore.time import format_duration

_LIGHT_M_PER_S = 299_792_458.0
_UNIT_S = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6} | {
    unit: metres / _LIGHT_M_PER_S for unit, metres in (("mm", 1e-3), ("cm", 1e-2), ("m", 1.0))
}


def _parse_tolerance(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]+)", text.strip().lower())
    if not found or found[2] not in _UNIT_S or not float(found[1]):
        raise UsageError(f"{text!r} is not a tolerance: give a size with its unit, like 0.5ns, 300ps or 15cm")
    return float(f"{float(found[1]) * _UNIT_S[found[2]]:.12g}")


def _parse_share(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(%?)", text.strip())
    if not found or not 0 < (share := float(found[1]) / (100 if found[2] else 1)) < 1:
        raise UsageError(f"{text!r} is not a share between 0 and 1: write it like 0.95 or 95%")
    return share


TOLERANCE = Parsed("tolerance", _parse_tolerance)
TOLERANCES = comma_separated("tolerances", _parse_tolerance)
SHARE = Parsed("share", _parse_share)

level_option = click.option(
    "--level", type=SHARE, default="0.95", help="The share of the errors that must stay within a tolerance."
)


def for_people(table: pd.DataFrame) -> pd.DataFrame:
    """Errors in nanoseconds, horizons as durations, and ratios to three places."""
    shown = {}
    for name, column in table.items():
        if name == "horizon_s":
            shown["horizon"] = column.map(lambda ahead_s: format_duration(ahead_s) if ahead_s else "in-use")
        elif name == "age_s":
            shown["age_min"] = (column / 60).round(1)
        elif name == "beyond_5_sigma":
            shown[name] = column.round(6)
        elif name == "holds_s":
            shown["holds"] = [_reach(*row) for row in zip(column, table.at_least, strict=True)]
        elif name.endswith("_s"):
            shown[f"{name.removesuffix('_s')}_ns"] = column * 1e9
        elif name != "at_least":
            shown[name] = column.round(3) if column.dtype.kind == "f" else column
    return pd.DataFrame(shown, table.index)


def _reach(holds_s: float, at_least: bool) -> str:
    if at_least:
        return f"over {format_duration(holds_s)}"
    return f"{holds_s / 3600:.1f}h" if holds_s >= 3600 else f"{holds_s / 60:.0f}min" if holds_s else "none"
