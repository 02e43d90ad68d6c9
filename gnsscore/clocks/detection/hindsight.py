"""The detector's last word on a day, as the events of the normalized series."""

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.conditioning import Conditioning
from gnsscore.clocks.detection.detector import detect
from gnsscore.clocks.detection.findings import COMMON, Findings, as_known
from gnsscore.clocks.detection.innovations import LEAST_STEPS
from gnsscore.clocks.events import Events, Kind
from gnsscore.clocks.samples import Samples, by_constellation, vehicle_numbers
from gnsscore.clocks.series import runs
from gnsscore.dataset import Floats, Mask
from gnsscore.time import DAY_S, HOUR_S, gps_seconds

_DAY = np.timedelta64(1, "D")
_MARGIN_S = 6.0 * HOUR_S  # after the day; a sparse series gets as many epochs as the next line says
_MARGIN_EPOCHS = 288
_SEAM_SIGMAS = 3.0  # where a step is expected, less evidence will do
_LEAST_STOP_S = 1.0 * HOUR_S


def events_of_day(clocks: xr.Dataset, day: np.datetime64, conditioning: Conditioning) -> tuple[slice, Events]:
    """The rows of `day`, and their events. Nothing is read beyond the day before and the day after."""
    edges = (day + _DAY * np.arange(-1, 3)).astype("datetime64[ns]")
    first, start, end, last = np.searchsorted(clocks.time.values, edges)
    events, end_s = Events.none((end - start, clocks.sizes["satellite"])), float(gps_seconds(edges[2]))
    for columns, near in by_constellation(clocks.isel(time=slice(first, last))):
        samples = Samples(near, metadata=conditioning.metadata)
        inside = slice(*np.searchsorted(samples.time_s, [end_s - DAY_S, end_s]))
        if inside.start < inside.stop:
            rows = slice(
                max(np.searchsorted(samples.time_s, end_s + _MARGIN_S), inside.stop + _MARGIN_EPOCHS)
            )
            found = _events(samples, rows, _take_measured_steps(near, samples), conditioning)
            _mark_vehicles(
                found,
                samples,
                vehicle_numbers(near.time.values[samples.rows], samples.satellites, conditioning.metadata),
                rows,
            )
            _mark_stops(found, samples)
            row, column = np.nonzero(found.kinds[inside])
            cells = samples.rows[inside][row] + first - start, columns[column]
            events.kinds[cells], events.sizes[cells] = (values[inside][row, column] for values in found)
    return slice(start, end), events


def _take_measured_steps(clocks: xr.Dataset, samples: Samples) -> dict[int, Floats]:
    """By row, the steps that 24:00 epochs show, which leave `samples`. One without takes the median."""
    measured = {}
    if "closing_bias" in clocks:
        closing = clocks.closing_bias.transpose("midnight", "satellite").values
        _, rows, closed = np.intersect1d(
            samples.time_s[1:], gps_seconds(clocks.midnight.values), return_indices=True
        )
        for row, steps in zip(rows + 1, samples.bias[rows + 1] - closing[closed], strict=True):
            if np.isfinite(steps).any():
                measured[row] = np.where(np.isnan(steps), robust.median(steps), steps)
                samples.bias[row:] -= measured[row]
    return measured


def _events(samples: Samples, rows: slice, measured: dict[int, Floats], conditioning: Conditioning) -> Events:
    table, time_s = as_known(detect(samples, rows, conditioning)), samples.time_s[rows]
    at, seen = np.searchsorted(time_s, table["time_s"]), np.isfinite(samples.bias[rows])
    events = Events.none(seen.shape)
    steps = np.isin(table["kind"], (Kind.JUMP, Kind.DATUM, Kind.RESET))
    opens = np.diff(samples.solution[rows], prepend=samples.solution[0]) != 0
    for row in {*at[steps].tolist(), *(row for row in measured if row < len(time_s))}:
        # Some products settle only at a solution's second epoch. That is the datum's step, not a clock's.
        events.kinds[row], events.sizes[row] = _steps(
            table[steps & (at == row)], seen[row], measured.get(row), conditioning.threshold, opens[row - 1]
        )

    outliers = table["kind"] == Kind.OUTLIER
    for row, found in sorted(zip(at[outliers], table[outliers], strict=True), key=lambda pair: pair[0]):
        for column in np.flatnonzero(seen[row]) if found["column"] == COMMON else [found["column"]]:
            _mark_outlier(events, row, int(column), found["size"])
    for row, found in zip(*(values[table["kind"] == Kind.FREQUENCY] for values in (at, table)), strict=True):
        cell = row + np.argmax(events.kinds[row:, found["column"]] == Kind.NONE), found["column"]
        if events.kinds[cell] == Kind.NONE:
            events.kinds[cell], events.sizes[cell] = Kind.FREQUENCY, found["size"]
    return events


