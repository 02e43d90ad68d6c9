"""The three-state model's forecast and its variance, against the differential equation that defines them."""

import numpy as np
import pytest
from scipy.linalg import expm

from gnsscore.clocks.noise_model import phase_variance
from gnsscore.dataset import GRID
from gnsscore.forecast import forecast
from tests.gnsscore.forecast.made_up import HOUR, NS, START, errors_ns, hours_of, walking_clocks


@pytest.mark.parametrize("densities", np.eye(3))
def test_the_phase_variance_is_van_loans_integral(densities):
    dynamics, ahead = np.eye(3, k=1), 3.0
    blocks = expm(ahead * np.block([[-dynamics, np.diag(densities)], [np.zeros((3, 3)), dynamics.T]]))
    covariance = blocks[3:, 3:].T @ blocks[:3, 3:]
    assert phase_variance(np.r_[0.0, densities], ahead) == pytest.approx(covariance[0, 0])


def test_the_filter_carries_a_drifting_clock_along_its_parabola():
    clocks = walking_clocks(hours=6 * 24, walk_ns=0.05)
    parabola = 0.02 * NS * np.outer(hours_of(clocks) ** 2, np.arange(6) == 0)  # 11.5 ns in a day
    clocks = clocks.assign(clock_bias=(GRID, clocks.clock_bias.values + parabola))
    assert abs(errors_ns(forecast(clocks, model="kalman", at=START + 119 * HOUR), clocks)).max() < 1.5
