"""What alignment and normalization carry from one day into the next, on clocks whose truth is known."""

import numpy as np

from gnsscore.clocks import align, normalize
from tests.gnsscore.clocks.trials import NS, caesiums, plus


def test_satellites_that_the_reference_loses_keep_their_constants_of_the_day_before():
    truth = caesiums()
    reference = truth.copy(deep=True)
    reference.clock_bias.values[288:, 5:] = np.nan  # so the median constant is another on that day
    aligned = align(plus(truth, NS * np.broadcast_to(10.0 * np.arange(8), (576, 8))), reference)
    assert abs(aligned.clock_bias - truth.clock_bias).max() < 0.001 * NS


def test_an_outlier_just_before_midnight_does_not_move_the_closing_epoch():
    truth = caesiums()
    clocks = plus(truth, 30 * NS * np.outer(np.arange(576) == 287, np.arange(8) == 2))
    clocks["closing_bias"] = truth.clock_bias.isel(time=[288]).rename(time="midnight")
    normalized = normalize(clocks, steps="whole")
    assert abs(normalized.clock_correction[287, 2] + 30 * NS) < NS
    assert abs(normalized.closing_bias - clocks.closing_bias).max() < NS
