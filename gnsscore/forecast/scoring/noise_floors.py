"""What no forecast can be expected to beat: a clock's time deviation, and its noise model's limit."""

import numpy as np
import xarray as xr

from gnsscore.clocks.noise_model import phase_variance
from gnsscore.dataset import Floats
from gnsscore.forecast.clock_noise import fit_clock_noise, own_motion, steady_phase
from gnsscore.forecast.history import OLD_STEP_S, TICK_S, split_constellations
from gnsscore.forecast.screening import screen
from gnsscore.time import gps_seconds


def noise_floors(clocks: xr.Dataset, horizons_s: Floats) -> tuple[Floats, Floats]:
    """TDEV and the limit in seconds, shaped (horizon, satellite); NaN where the data is too short.

    The limit is the error that the three-state model's noise leaves even if phase, frequency and drift are
    known. TDEV is lower: 0.41 of it under white frequency noise. Both leave out what the constellation
    shares and the steps at midnight, and are taken on a grid of 15 min.
    """
    phase = _own_phase_on_grid(clocks)
    noise, _ = fit_clock_noise(np.arange(0.0, len(phase) * OLD_STEP_S, OLD_STEP_S, dtype=float), phase)
    limit = np.sqrt(phase_variance(noise, horizons_s[:, None]))
    return _time_deviations(phase, horizons_s), np.where(np.isfinite(phase).sum(axis=0) > 8, limit, np.nan)


def _own_phase_on_grid(clocks: xr.Dataset) -> Floats:
    """(quarter of an hour, satellite), with a first row of NaN."""
    satellites, (start_s, end_s) = clocks.satellite.values.tolist(), gps_seconds(clocks.time.values[[0, -1]])
    grid = np.full((int(end_s // OLD_STEP_S - start_s // OLD_STEP_S) + 3, len(satellites)), np.nan)
    for group in split_constellations(clocks):
        if len(group.time_s) and (history := group.until(group.time_s[-1], np.ptp(group.time_s), 0.0)):
            history, _ = screen(history)
            quarters = np.ceil((history.origin_s + history.time_s - TICK_S) / OLD_STEP_S)
            rows = (quarters - start_s // OLD_STEP_S + 1).astype(int)
            columns = [satellites.index(name) for name in history.satellites]
            grid[np.ix_(rows, columns)] = steady_phase(history, own_motion(history))
    return grid


def _time_deviations(grid: Floats, taus_s: Floats) -> Floats:
    """A term that touches a gap is dropped."""
    totals, holes = np.cumsum(np.nan_to_num(grid), axis=0), np.cumsum(np.isnan(grid), axis=0)
    deviations = np.full((len(taus_s), grid.shape[1]), np.nan)
    for k, m in enumerate(np.rint(taus_s / OLD_STEP_S).astype(int)):
        if 0 < 3 * m < len(grid):
            bends = totals[3 * m :] - 3 * totals[2 * m : -m] + 3 * totals[m : -2 * m] - totals[: -3 * m]
            whole = holes[3 * m :] == holes[: -3 * m]
            terms = np.where(whole.any(axis=0), whole.sum(axis=0), np.nan)
            deviations[k] = np.sqrt(np.sum(bends**2, axis=0, where=whole) / terms / 6) / m
    return deviations
