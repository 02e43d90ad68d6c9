"""The clock terms of a message, from a product's clocks."""

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from gnsscore.dataset import Floats
from gnsscore.orbits.arcs import SHORT_AGES, SHORT_SPAN_S
from gnsscore.orbits.fields import CLOCK
from gnsscore.time import SECOND, Times

_REACH_S = SHORT_SPAN_S + 60  # tb is a whole minute of UTC, so the product's epochs lie some seconds off
_UNITS = np.array([-CLOCK["tau"].unit, CLOCK["gamma"].unit, CLOCK["beta"].unit])


def fit_clock_terms(
    times: Times, bias: Floats, tb: np.datetime64, relativity: Floats
) -> tuple[Floats, Floats]:
    """Tau, gamma and beta in whole LSBs (satellite, 3), and the standard error in seconds as sent.

    `bias` (time, satellite) is the precise clock, and `relativity` (satellite, age) the periodic term at
    SHORT_AGES, which GLONASS users expect to find in the message. The clock gives a line, since over half
    an hour its curvature is only noise; beta comes from the periodic term. Samples of another day than
    tb's stand on another time scale and are left out. With fewer than two samples the terms are NaN,
    and with two the error is.
    """
    ages = (times - tb) / SECOND
    near = (abs(ages) <= _REACH_S) & (times.astype("datetime64[D]") == tb.astype("datetime64[D]"))
    ages, bias = ages[near], bias[near].T
    known = np.isfinite(bias) & np.isfinite(relativity).all(axis=1, keepdims=True)
    count = known.sum(axis=1)
    periodic = polyfit(SHORT_AGES, np.nan_to_num(relativity).T, 2).T

    with np.errstate(invalid="ignore", divide="ignore"):
        middle = (known * ages).sum(axis=1) / count
        level = np.nansum(known * bias, axis=1) / count
        lever = known * (ages - middle[:, None])
        rate = np.nansum(lever * (bias - level[:, None]), axis=1) / (lever**2).sum(axis=1)
        line = np.stack([level - rate * middle, rate, 0 * rate], axis=1)
        terms = ((line + periodic) / _UNITS).round()

        residual = bias - polyval(ages, (terms * _UNITS - periodic).T)
        error = np.sqrt(np.nansum(known * residual**2, axis=1) / np.where(count > 2, count - 2, np.nan))
    return terms, error
