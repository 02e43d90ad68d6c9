"""The standard clock model, written out apart from the library: its simulation, and statsmodels' filter."""

import numpy as np
from scipy.linalg import expm

from gnsscore.forecast.clock_filter import FIRST_SIGMAS

NOISE = np.array([(0.05e-9) ** 2, 1.5e-22, 3e-31, 1e-44])
NS = 1e9


def discrete(noise, step_s):
    """Transition and process covariance in ns and steps, by Van Loan's method."""
    drift, density = np.eye(3, k=1), np.diag(noise[1:] * NS**2 * step_s ** np.array([1.0, 3.0, 5.0]))
    whole = expm(np.block([[-drift, density], [np.zeros((3, 3)), drift.T]]))
    transition = whole[3:, 3:].T
    return transition, transition @ whole[:3, 3:]


def simulate(noise, step_s, samples, clocks, seed):
    """Phase in seconds, (clock, sample)."""
    rng, (_, covariance) = np.random.default_rng(seed), discrete(noise, step_s)
    sizes = np.sqrt(np.diag(covariance)) + 1e-30
    kicks = (
        rng.multivariate_normal(np.zeros(3), covariance / np.outer(sizes, sizes), (clocks, samples)) * sizes
    )
    drift = np.cumsum(kicks[..., 2], axis=1) - kicks[..., 2]
    rate = np.cumsum(kicks[..., 1] + drift, axis=1) - kicks[..., 1] - drift
    phase = np.cumsum(kicks[..., 0] + rate + drift / 2, axis=1)
    return phase / NS + np.sqrt(noise[0]) * rng.standard_normal((clocks, samples))


def peer_filter(phase, noise, step_s):
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    transition, covariance = discrete(noise, step_s)
    peer = KalmanFilter(k_endog=1, k_states=3, tolerance=0)  # no steady-state shortcut: gaps would undo it
    peer.bind(np.ascontiguousarray(phase[:, None] * NS))
    peer["design"], peer["obs_cov"] = np.eye(1, 3), [[noise[0] * NS**2]]
    peer["transition"], peer["selection"], peer["state_cov"] = transition, np.eye(3), covariance
    peer.initialize_known(np.zeros(3), np.diag((np.array(FIRST_SIGMAS) * units(step_s)) ** 2))
    return peer


def units(step_s):
    """From s, s/s and 1/s to ns and steps."""
    return NS * step_s ** np.arange(3.0)
