"""Scored cases with errors of known size."""

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring.cases import CASE_COLUMNS

HORIZONS_S = 3600.0 * np.array([0.5, 1, 2, 3, 6, 12, 24])
NEW_COLUMNS = ["sigma_total_s", "total_error_s", "in_use", "age_s", "error_less_mean_s"]  # since release 1


def random_cases(first="2024-03-01", days=1, satellites=6, models=("auto",), seed=0, day_scatter=0.0):
    """Errors of 1 ns in an hour, growing with the root of time; the naive forecast's are twice that."""
    origins = pd.date_range(first, periods=4 * days, freq="6h")
    names = [f"{'RGEC'[k // 24]}{k % 24 + 1:02}" for k in range(satellites)]
    axes = {"model": models, "origin": origins, "horizon_s": HORIZONS_S, "satellite": names}
    cases = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    rng, sigma = np.random.default_rng(seed), 1e-9 * np.sqrt(cases.horizon_s / 3600)
    mood = np.exp(day_scatter * rng.standard_normal(days))[(cases.origin - origins[0]).dt.days]
    error = sigma * mood * rng.standard_normal(len(cases))
    truth = rng.normal(0, 1e-4, len(cases) // len(models)).round(12)
    return cases.assign(
        kind="hindcast",
        model_used=cases.model,
        truth_s=np.tile(truth, len(models)),
        forecast_s=lambda cases: cases.truth_s + error,
        sigma_s=sigma,
        error_s=error,
        error_with_constant_s=error + 3e-9,
        naive_error_s=2 * sigma * rng.standard_normal(len(cases)),
        tdev_s=lambda cases: sigma * (0.2 + cases.origin.dt.hour / 50),
        limit_s=lambda cases: sigma * (1 + cases.satellite.str[1:].astype(int) ** 2 / 500),
        truth_source="sim-final",
        truth_tier="final",
        beyond_midnight=cases.origin.dt.hour + cases.horizon_s / 3600 >= 24,
        unwell=False,
        sigma_total_s=2 * sigma,
        total_error_s=2 * error,
        in_use=False,
        age_s=cases.horizon_s,
        error_less_mean_s=np.nan,
    ).astype(CASE_COLUMNS)
