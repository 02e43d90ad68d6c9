"""A day of GLONASS L1OC and L3OC messages from precise orbits and clocks."""

import warnings
from datetime import date
from typing import get_args

import numpy as np
import xarray as xr

from gnsscore.dataset import GRID, Floats, select_days
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.orbits import fields
from gnsscore.orbits.arcs import ACCELERATION, CONSTANT, LONG_AGES, PARAMETERS, SHORT_AGES, VELOCITY, Arcs
from gnsscore.orbits.clock_terms import fit_clock_terms
from gnsscore.orbits.fitting import Fit, Method, fit_orbits
from gnsscore.orbits.interpolation import ORDER, OrbitFlag, is_broadcast, split_tracks
from gnsscore.orbits.messages import MessageFlag, message_dataset, tally
from gnsscore.orbits.motion import SPEED_OF_LIGHT, relativistic_term
from gnsscore.satellites import systems_of
from gnsscore.time import DAY_S, ONE_DAY, Times, as_timedelta, day_of, midnight, to_gps

_TB_UTC_S = np.arange(900, DAY_S, 1800)  # minutes 15 and 45
_AGES = np.r_[SHORT_AGES, LONG_AGES]
_SHORT, _LONG = slice(len(SHORT_AGES)), slice(len(SHORT_AGES), None)
_AT_TB = len(SHORT_AGES)
_LONG_TERM = slice(CONSTANT[0], None)


def make_ephemerides(
    orbits: xr.Dataset, day: date, *, method: Method = "minimax", fit: Fit = "velocity-acceleration"
) -> xr.Dataset:
    """The 48 messages of `day` for every GLONASS satellite in `read_clocks(..., orbits=True)`.

    The orbits should reach from the day before to the day after. The result holds the message's whole numbers
    by `tb` (GPS time) and satellite, and the errors in metres of a user who receives just those. What cannot
    be made is NaN, with the reason in `message_flags` and in a warning; if nothing can, DataError is raised.

    `method` is "minimax", or the paper's "tikhonov" or "least-squares". With `fit="acceleration"` the
    velocity stays the orbit's own. The orbits' frame stands for PZ-90.11, the clocks' scale for system time.
    """
    messages = fit_messages(orbits, day, method, fit)
    warn_of_remarks(messages)
    return messages


def warn_of_remarks(messages: xr.Dataset) -> None:
    if messages.remarks:
        warnings.warn(f"{messages.day}: {messages.remarks}", GnssClockWarning, stacklevel=3)


def fit_messages(orbits: xr.Dataset, day: date, method: Method, fit: Fit) -> xr.Dataset:
    """`make_ephemerides` without its warning, whose words are in the attribute `remarks`."""
    _check_choice("method", method, get_args(Method))
    _check_choice("fit", fit, get_args(Fit))
    orbits = _around(orbits, day)
    tb = to_gps(midnight(day) + as_timedelta(_TB_UTC_S), "UTC")
    states, flags, step = _true_orbits(orbits, tb)
    possible = np.isfinite(states[:, :, _SHORT].sum(axis=(2, 3)))
    if not possible.any():
        raise DataError(
            f"too few epochs on {day}: a message needs {ORDER + 1} in a row, at most 30 min apart, "
            "that cover the half hour around its tb"
        )

    position = np.where(possible[..., None], states[:, :, _AT_TB, :3] / fields.POSITION.unit, np.nan).round()
    start, truth = position[possible] * fields.POSITION.unit, states[possible]
    short = Arcs(start, SHORT_AGES, truth[:, _SHORT, :3], long_term=False)
    long = Arcs(start, LONG_AGES, truth[:, _LONG, :3], long_term=True)
    parameters = np.full((*possible.shape, PARAMETERS), np.nan)
    parameters[possible] = fit_orbits(short, long, truth[:, _AT_TB, 3:], method, fit)
    clock, clock_error = _clock_terms(orbits, tb, states)
    flags[possible & np.isnan(clock[..., 0])] |= np.uint8(MessageFlag.NO_CLOCK)
    flags[_withdraw_overflows(position, parameters, clock)] |= np.uint8(MessageFlag.OVERFLOW)

    made = np.isfinite(position[..., 0])
    short_error, long_error = (_errors(arcs, parameters, possible) for arcs in (short, long))
    orbit_error = np.sqrt((short_error**2).mean(axis=2))

    messages = message_dataset(
        tb,
        orbits.satellite.values,
        position_lsb=position,
        velocity_lsb=parameters[..., VELOCITY],
        acceleration_lsb=parameters[..., ACCELERATION],
        long_term_lsb=parameters[..., _LONG_TERM].reshape(*made.shape, -1, 3),
        **{f"{name}_lsb": clock[..., index] for index, name in enumerate(fields.CLOCK)},
        orbit_accuracy=np.where(made, fields.accuracy_index(orbit_error), np.nan),
        clock_accuracy=np.where(made, fields.accuracy_index(clock_error * SPEED_OF_LIGHT), np.nan),
        short_error=short_error,
        long_error=long_error,
        orbit_step=step,
        message_flags=flags,
    )
    remarks = _shortfalls(messages, orbits, day)
    return messages.assign_attrs(day=day.isoformat(), method=method, fit=fit, remarks=remarks)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise UsageError(f"unknown {name} {value!r}: use one of {', '.join(choices)}")


def has_glonass_orbits(orbits: xr.Dataset) -> np.ndarray:
    """For each satellite, whether it is a GLONASS one with a position at any epoch."""
    placed = orbits.position.notnull().any(("orbit_time", "axis")).values if "position" in orbits else False
    return (systems_of(orbits.satellite.values) == "R") & placed


