"""The forecasts' errors, from the days' sums by horizon and satellite."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring.tally import AT_USE_S
from gnsscore.plots import words
from gnsscore.report.dashboard.digests import SUMS
from gnsscore.time import HOUR_S

REMOVED = "Errors less the constellation's median; flagged forecasts are left out."

_USUAL_S = 6 * HOUR_S


def pooled(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The sums by `by`, with `rms_s` and the `skill` over the naive forecast."""
    totals = sums.groupby(by)[SUMS].sum()
    totals = totals[totals.cases > 0]
    return totals.assign(
        rms_s=np.sqrt(totals.squares / totals.cases),
        skill=1 - np.sqrt(totals.own / totals.naive.where(totals.naive > 0)),
    )


def leading_horizon(horizons_s: Iterable[float]) -> float:
    """The moment of use where that was scored, and else the horizon nearest to 6 h."""
    return min(horizons_s, key=lambda each: -1 if each == AT_USE_S else abs(np.log(each / _USUAL_S)))


def ahead(horizon_s: float) -> str:
    return "at the moment of use" if horizon_s == AT_USE_S else f"{words.duration(horizon_s)} ahead"


def models_of(sums: pd.DataFrame) -> str:
    return " and ".join(sums.model.unique())
