"""A calibrated station as a source of satellite clocks."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import Floats, clock_dataset, join_in_time, sampling_interval, select_satellites
from gnsscore.delays.adjustment.normal_points import elevation_weights
from gnsscore.delays.adjustment.spikes import OUTLIER_SIGMAS, without_spikes
from gnsscore.delays.antenna.alone import Alone
from gnsscore.delays.calibration import GPS_EPOCH_MJD
from gnsscore.delays.model.range_model import RangeModel, channels_for
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.station import Station, Tape
from gnsscore.delays.model.undifferenced import Residuals
from gnsscore.delays.receiver.receiver_clock import FEWEST_SATELLITES, MILLISECOND_M
from gnsscore.delays.results import COLUMNS
from gnsscore.errors import DataError
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.robust import SIGMA_PER_MAD, mean, median
from gnsscore.time import DAY_S, gps_seconds

_SLIP_M = 0.15  # between the two phases, from one epoch to the next, beyond their steady change
_SLIP_AGAINST_CODE_M = 15.0
_SHORTEST_ARC = 20


def measure_clocks(
    station: Station,
    model: RangeModel,
    *,
    delays: pd.DataFrame | None = None,
    satellites: Iterable[str] = (),
    systems: Iterable[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """The satellites' clocks as a station measures them: seconds, GPS time, NaN between passes.

    `delays` is the table of a `Calibration`, and is taken off the ranges. Where there are carrier phases
    on two frequencies, they give each arc its shape and the codes its level. A dish's clocks are against
    the station's own clock. A receiver that sees several satellites at a time may run freely, so there the
    median difference from the model's clocks is removed at each epoch; nothing else is taken from those.
    """
    table = pd.DataFrame(columns=COLUMNS) if delays is None else delays
    if lacking := set(COLUMNS) - set(table.columns):
        raise DataError(
            f"the table of delays lacks {', '.join(sorted(lacking))}: give one that calibrate wrote"
        )
    refined = table.value[table.parameter.isin(["position_x", "position_y", "position_z"])].to_numpy(float)
    alone = Alone(station, model, Site(refined) if len(refined) == 3 else station.site)
    tape, channels = Tape(station), channels_for(model, station)
    given_offset = station.dish.axis_offset_m if station.dish else None
    stretches = []
    for _, _, observations in tape.stretches():
        for residuals in alone.undifferenced.residuals(observations, channels.of(observations)):
            stretches.append(_clocks(residuals, _Delays(table, residuals, given_offset)))
        if progress:
            progress(tape.done, tape.files)
    if not (stretches := [part for part in stretches if part.sizes["time"]]):
        raise alone.why_nothing(tape)
    attrs = {"agency": "", "reference_clock": station.name, "clock_origin": "measured"}
    return select_satellites(join_in_time(stretches), satellites, systems).assign_attrs(attrs)


class _Delays:
    """A calibration's rows as they bear on one constellation's ranges."""

    def __init__(self, table: pd.DataFrame, residuals: Residuals, given_offset_m: float | None) -> None:
        self._residuals, self._satellites = residuals, residuals.observations.satellite.values
        known = table.dropna(subset="value")
        self._rows = known[known.system == self._satellites[0][0]]
        epochs = known.value[known.parameter == "reference_epoch"]
        self._epoch_s = (epochs.iloc[0] - GPS_EPOCH_MJD) * DAY_S if len(epochs) else 0.0
        offsets = known[known.parameter == "axis_offset"].sort_values("sigma").value
        self._axis_offset_m = offsets.iloc[0] if len(offsets) else given_offset_m or 0.0

    def metres(self) -> Floats:
        """Shaped (time, satellite)."""
        residuals = self._residuals
        if (self._rows.signal == residuals.name).any():
            delay = self._of(residuals.name)
        else:
            delay = residuals.combined(np.array([self._of(signal) for signal in residuals.signals]))
        return delay - self._axis_offset_m * np.cos(residuals.sight.elevation)

    def _of(self, signal: str) -> Floats:
        """A satellite that was not calibrated gets the delay of its channel."""
        rows = self._rows[self._rows.signal == signal]
        common = rows.groupby("parameter").value.first()
        level = common.get("station_delay", common.get("signal_delay", 0.0))
        on_line = level + common.get("channel_slope", 0.0) * np.nan_to_num(self._residuals.channels)
        own = (
            rows[rows.parameter == "satellite_delay"]
            .groupby("satellite")
            .value.last()
            .reindex(self._satellites)
        )
        days = (gps_seconds(self._residuals.sight.times) - self._epoch_s) / DAY_S
        return (
            np.where(own.isna(), on_line, own.to_numpy(float))
            + common.get("station_drift", 0.0) * days[:, None]
        )


def _clocks(residuals: Residuals, delays: _Delays) -> xr.Dataset:
    ranges = _levelled(residuals) - delays.metres()
    station = ranges + residuals.satellite_clock_m
    in_view = np.isfinite(station).sum(axis=1)
    if in_view.any() and np.median(in_view[in_view > 0]) >= FEWEST_SATELLITES:
        ranges -= np.where(in_view >= FEWEST_SATELLITES, median(station, axis=1), np.nan)[:, None]
    else:
        ranges -= MILLISECOND_M * np.round(residuals.station_clock_s * 1000)[:, None]
    bias = without_spikes(ranges + np.nan_to_num(residuals.satellite_clock_m)) - np.nan_to_num(
        residuals.satellite_clock_m
    )
    rows, columns = np.isfinite(bias).any(axis=1), np.isfinite(bias).any(axis=0)
    nominal = pd.DatetimeIndex(residuals.sight.times[rows]).round("20ms")
    return clock_dataset(
        nominal, residuals.observations.satellite.values[columns], -bias[rows][:, columns] / SPEED_OF_LIGHT
    )


def _levelled(residuals: Residuals) -> Floats:
    """The ranges without ionosphere: each unbroken arc of phase moved onto the mean of its codes."""
    codes, phases = residuals.combined(residuals.codes), residuals.combined(residuals.phases)
    if (
        len(residuals.signals) < 2
        or np.isfinite(phases).sum() < np.isfinite(codes).sum() / 2
        or len(codes) < _SHORTEST_ARC
    ):
        return codes
    # Some receivers put their millisecond jumps into the codes alone.
    jumps = np.round(
        np.nan_to_num(median(np.diff(codes - phases, axis=0, prepend=np.nan), axis=1)) / MILLISECOND_M
    )
    phases = phases + MILLISECOND_M * np.cumsum(jumps)[:, None]
    apart, ionosphere = codes - phases, residuals.phases[0] - residuals.phases[1]
    seconds, weights = gps_seconds(residuals.sight.times), elevation_weights(residuals.sight.elevation)
    longest_step_s, levelled = 2.5 * sampling_interval(residuals.sight.times), np.full_like(codes, np.nan)
    for column in range(codes.shape[1]):
        rows = np.flatnonzero(np.isfinite(apart[:, column]))
        breaks = (np.diff(seconds[rows]) > longest_step_s) | (
            abs(np.diff(ionosphere[rows, column])) > _SLIP_M
        )
        breaks |= abs(np.diff(apart[rows, column])) > _SLIP_AGAINST_CODE_M
        for arc in (arc for arc in np.split(rows, np.flatnonzero(breaks) + 1) if len(arc) >= _SHORTEST_ARC):
            away = abs(apart[arc, column] - np.median(apart[arc, column]))
            usual = away <= OUTLIER_SIGMAS * SIGMA_PER_MAD * np.median(away)
            levelled[arc, column] = phases[arc, column] + mean(
                apart[arc, column], weights=usual * weights[arc, column]
            )
    return levelled
