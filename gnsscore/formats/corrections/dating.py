"""When a recording was made. A correction holds only the second of its week, or of its day in Moscow."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from gnsscore.dataset import Floats
from gnsscore.errors import DataError, UsageError
from gnsscore.formats.corrections.ephemerides import GPS_ERA_S, as_records, nearest
from gnsscore.formats.corrections.iods import Ephemerides
from gnsscore.formats.corrections.messages import NO_IOD, Table, systems_in
from gnsscore.formats.corrections.names import hourly_file
from gnsscore.formats.corrections.recording import Recording
from gnsscore.formats.navigation.records import WEEK_S
from gnsscore.orbits.moscow import MOSCOW_LESS_UTC_S
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, day_of, from_gps, gps_instants, gps_seconds

_FIRST_STREAMS_S = (date(2009, 1, 1) - GPS_EPOCH).days * DAY_S
_NEIGHBOURS = 3  # on either side of an ephemeris, to outvote a misdated one
_SAMPLED_MESSAGES = 300
_LEAST_SHARE_FOUND = 0.25  # of GPS or Galileo IODs; in a wrong week, chance finds a few in a hundred


def dated_alone(recording: Recording, day: date | None = None) -> Recording:
    """The recording with its date, if its name or its ephemerides tell it, or else `day`; or as it is."""
    if recording.is_dated or not len(recording.messages):
        return recording
    start_s = _named_s(recording) or _start_by_ephemerides(recording, _whole_readings(recording))
    if not start_s:
        start_s = _noon_s(day) if day else _start_by_ephemerides(recording, _gps_readings(recording))
    return _starting_near(recording, start_s) if start_s else recording


def dated_beside(recording: Recording, ephemerides: Ephemerides) -> Recording:
    """The recording at the one date at which the ephemerides have its IODs."""
    period_s = _period_s(recording.messages)
    epochs_s = _timeline(recording.messages, ephemerides.tb_s[0])
    hours_s = np.unique(ephemerides.tb_s // HOUR_S) * HOUR_S
    shifts = np.unique(np.rint((hours_s[:, None] - epochs_s[[0, -1]]) / period_s))
    trials = [_starting_near(recording, epochs_s[0] + shift * period_s) for shift in shifts]
    found = np.array([iods_found(trial, ephemerides) for trial in trials])
    fitting = [trial for trial, count in zip(trials, found, strict=True) if count > found.max() / 2]
    if len(fitting) > 1:
        days = ", ".join(str(first_day(trial)) for trial in fitting[:4])
        raise UsageError(f"{recording.path} does not tell its date, and several fit ({days}): give --day")
    if not fitting:
        first, last = (day_of(time) for time in gps_instants(hours_s[[0, -1]]))
        raise DataError(
            f"{recording.path}: the ephemerides, of {first} to {last}, are not those that its corrections "
            "name: give the navigation files of the day on which it was recorded"
        )
    return fitting[0]


def iods_found(recording: Recording, ephemerides: Ephemerides) -> int:
    """How many of a sample of the corrections find their ephemeris; 0 if chance explains them.

    GLONASS's and BeiDou's IODs are times of day, which fit any week, so GPS's or Galileo's decide.
    """
    count = len(recording.messages)
    which = np.unique(np.random.default_rng(0).integers(count, size=_SAMPLED_MESSAGES))
    sample = recording.corrections(recording.messages, which)
    sample = sample[sample["iod"] != NO_IOD]
    epochs_s = sample["message"]["epoch_s"]
    found = ephemerides.find(sample["satellite"], sample["iod"], epochs_s) >= 0
    covered = ephemerides.covers(sample["satellite"], epochs_s)
    for system in "GE":
        if (witnesses := covered & (systems_in(sample) == system)).any():
            return int(found.sum()) if found[witnesses].mean() >= _LEAST_SHARE_FOUND else 0
    return int(found.sum())


def navigation_of(recording: Recording, day: date | None = None) -> xr.Dataset | None:
    """The recording's own ephemerides as navigation records; None if it has none, or no date for them."""
    ephemerides = recording.ephemerides
    if not len(ephemerides):
        return None
    if len(recording.messages):
        if not recording.is_dated:
            return None
        return as_records(ephemerides, recording.messages["epoch_s"][_message_near(recording)])
    if named_s := _named_s(recording):
        return as_records(ephemerides, np.full(len(ephemerides), named_s))
    readings_s = _whole_readings(recording)
    if np.isnan(readings_s).all():
        readings_s = np.full(len(ephemerides), _noon_s(day)) if day else _gps_readings(recording)
    known = np.flatnonzero(np.isfinite(readings_s))
    if not len(known):
        return None
    neighbours_s = sliding_window_view(np.pad(readings_s[known], _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    heard_s = np.interp(np.arange(len(ephemerides)), known, np.median(neighbours_s, axis=1))
    return as_records(ephemerides, heard_s)


def first_day(recording: Recording) -> date:
    return day_of(gps_instants(recording.messages["epoch_s"][:1])[0])


def _noon_s(day: date) -> float:
    return ((day - GPS_EPOCH).days + 0.5) * DAY_S


def _named_s(recording: Recording) -> float | None:
    hourly = hourly_file(recording.path.name)
    return float(gps_seconds(np.datetime64(hourly.hour))) + HOUR_S / 2 if hourly else None


def _whole_readings(recording: Recording) -> Floats:
    ephemerides = recording.ephemerides
    return np.where(ephemerides["period_s"] == 0, ephemerides["reading_s"], np.nan)


def _gps_readings(recording: Recording) -> Floats:
    """GPS counts weeks up to 1024. That tells a date until as many have passed since streams began."""
    ephemerides = recording.ephemerides
    now_s = _noon_s(datetime.now(UTC).date()) + WEEK_S
    earliest_s = (ephemerides["reading_s"] - _FIRST_STREAMS_S) % GPS_ERA_S + _FIRST_STREAMS_S
    only_one = (earliest_s <= now_s) & (earliest_s + GPS_ERA_S > now_s)
    return np.where((ephemerides["period_s"] == GPS_ERA_S) & only_one, earliest_s, np.nan)


def _message_near(recording: Recording) -> np.ndarray:
    """For each ephemeris, the message that was heard next, or else the last one."""
    return np.searchsorted(recording.heard_at, recording.ephemerides["bit"]).clip(
        max=len(recording.heard_at) - 1
    )


def _start_by_ephemerides(recording: Recording, readings_s: Floats) -> float | None:
    """By their majority. One that is heard across the end of a week may name either week, and has no vote."""
    epochs_s, period_s = _timeline(recording.messages, _FIRST_STREAMS_S), _period_s(recording.messages)
    heard_s = epochs_s[_message_near(recording)]
    voting = np.isfinite(readings_s)
    if period_s == WEEK_S:
        voting &= abs(readings_s % WEEK_S - heard_s % WEEK_S) < WEEK_S / 2
    if not voting.any():
        return None
    shift = np.quantile(np.rint((readings_s - heard_s)[voting] / period_s), 0.5, method="lower")
    return float(epochs_s[0] + shift * period_s)


def _period_s(messages: Table) -> int:
    return DAY_S if messages["moscow"].all() else WEEK_S


def _starting_near(recording: Recording, near_s: float) -> Recording:
    messages = recording.messages.copy()
    messages["epoch_s"] = _timeline(messages, near_s)
    return replace(recording, messages=messages, is_dated=True)


def _timeline(messages: Table, near_s: float) -> Floats:
    """The epochs in GPS seconds, the first as near to `near_s` as whole weeks, or days, can bring it."""
    moscow = messages["moscow"]
    epochs_s = messages["epoch_s"] - MOSCOW_LESS_UTC_S * moscow
    if moscow.all():  # time runs on, though a message may be late
        steps_s = (np.diff(epochs_s, prepend=epochs_s[0]) + HOUR_S) % DAY_S - HOUR_S
        guide_s = nearest(epochs_s[0] + _leap_seconds(np.array(near_s)), near_s, DAY_S) + np.cumsum(steps_s)
    else:
        weekly_s = np.unwrap(epochs_s[~moscow], period=WEEK_S)
        weekly_s += nearest(weekly_s[0], near_s, WEEK_S) - weekly_s[0]
        guide_s = weekly_s[np.maximum(np.cumsum(~moscow) - 1, 0)]
    return np.where(moscow, nearest(epochs_s + _leap_seconds(guide_s), guide_s, DAY_S), guide_s)


def _leap_seconds(times_s: Floats) -> Floats:
    return np.rint(times_s - gps_seconds(from_gps(gps_instants(times_s), "UTC")))
