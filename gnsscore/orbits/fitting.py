"""From true arcs to the whole numbers of their messages, by any of the methods."""

from typing import Literal

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.orbits import fields, minimax
from gnsscore.orbits.arcs import ACCELERATION, CONSTANT, PARAMETERS, POWERS, VELOCITY, Arcs
from gnsscore.orbits.published import gauss_newton, least_squares, tikhonov

Method = Literal["minimax", "tikhonov", "least-squares"]
Fit = Literal["velocity-acceleration", "acceleration"]

_FREE = {"velocity-acceleration": np.r_[VELOCITY, ACCELERATION], "acceleration": ACCELERATION}
_FITTED_AGES = slice(2, None, 2)  # the error over 4 h is smooth: every other age is enough


def fit_orbits(
    short: Arcs, long: Arcs, velocity: Floats, method: Method, fit: Fit, first_guess: Floats | float = 0.0
) -> Floats:
    """The parameters (message, 21) in whole LSBs. The long-term ones are NaN where `long` has a gap.

    `velocity` is the orbit's own at tb, in m/s. `first_guess` is for the 12 long-term coefficients.
    """
    free = _FREE[fit]
    parameters = np.zeros((len(velocity), PARAMETERS))
    parameters[:, VELOCITY] = (velocity / fields.VELOCITY.unit).round()
    short_jacobian = short.sensitivity(parameters)
    parameters = gauss_newton(short, short_jacobian, parameters, free, least_squares).round()

    lasting = np.isfinite(long.truth.sum(axis=(1, 2)))
    if method == "minimax" and not lasting.all():
        brief = parameters[~lasting]
        parameters[~lasting] = minimax.fit_short(
            short_jacobian[~lasting], short.select(~lasting).residual(brief), brief, free
        )
    parameters[np.ix_(~lasting, np.r_[CONSTANT, POWERS])] = np.nan
    if not lasting.any():
        return parameters

    short, long, fitted = short.select(lasting), long.select(lasting, _FITTED_AGES), parameters[lasting]
    long_jacobian = long.sensitivity(fitted)
    fitted[:, POWERS] = first_guess
    if method == "minimax":
        # One step brings the messages from hundreds of metres to decimetres, where all is linear.
        fitted[:, POWERS] = least_squares(
            long_jacobian[..., POWERS], long.residual(fitted), fitted[:, POWERS]
        )
        spans = (short_jacobian[lasting], short.residual(fitted)), (long_jacobian, long.residual(fitted))
        parameters[lasting] = minimax.fit_both(*spans, fitted, free)
    else:
        update = tikhonov if method == "tikhonov" else least_squares
        parameters[lasting] = gauss_newton(long, long_jacobian, fitted, POWERS, update).round()
    return parameters
