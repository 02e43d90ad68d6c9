"""How far ahead errors stay within a tolerance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.errors import UsageError


def reach(levels: pd.DataFrame, tolerances_s: Sequence[float]) -> pd.DataFrame:
    """Where each row of errors, with a column for each horizon in seconds, first passes each tolerance.

    `holds_s` is interpolated between horizons by a power law. It is 0 if even the first horizon fails.
    If none fails it is the last horizon, and `at_least` is true.
    """
    horizons, errors = levels.columns.to_numpy(float), levels.to_numpy(float)
    tables = []
    for tolerance in tolerances_s:
        found = [_crossing(horizons[np.isfinite(row)], row[np.isfinite(row)], tolerance) for row in errors]
        table = pd.DataFrame(found, levels.index, ["holds_s", "at_least"])
        tables.append(table.assign(tolerance_s=tolerance)[["tolerance_s", "holds_s", "at_least"]])
    return pd.concat(tables).astype({"holds_s": float, "at_least": bool})


def _crossing(horizons: Floats, errors: Floats, tolerance: float) -> tuple[float, bool]:
    failing = np.flatnonzero(errors > tolerance)
    if not failing.size:
        return horizons[-1], True
    if failing[0] == 0:
        return 0.0, False
    pair = slice(failing[0] - 1, failing[0] + 1)
    logs = np.log(np.maximum(errors[pair], 1e-99)), np.log(horizons[pair])
    return float(np.exp(np.interp(np.log(tolerance), *logs))), False


def check_tolerances(tolerances_s: Sequence[float], level: float) -> None:
    if not (len(tolerances_s) and all(0 < tolerance < np.inf for tolerance in tolerances_s)):
        raise UsageError("give at least one tolerance, and each above zero")
    if not 0 < level < 1:
        raise UsageError(f"a level must lie between 0 and 1, like 0.95, not {level:g}")
