"""Finding the events of one day, with thresholds that follow each clock's own noise and sampling."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnsscore.clocks import robust
from gnsscore.clocks.ensemble import QUORUM, CommonMotion, common_motion
from gnsscore.clocks.events import Events, Kind
from gnsscore.clocks.frequency import frequency_changes
from gnsscore.clocks.series import Indices, Mask, runs
from gnsscore.clocks.surprises import LEAST_STEPS, Surprises, surprises, take_outliers
from gnsscore.dataset import Floats

_RESET_S = 1e-6  # no centre's datum moves one satellite this far
_RESET_SIGMAS = 200.0  # but a wild clock's ordinary jumps may
_BROADCAST_SIGMA_S = 5e-9  # each message is a new fit, and steps by some ns
_SEAM_SIGMAS = 3.0  # where a step is expected, less evidence will do
_SEAM_REACH_S = 1800.0  # across a longer gap, the clock's noise would be taken for the step


@dataclass(frozen=True)
class Window:
    """One constellation over a day and its margins. The arrays are shaped (time, satellite)."""

    seconds: Floats
    bias: Floats
    day: slice  # the rows that events are wanted for
    seams: Mask  # another solution begins here
    measured_steps: Floats  # 00:00 less the day before's 24:00; NaN elsewhere
    vehicles: Indices  # a number that changes with the vehicle
    broadcast: Mask


class _Arc(NamedTuple):
    """The samples of one vehicle, against the constellation."""

    rows: Indices
    column: int
    phase: Floats
    found: Surprises
    seams: Mask


def find_events(window: Window, threshold: float, *, frequency: bool = True) -> Events:
    """The events in `window.day`. What all clocks share is settled first, and then each is judged alone."""
    seconds, measured = window.seconds, ~np.isnan(window.measured_steps)
    datum = np.where(
        measured, window.measured_steps, np.nan_to_num(robust.median(window.measured_steps, 1))[:, None]
    )
    bias, seams = window.bias - np.cumsum(datum, axis=0), window.seams & ~measured

    motion = common_motion(seconds, bias)
    common_steps, common_outliers = _common_faults(window, motion, seams, threshold)
    faults, walk = np.cumsum(common_steps) + common_outliers, np.cumsum(np.append(0, motion.steps))
    arcs = _arcs(window, bias - np.where(motion.shared, walk[:, None], faults[:, None]), seams)

    own_outliers, scores, sigmas = (
        np.zeros(bias.shape),
        np.full(bias.shape, np.nan),
        np.full(bias.shape, np.inf),
    )
    for arc in arcs:
        own_outliers[arc.rows, arc.column] = _outliers(arc, threshold)
        scores[arc.rows[1:][arc.seams], arc.column] = (arc.found.sizes / arc.found.sigmas)[arc.seams]
        sigmas[arc.rows[1:], arc.column] = arc.found.sigmas
    stepped = _stepped_seams(scores, common_steps != 0)

    steps, resets = datum + common_steps[:, None], np.zeros(bias.shape, bool)
    changes = np.zeros(bias.shape)
    for arc in arcs:
        (sizes, noise), after = arc.found, arc.rows[1:]
        own = np.where((np.abs(sizes) > threshold * noise) | stepped[after, arc.column], sizes, 0.0)
        reset = np.abs(own) > max(_RESET_S, _RESET_SIGMAS * noise.min())
        steps[after, arc.column] += own
        resets[after, arc.column] = reset
        if frequency:
            clean = arc.phase - own_outliers[arc.rows, arc.column] - np.cumsum(np.append(0, own))
            changes[arc.rows, arc.column] = _frequency_changes(
                seconds[arc.rows], clean, arc, reset, threshold
            )

    outliers = np.where(np.isnan(bias), 0.0, own_outliers + common_outliers[:, None])
    events = _record(steps, np.abs(steps) > threshold * sigmas, resets, outliers, changes)
    _mark_vehicles(window, events)
    return Events(events.kinds[window.day], events.sizes[window.day])


def _usual_interval(seconds: Floats, rows: Indices, day: slice) -> float:
    """The day's own sampling, which its neighbours need not share."""
    inside = rows[(rows >= day.start) & (rows < day.stop)]
    return float(robust.median(np.diff(seconds[inside if len(inside) > LEAST_STEPS else rows])))


