"""The paper's comparison of methods, with ours beside them, on any orbits."""

from collections.abc import Callable
from datetime import date

import pandas as pd
import xarray as xr

from gnsscore.orbits.ephemerides import fit_messages, warn_of_remarks
from gnsscore.orbits.fitting import Fit, Method
from gnsscore.orbits.messages import ephemeris_errors

_VARIANTS: tuple[tuple[Method, Fit], ...] = (
    ("minimax", "velocity-acceleration"),
    ("tikhonov", "velocity-acceleration"),
    ("least-squares", "velocity-acceleration"),
    ("tikhonov", "acceleration"),
)


def compare_methods(
    orbits: xr.Dataset, day: date, *, progress: Callable[[int, int], None] | None = None
) -> pd.DataFrame:
    """A row for each `method` and `fit`, with the columns of `ephemeris_errors` taken over all satellites."""
    rows = []
    for method, fit in _VARIANTS:
        messages = fit_messages(orbits, day, method, fit)
        errors = ephemeris_errors(messages)
        counts, worst = errors[["messages", "long_term", "flagged"]].sum(), errors.filter(regex="_m$").max()
        rows.append({"method": method, "fit": fit, **counts, **worst})
        if progress:
            progress(len(rows), len(_VARIANTS))
    warn_of_remarks(messages)
    return pd.DataFrame(rows)