def _steps(
    table: Findings, seen: Mask, measured: Floats | None, threshold: float, settling: bool
) -> tuple[np.ndarray, Floats]:
    """One epoch's kinds and sizes. At a seam where the product did not step, the series is left alone."""
    scores, common = np.abs(table["size"]) / table["sigma_s"], table["column"] == COMMON
    taken = (table["kind"] != Kind.DATUM) | (scores > (_SEAM_SIGMAS if measured is None else threshold))
    if measured is None and (count := np.count_nonzero(~common)):
        # By chance, the median of normal scores is 0.675 +- 0.79 / sqrt(count).
        scattered = np.median(scores[~common]) > 0.675 + _SEAM_SIGMAS * 0.79 / count**0.5
        taken |= ~common & ((taken & common).any() or (scattered and count >= robust.LEAST_ENSEMBLE))

    own, sigmas = table[taken & ~common], np.full(len(seen), table["sigma_s"].min(initial=np.inf))
    sizes = np.full(len(seen), table["size"][taken & common].sum()) + (0.0 if measured is None else measured)
    sizes[own["column"]] += own["size"]
    sigmas[table["column"][~common]] = table["sigma_s"][~common]
    kinds = np.where(seen & (np.abs(sizes) > threshold * sigmas) & (not settling), Kind.JUMP, Kind.DATUM)
    kinds[sizes == 0] = Kind.NONE
    alone = own[(own["kind"] != Kind.DATUM)]
    kinds[alone["column"]] = alone["kind"]
    return kinds, sizes


def _mark_outlier(events: Events, row: int, column: int, height: float) -> None:
    """A sample has one event, so a step on an outlier is taken at the next epoch."""
    kinds, sizes = events
    if kinds[row, column] > Kind.OUTLIER and row + 1 < len(sizes):
        sizes[row + 1, column] += sizes[row, column]
        kinds[row + 1, column] = max(kinds[row : row + 2, column])
    kinds[row, column], sizes[row, column] = Kind.OUTLIER, sizes[row, column] + height


def _mark_vehicles(events: Events, samples: Samples, vehicles: np.ndarray, rows: slice) -> None:
    for column in np.flatnonzero(vehicles[-1]):
        bias = samples.bias[rows, column]
        present = np.flatnonzero(np.isfinite(bias))
        for run in runs(vehicles[present, column]):
            if vehicles[first := present[run.start], column]:
                step = bias[first] - bias[present[max(run.start - 1, 0)]]
                events.kinds[first, column], events.sizes[first, column] = Kind.VEHICLE, step


def _mark_stops(events: Events, samples: Samples) -> None:
    """A clock has stopped if it is not back by the end of the next day, or of the data.

    It must have been away for an hour, and for longer than twice any gap of its own before.
    """
    seen, time_s = np.isfinite(samples.bias), samples.time_s
    for column in np.flatnonzero(~seen[-1] & (seen.sum(axis=0) > LEAST_STEPS)):
        present = np.flatnonzero(seen[:, column])
        usual_s = max(_LEAST_STOP_S, 2 * np.diff(time_s[present]).max())
        if time_s[-1] - time_s[present[-1]] > usual_s and (row := present[-1] + 1) < len(events.kinds):
            if events.kinds[row, column] and row + 1 < len(events.kinds):  # it misses a step of the product
                events.kinds[row + 1, column], events.sizes[row + 1, column] = (
                    Kind.DATUM,
                    events.sizes[row, column],
                )
            events.kinds[row, column], events.sizes[row, column] = Kind.STOP, 0.0
