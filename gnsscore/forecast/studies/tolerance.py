"""The two-stage paper's open question: how far ahead does each satellite hold a tolerance?"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import sampling_interval
from gnsscore.errors import DataError
from gnsscore.forecast.backtesting import backtest
from gnsscore.forecast.models import DEFAULT_MODEL
from gnsscore.forecast.models.protocol import Model
from gnsscore.forecast.scoring.tolerance import check_tolerances, reach
from gnsscore.time import DAY_S, HOUR_S, gps_seconds

_HORIZONS_S = 60.0 * np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 540, 720])


def tolerance_study(
    clocks: xr.Dataset,
    *,
    tolerances_s: Sequence[float] = (0.3e-9, 0.5e-9, 1e-9),
    level: float = 0.95,
    model: str | Model = DEFAULT_MODEL,
    every_s: float = HOUR_S,
    warmup_s: float = DAY_S,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables `levels` and `holds`, from a backtest out to 12 h.

    `levels` gives the size that a share `level` of each satellite's errors stays within at each horizon.
    `holds` gives the horizon `holds_s` at which that passes each tolerance: 0 if it does at once, and
    `at_least` if it never does. Errors are less the constellation's median, and never across a midnight.
    """
    check_tolerances(tolerances_s, level)
    steps = _HORIZONS_S / sampling_interval(clocks.time.values)
    horizons_s = _HORIZONS_S[np.isclose(steps, np.rint(steps))]
    if not horizons_s.size:
        raise DataError("no horizon up to 12 h is a multiple of this sampling: resample the clocks")
    cases = backtest(
        clocks,
        models=[model],
        horizons_s=horizons_s.tolist(),
        every_s=every_s,
        warmup_s=warmup_s,
        progress=progress,
    )
    cases = cases[(gps_seconds(cases.origin) % DAY_S + cases.horizon_s < DAY_S) & cases.error_s.notna()]
    sizes = cases.error_s.abs().groupby([cases.satellite, cases.horizon_s])
    levels = sizes.quantile(level).rename("error_s")
    holds = reach(levels.unstack("horizon_s"), tolerances_s).reset_index()
    return {
        "levels": pd.concat([sizes.size().rename("cases"), levels], axis=1).reset_index(),
        "holds": holds.sort_values(["satellite", "tolerance_s"], ignore_index=True),
    }
