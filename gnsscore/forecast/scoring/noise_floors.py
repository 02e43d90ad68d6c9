"""What no forecast can be expected to beat: a clock's time deviation, and its noise model's limit."""

import numpy as np
import xarray as xr

from gnsscore.clocks.deviations.sums import time_deviations
from gnsscore.clocks.noise_model import phase_variance
from gnsscore.dataset import Floats
from gnsscore.forecast.clock_noise import fit_clock_noise, on_grid, own_motion
from gnsscore.forecast.history import OLD_STEP_S, split_constellations


def noise_floors(clocks: xr.Dataset, horizons_s: Floats) -> tuple[Floats, Floats]:
    """TDEV and the limit in seconds, shaped (horizon, satellite); NaN where the data is too short.

    The limit is the error that the three-state model's noise leaves even if phase, frequency and drift are
    known. TDEV is lower: 0.41 of it under white frequency noise. Both leave out what the constellation
    shares and the steps at midnight, and are taken on a grid of 15 min.
    """
    columns = {name: column for column, name in enumerate(clocks.satellite.values)}
    deviations, limits = np.full((2, len(horizons_s), len(columns)), np.nan)
    for group in split_constellations(clocks):
        if history := group.in_hindsight():
            phase = on_grid(history.time_s, own_motion(history).phase, OLD_STEP_S)
            noise, _ = fit_clock_noise(OLD_STEP_S * np.arange(float(len(phase))), phase)
            at, enough = [columns[name] for name in history.satellites], np.isfinite(phase).sum(axis=0) > 8
            limits[:, at] = np.where(enough, np.sqrt(phase_variance(noise, horizons_s[:, None])), np.nan)
            deviations[:, at] = time_deviations(phase, np.rint(horizons_s / OLD_STEP_S).astype(int))
    return deviations, limits