def _common_faults(
    window: Window, motion: CommonMotion, seams: Mask, threshold: float
) -> tuple[Floats, Floats]:
    """The steps and the outliers of the product's reference, by epoch."""
    steps, outliers = np.zeros(len(window.seconds)), np.zeros(len(window.seconds))
    known = np.flatnonzero(motion.known)
    if len(known) < LEAST_STEPS:
        return steps, outliers
    intervals, at_seam = np.diff(window.seconds)[known], seams[known + 1].mean(axis=1) > 0.5
    usual_s = _usual_interval(window.seconds, np.arange(len(steps)), window.day)
    sizes, sigmas = surprises(intervals, motion.steps[known], usual_s)
    # Away from seams, a step that hardly shows in any one clock is the reference's noise, and no event.
    visible = np.maximum(sigmas, robust.median(motion.noise[motion.weights > 0]) * np.sqrt(intervals) / 2)
    if window.broadcast.mean() > 0.5:
        sigmas = visible = np.maximum(visible, _BROADCAST_SIGMA_S)
    outliers[known + 1] = take_outliers(Surprises(sizes, visible), at_seam, threshold)[1:]
    limit = np.where(at_seam, _SEAM_SIGMAS * sigmas, threshold * visible)
    steps[known + 1] = np.where(np.abs(sizes) > limit, sizes, 0.0)
    return steps, outliers


def _arcs(window: Window, own: Floats, seams: Mask) -> list[_Arc]:
    arcs, solutions = [], np.cumsum(seams, axis=0)
    for column, phase in enumerate(np.ascontiguousarray(own.T)):
        present = np.flatnonzero(~np.isnan(phase))
        for rows in (present[run] for run in runs(window.vehicles[present, column])):
            if len(rows) <= LEAST_STEPS:
                continue
            intervals, usual_s = (
                np.diff(window.seconds[rows]),
                _usual_interval(window.seconds, rows, window.day),
            )
            found = surprises(intervals, np.diff(phase[rows]), usual_s)
            crossing = (np.diff(solutions[rows, column]) > 0) & (intervals <= max(_SEAM_REACH_S, 2 * usual_s))
            rough = window.broadcast[rows[1:], column] & ~crossing
            found.sigmas[rough] = np.maximum(found.sigmas[rough], _BROADCAST_SIGMA_S)
            arcs.append(_Arc(rows, column, phase[rows], found, crossing))
    return arcs


def _outliers(arc: _Arc, threshold: float) -> Floats:
    offsets = take_outliers(arc.found, arc.seams, threshold)
    sizes, sigmas = arc.found
    if abs(sizes[0]) > threshold * sigmas[0] and not arc.seams[0] and sigmas[0] <= 2 * sigmas.min():
        offsets[0], sizes[0] = -sizes[0], 0.0  # the first sample is wrong, rather than all the others
    return offsets


def _stepped_seams(scores: Floats, common_step: Mask) -> Mask:
    """The seams at which the product really stepped. A series that is continuous there is left alone."""
    at_seam, sizes = ~np.isnan(scores), np.abs(scores)
    count = at_seam.sum(axis=1)
    scattered = (count >= QUORUM) & (robust.median(sizes, axis=1) > 0.675 + 2.5 / np.sqrt(count.clip(1)))
    return at_seam & ((common_step | scattered)[:, None] | (sizes > _SEAM_SIGMAS))


def _frequency_changes(seconds: Floats, phase: Floats, arc: _Arc, resets: Mask, threshold: float) -> Floats:
    changes = np.zeros(len(seconds))
    noise = float(robust.median(arc.found.sigmas / np.sqrt(np.diff(seconds))))
    for run in runs(np.cumsum(np.append(False, resets))):
        for index, size in frequency_changes(seconds[run], phase[run], noise, threshold).items():
            changes[run.start + index] = size
    return changes


def _record(steps: Floats, evident: Mask, resets: Mask, outliers: Floats, changes: Floats) -> Events:
    """One event for each sample. A step on an outlier moves to the next epoch, and a bend moves past both."""
    events = Events(np.where(steps != 0, Kind.DATUM.value, 0).astype(np.uint8), steps)
    events.kinds[evident], events.kinds[resets] = Kind.JUMP, Kind.RESET
    for row, column in zip(*np.nonzero(outliers), strict=True):
        if row + 1 < len(steps) and steps[row, column]:
            steps[row + 1, column] += steps[row, column]
            events.kinds[row + 1, column] = events.kinds[row, column]
        events.kinds[row, column], steps[row, column] = (
            Kind.OUTLIER,
            outliers[row, column] + steps[row, column],
        )
    for row, column in zip(*np.nonzero(changes), strict=True):
        free = row + np.argmax(events.kinds[row:, column] == Kind.NONE)
        if not events.kinds[free, column]:
            events.kinds[free, column], steps[free, column] = Kind.FREQUENCY, changes[row, column]
    return events


def _mark_vehicles(window: Window, events: Events) -> None:
    for column in np.flatnonzero(window.vehicles[0] != window.vehicles[-1]):
        rows = np.flatnonzero(~np.isnan(window.bias[:, column]))
        for run in runs(window.vehicles[rows, column]):
            first = rows[run.start]
            if window.vehicles[first, column] != window.vehicles[0, column]:
                step = window.bias[first, column] - window.bias[rows[max(run.start - 1, 0)], column]
                events.kinds[first, column], events.sizes[first, column] = Kind.VEHICLE, step
