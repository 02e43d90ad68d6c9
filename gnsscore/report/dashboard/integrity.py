"""Whether the forecasts could be trusted: their intervals, their flags, and the errors beyond 5 sigma."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring.headline import named
from gnsscore.report.dashboard.digests import SUMS
from gnsscore.report.page.blocks import Cell, Table, ns_cell
from gnsscore.report.verdicts import beyond_text, coverage_cell

_HEADINGS = {"system": "constellation", "horizon_s": "horizon", "satellite": "satellite"}
_COLUMNS = ("unflagged", "RMS, ns", "inside 95%", "beyond 5 sigma", "flagged", "their RMS, ns")


def integrity_table(title: str, sums: pd.DataFrame, by: str, labels: Mapping[Any, str]) -> Table:
    """From the digests' sums, a row for each of the `labels` of `by`. A constellation names its clocks."""
    totals = sums.groupby(by)[SUMS].sum()
    totals = totals.assign(
        rms_s=np.sqrt(totals.squares / totals.cases),
        flagged_rms_s=np.sqrt(totals.flagged_squares / totals.flagged),
        coverage=totals.covered / totals.banded,
        beyond=totals.beyond_sum / totals.banded,
    )

    def whose(key: Any, count: str) -> str:
        if by != "system":
            return ""
        counts = sums[sums[by] == key].groupby("satellite")[count].sum()
        return ",".join(counts[counts > 0].sort_values(ascending=False, kind="stable").index)

    def cells(key: Any, row: pd.Series) -> list[Cell | str]:
        flagged = f" ({named(names)})" if (names := whose(key, "flagged")) else ""
        return [
            Cell(labels[key], satellite=by == "satellite", order=key if by == "horizon_s" else None),
            Cell(f"{row.cases:,.0f}", order=row.cases),
            ns_cell(row.rms_s),
            coverage_cell(row.coverage),
            Cell(beyond_text(row.beyond, whose(key, "beyond_sum")), order=np.nan_to_num(row.beyond)),
            Cell(f"{row.flagged:,.0f}{flagged}", order=row.flagged),
            ns_cell(row.flagged_rms_s),
        ]

    caption = (
        "Errors less the constellation's median. Each RMS pools all its forecasts, so a reset that nothing "
        "foretold can rule it. Flagged forecasts are in no other figure."
    )
    rows = [cells(key, totals.loc[key]) for key in labels]
    return Table(title, caption, [_HEADINGS[by], *_COLUMNS], rows, wide=True)
