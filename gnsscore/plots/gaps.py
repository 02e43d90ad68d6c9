"""The samples that each source lacks, by satellite and day."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import observed_bias, sampling_interval
from gnsscore.plots.figure import Axis, Figure, Heatmap
from gnsscore.plots.series import coarsest_interval
from gnsscore.satellites import columns_by_system
from gnsscore.time import DAY_S, SECOND, day_range

# A single missing sample must show, so the colour rises at once from zero.
_COLOURS = ((0, "#eef2f6"), (0.001, "#fbe7b8"), (0.2, "#ec9a45"), (1, "#a82828"))


def missing_share(day: xr.Dataset) -> pd.Series:
    """By satellite, the share of a whole day's epochs without an observation, at the coarsest rate in use."""
    present, shares = np.isfinite(observed_bias(day)), np.ones(day.sizes["satellite"])
    for columns in columns_by_system(day.satellite.values).values():
        epochs = day.time.values[present[:, columns].any(axis=1)]
        if len(epochs) > 1:
            interval_s = coarsest_interval(epochs) if len(epochs) > 3 else sampling_interval(epochs)
            slots = ((day.time.values - epochs[0]) / SECOND / interval_s + 1e-3) // 1
            filled = pd.DataFrame(present[:, columns]).groupby(slots).any().sum()
            shares[columns] = 1 - filled * interval_s / DAY_S
    return pd.Series(np.maximum(shares, 0), day.satellite.values)


def missing_shares(days: Mapping[date, pd.Series]) -> pd.DataFrame:
    """Satellites by days. A day or a satellite that is absent lacks everything."""
    return pd.DataFrame(days).sort_index().reindex(columns=day_range(min(days), max(days))).fillna(1.0)


def gaps_figure(source: str, shares: pd.DataFrame) -> Figure:
    days, percent = [str(day) for day in shares.columns], shares.to_numpy().T * 100
    return Figure(
        f"Missing samples of {source}",
        f"The share of each whole day's epochs that has no observed clock: {percent.mean():.2g}% in all. "
        "Predicted values count as missing.",
        [Heatmap(shares.index, days, percent.round(2), colours=_COLOURS, span=(0, 100), unit="%")],
        Axis(categories=shares.index),
        Axis(categories=days),
        wide=True,
        height=max(130, 60 + 17 * len(days)),
    )
