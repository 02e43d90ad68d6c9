"""The three algorithms by which a GLONASS user turns a message into a position."""

from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gnsscore.dataset import Floats
from gnsscore.errors import DataError, UsageError
from gnsscore.orbits import fields, lunisolar
from gnsscore.orbits.interpolation import AXES
from gnsscore.orbits.motion import EARTH_RATE, earth_fixed_motion, follow
from gnsscore.time import HOUR_S

Algorithm = Literal["simplified", "long-term", "precise"]

STEP_S = 30.0  # within 0.5 mm of the exact solution after 4 h; the ICD's 60 s are within 8 mm
LONG_TERM_SPAN_S = 4 * HOUR_S


def propagate(
    ephemerides: xr.Dataset, ages_s: ArrayLike, *, algorithm: Algorithm = "simplified", step_s: float = STEP_S
) -> xr.Dataset:
    """Earth-fixed `position` (m) and `velocity` (m/s) of every message at each of `ages_s` after its tb.

    `ephemerides` are the messages of `make_ephemerides` or the records of `read_navigation`; the result has
    their dimensions, then `age` and `axis`. What has no GLONASS state vector gives NaN.

    "simplified" holds the broadcast acceleration constant, and is meant for 15 min on either side of tb.
    "long-term" adds the long-term polynomial, which holds from tb to 4 h after it.
    "precise" computes the Sun and the Moon in place of the broadcast acceleration.
    """
    ages = np.atleast_1d(np.asarray(ages_s, dtype=float))
    _check(ages, algorithm, step_s)
    values = in_si_units(ephemerides)
    if algorithm == "long-term" and "long_term" not in values:
        raise DataError("these records have no long-term parameters: use the simplified or precise algorithm")
    batch = values.position.isel(axis=0, drop=True)

    def components(name: str) -> Floats:
        return values[name].transpose(..., "axis", *batch.dims).values

    state = np.concatenate([components("position"), components("velocity")])
    if algorithm == "precise":
        tb = values.tb.broadcast_like(batch).transpose(*batch.dims).values
        angle = lunisolar.sidereal_angle(tb)
        inertial = follow(lunisolar.inertial_motion(tb), lunisolar.to_inertial(state, angle), ages, step_s)
        turned = np.add.outer(EARTH_RATE * ages, angle)
        states = lunisolar.to_earth_fixed(inertial.swapaxes(0, 1), turned).swapaxes(0, 1)
    else:
        polynomial = (
            components("long_term").copy() if algorithm == "long-term" else np.zeros_like(state[None, :3])
        )
        polynomial[0] += components("acceleration")
        states = follow(earth_fixed_motion(polynomial), state, ages, step_s)

    dims = ("age", "axis", *batch.dims)
    return xr.Dataset(
        {
            "position": (dims, states[:, :3], {"units": "m"}),
            "velocity": (dims, states[:, 3:], {"units": "m s-1"}),
        },
        coords={**batch.coords, "age": ("age", ages, {"units": "s"}), "axis": AXES},
    ).transpose(..., "age", "axis")


def in_si_units(ephemerides: xr.Dataset) -> xr.Dataset:
    """`position`, `velocity`, `acceleration` and any `long_term`, in metres and seconds."""
    if "position" in ephemerides:
        return ephemerides
    if "position_lsb" not in ephemerides:
        raise DataError("the dataset holds neither GLONASS messages nor navigation records")
    return xr.Dataset(
        {
            "position": ephemerides.position_lsb * fields.POSITION.unit,
            "velocity": ephemerides.velocity_lsb * fields.VELOCITY.unit,
            "acceleration": ephemerides.acceleration_lsb * fields.ACCELERATION.unit,
            "long_term": ephemerides.long_term_lsb * xr.Variable("order", fields.LONG_TERM_UNITS),
        }
    )


def _check(ages: Floats, algorithm: str, step_s: float) -> None:
    if algorithm not in get_args(Algorithm):
        raise UsageError(f"unknown algorithm {algorithm!r}: use one of {', '.join(get_args(Algorithm))}")
    if ages.ndim > 1 or not np.isfinite(ages).all():
        raise UsageError("the ages must be one list of finite seconds")
    if not step_s > 0:
        raise UsageError("the integration step must be longer than zero")
    if algorithm == "long-term" and ((ages < 0) | (ages > LONG_TERM_SPAN_S)).any():
        raise UsageError("the long-term parameters hold from tb to 4 h after it: give ages of 0 to 14400 s")
