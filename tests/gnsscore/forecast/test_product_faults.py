"""What a product does to all its clocks, and how forecasts allow for it."""

import numpy as np
import pytest

from gnsscore.forecast import forecast
from tests.gnsscore.forecast.made_up import HOUR, NS, START, hours_of, walking_clocks


def test_one_wild_epoch_of_the_time_scale_moves_no_line():
    clocks = walking_clocks(hours=44, step_s=300)
    spoilt = clocks.copy(deep=True)
    spoilt.clock_bias.values[hours_of(clocks) == 42] += 200 * NS
    sound, made = (forecast(one, model="linear", horizon_s=3600) for one in (clocks, spoilt))
    assert abs(made.clock_bias - sound.clock_bias).max() < 0.05 * NS


def test_autos_interval_widens_at_midnight_by_the_steps_that_the_clocks_have_made():
    clocks = walking_clocks(hours=10 * 24, count=16, walk_ns=0.3)
    steps = np.random.default_rng(1).normal(0, 0.4 * NS, (10, 16))
    clocks.clock_bias.values += steps.cumsum(axis=0)[(hours_of(clocks) // 24).astype(int)]
    made = forecast(clocks, at=START + 239 * HOUR, horizon_s=3600, step_s=900)
    growth = np.diff(np.mean(made.clock_sigma.values**2, axis=1))  # the last is into midnight
    assert np.sqrt(growth[-1] - growth[-2]) == pytest.approx(0.4 * NS, rel=0.25)