def _around(orbits: xr.Dataset, day: date) -> xr.Dataset:
    """The day and its neighbours, for the GLONASS satellites that have orbits on the day."""
    if is_broadcast(orbits):
        raise DataError("broadcast orbits are too rough to make messages from: give SP3 files")
    if not has_glonass_orbits(orbits).any():
        lack = "no GLONASS orbits" if "position" in orbits else "clocks but no orbits"
        raise DataError(f"the data has {lack}: give the SP3 files of a product that includes GLONASS")
    on_day = (orbits.orbit_time.values > midnight(day)) & (orbits.orbit_time.values < midnight(day + ONE_DAY))
    if not (wanted := has_glonass_orbits(orbits.isel(orbit_time=on_day))).any():
        first, last = np.datetime_as_string(_orbit_span(orbits)[[0, -1]], unit="m")
        raise DataError(
            f"the orbits run from {first} to {last}, with no GLONASS on {day}: give that day's SP3 file"
        )
    return select_days(orbits.isel(satellite=wanted), day - ONE_DAY, day + ONE_DAY)


def _true_orbits(orbits: xr.Dataset, tb: Times) -> tuple[Floats, np.ndarray, Floats]:
    """States (tb, satellite, age, 6), and by (tb, satellite) the flags and the largest step spanned."""
    times, places = np.unique(tb[:, None] + as_timedelta(_AGES), return_inverse=True)
    first, last = tb + as_timedelta(_AGES.min()), tb + as_timedelta(_AGES.max())
    states, flags, steps = [], [], []
    for track in split_tracks(orbits):
        position, velocity, marks = track.at(times)
        states.append(np.c_[position, velocity][places])
        flags.append(np.bitwise_or.reduce(marks[places], axis=1))
        steps.append(track.largest_step(first, last))
    step = np.stack(steps, axis=1)
    found = np.stack(flags, axis=1) & ~np.uint8(OrbitFlag.STEP)
    return np.stack(states, axis=1), np.where(step > 0, found | np.uint8(MessageFlag.STEP), found), step


def _clock_terms(orbits: xr.Dataset, tb: Times, states: Floats) -> tuple[Floats, Floats]:
    relativity = relativistic_term(np.moveaxis(states[:, :, _SHORT], -1, 0))
    times, bias = orbits.time.values, orbits.clock_bias.transpose(*GRID).values
    terms, errors = zip(
        *(fit_clock_terms(times, bias, *pair) for pair in zip(tb, relativity, strict=True)), strict=True
    )
    return np.stack(terms), np.stack(errors)


def _withdraw_overflows(position: Floats, parameters: Floats, clock: Floats) -> np.ndarray:
    """Blank, in place, the part of a message in which a value does not fit its field. Returns where."""

    def beyond(values: Floats, columns: tuple[fields.Field, ...], each: int) -> np.ndarray:
        return (abs(values) > np.repeat([field.largest for field in columns], each)).max(axis=-1)

    immediate = np.concatenate([position, parameters[..., : CONSTANT[0]]], axis=-1)
    whole = beyond(immediate, (fields.POSITION, fields.VELOCITY, fields.ACCELERATION), 3)
    long_term = beyond(parameters[..., _LONG_TERM], fields.LONG_TERM, 3)
    timing = beyond(clock, tuple(fields.CLOCK.values()), 1)
    position[whole] = parameters[whole] = clock[whole | timing] = parameters[long_term, _LONG_TERM] = np.nan
    return whole | long_term | timing


def _errors(arcs: Arcs, parameters: Floats, possible: np.ndarray) -> Floats:
    """A user's distance from the orbit, (tb, satellite, age); NaN where parameters are lacking."""
    errors = np.full((*possible.shape, len(arcs.ages)), np.nan)
    errors[possible] = np.linalg.norm(arcs.residual(parameters[possible]), axis=2)
    errors[np.isnan(parameters[..., -1 if arcs.long_term else 0])] = np.nan
    return errors


def _orbit_span(orbits: xr.Dataset) -> Times:
    return orbits.orbit_time.values[orbits.position.notnull().any(("satellite", "axis")).values]


def _shortfalls(messages: xr.Dataset, orbits: xr.Dataset, day: date) -> str:
    epochs = _orbit_span(orbits)
    counts = tally(messages)
    remarks = []
    if day_of(epochs[0]) >= day:
        remarks.append(f"there are no orbits for {day - ONE_DAY}, so the first message is less accurate")
    if epochs[-1] <= midnight(day + ONE_DAY):
        remarks.append(f"there are no orbits for {day + ONE_DAY}, which the messages of the last 4 h need")
    causes = {
        MessageFlag.GAP: "missing epochs",
        MessageFlag.MANOEUVRE: "a manoeuvre",
        MessageFlag.OVERFLOW: "a value too large for its field",
    }
    found = [cause for flag, cause in causes.items() if (messages.message_flags & flag).any()]
    if counts["long_term"] < counts["wanted"]:
        remarks.append(
            f"of {counts['wanted']} messages {counts['wanted'] - counts['made']} are not made and "
            f"{counts['made'] - counts['long_term']} lack the long-term parameters ({', '.join(found)})"
        )
    if counts["clock"] < counts["made"]:
        remarks.append(
            f"{counts['made'] - counts['clock']} messages have no clock terms and are marked invalid"
        )
    return "; ".join(remarks)
