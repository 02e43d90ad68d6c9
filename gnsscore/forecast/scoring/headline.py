"""The scores in a few sentences, from rows of `ScoreSummary.table`."""

import numpy as np
import pandas as pd

from gnsscore.forecast.models import DEFAULT_MODEL
from gnsscore.forecast.scoring.entries import NAIVE, RIVALS
from gnsscore.forecast.scoring.figures import CHANCE
from gnsscore.forecast.scoring.tally import AT_USE_S
from gnsscore.satellites import SYSTEMS
from gnsscore.time import HOUR_S, format_duration

HEADLINE_HORIZON_S = 6 * HOUR_S
_MOST_NAMED = 5
_RULED_BY_FEW = 2.0  # an RMS over the 95 % level; for normal errors it is 0.51


def headline(table: pd.DataFrame) -> str:
    """Of the leading row of a table by source, system, model and horizon."""
    row = ranked(table[table.cases > 0]).iloc[0]
    return " ".join(filter(None, [_accuracy(row), _integrity(row)]))


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """GLONASS, the default model and the horizon of 6 h first; then issued forecasts, and the most cases."""
    order = pd.DataFrame(
        {
            "system": table.system.map(list(SYSTEMS).index),
            "model": np.select(
                [table.model == DEFAULT_MODEL, table.model == NAIVE, table.model.isin(RIVALS)], [0, 2, 3], 1
            ),
            "horizon": np.abs(np.log(table.horizon_s.clip(lower=1) / HEADLINE_HORIZON_S)),
            "hindcast": (table.horizon_s == AT_USE_S) & (table.source != "issued"),
            "fewer": -table.cases,
        }
    )
    return table.loc[order.sort_values(list(order), kind="stable").index]


def _integrity(row: pd.Series) -> str:
    """How many forecasts were beyond 5 sigma, how many were flagged, and whose they were."""
    sentences = []
    if row.median_rms_s > _RULED_BY_FEW * row.level95_s:
        usual = f"95% of all are within {_ns(row.level95_s)}"
        sentences.append(f"A few huge errors, as from resets, make that RMS: {usual}.")
    if row.beyond_5_sigma > 0:
        share = rare_share(row.beyond_5_sigma)
        sentences.append(
            f"Beyond 5 sigma: {share} of {row.cases:,} unflagged ({named(row.beyond_satellites)})."
        )
    elif row.beyond_5_sigma == 0:
        sentences.append(f"Beyond 5 sigma: none of {row.cases:,} unflagged.")
    if row.flagged:
        size = f"{_ns(row.flagged_rms_s)} RMS"
        sentences.append(
            f"Flagged and kept apart: {row.flagged:,} ({named(row.flagged_satellites)}), {size}."
        )
    return " ".join(sentences)


def named(satellites: str) -> str:
    """The first few of a list like "R16,R02"."""
    names = satellites.split(",")
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def rare_share(share: float) -> str:
    """In per cent to two digits, however small."""
    return f"{np.format_float_positional(100 * share, precision=2, fractional=False, trim='-')}%"


def age(seconds: float) -> str:
    """To two digits or so, like 7 min or 5.5 h; a dash if it is unknown."""
    if np.isnan(seconds):
        return "-"
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 1.5 * HOUR_S else f"{seconds / HOUR_S:.1f} h"


def _accuracy(row: pd.Series) -> str:
    when = "at the moment of use" if row.horizon_s == AT_USE_S else f"{format_duration(row.horizon_s)} ahead"
    parts = [f"{_ns(row.median_rms_s)} RMS for the median satellite"]
    if row.horizon_s == AT_USE_S and np.isfinite(row.age_s):
        parts[0] += f" from data {age(row.age_s)} old"
    if np.isfinite(row.median_std_s):
        parts[0] += f" ({_ns(row.median_std_s)} less its daily constant)"
    if row.verdict:
        parts.append(_against_naive(row))
    if np.isfinite(row.coverage95):
        parts.append(f"{row.coverage95:.0%} inside the 95% interval")
    truth = {0: "no final product yet", 1: "scored against final products"}.get(
        row.final_share, f"final products were the truth for {row.final_share:.0%} of the forecasts"
    )
    return f"{SYSTEMS[row.system]} {when} ({row.model}, {row.source}): {', '.join(parts)}; {truth}."


def _against_naive(row: pd.Series) -> str:
    naive = f"the naive forecast's {_ns(row.median_naive_s)}"
    if row.verdict == CHANCE or not round(row.skill, 2):
        return f"within chance of {naive}"
    return f"{abs(row.skill):.0%} {row.verdict} than {naive}"


def _ns(seconds: float) -> str:
    return f"{seconds * 1e9:,.{2 if seconds < 100e-9 else 0}f} ns"
