"""Finding the events of one day, with thresholds that follow each clock's own noise and sampling."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnsscore import robust
from gnsscore.clocks.ensemble import QUORUM, CommonMotion, common_motion
from gnsscore.clocks.events import Events, Kind
from gnsscore.clocks.frequency import against_the_others, frequency_changes
from gnsscore.clocks.series import Indices, Mask, runs
from gnsscore.clocks.surprises import LEAST_STEPS, Surprises, surprises, take_outliers
from gnsscore.dataset import Floats

_RESET_S = 1e-6  # no centre's datum moves one satellite this far
_RESET_SIGMAS = 200.0  # but a wild clock's ordinary jumps may
_BROADCAST_SIGMA_S = 5e-9  # each message is a new fit, and steps by some ns
_COMMON_CAUTION = 1.25  # an event of the reference marks every clock, so it needs more evidence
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


def find_events(window: Window, threshold: float) -> Events:
    """The events in `window.day`. What all clocks share is settled first, and then each is judged alone."""
    steps = _known_steps(window.measured_steps)
    bias, seams = window.bias - np.cumsum(steps, axis=0), window.seams & np.isnan(window.measured_steps)
    motion = common_motion(window.seconds, bias)
    common_steps, common_outliers = _common_faults(window, motion, seams, threshold)
    faults, walk = np.cumsum(common_steps) + common_outliers, np.cumsum(np.append(0, motion.steps))
    arcs = _arcs(
        window, bias - np.where(motion.shared, walk[:, None], faults[:, None]), seams, motion.weights
    )

    outliers, changes = np.zeros((2, *bias.shape))
    for arc in arcs:
        outliers[arc.rows, arc.column] = _outliers(arc, threshold)
    stepped = _stepped_seams(arcs, common_steps != 0, bias.shape)
    # Some products settle only at a solution's second epoch. That is the datum's step, not a clock's.
    settling = np.append(False, window.seams[:-1].all(axis=1))

    steps += common_steps[:, None]
    kinds, cleaned = np.zeros(bias.shape, np.uint8), np.full(bias.shape, np.nan)
    for arc in arcs:
        (sizes, sigmas), after = arc.found, (arc.rows[1:], arc.column)
        own = np.where((np.abs(sizes) > threshold * sigmas) | stepped[after], sizes, 0.0)
        steps[after] += own
        jump = (np.abs(steps[after]) > threshold * sigmas) & ((own != 0) | ~settling[after[0]])
        reset = np.abs(own) > max(_RESET_S, _RESET_SIGMAS * sigmas.min())
        kinds[after] = np.where(reset, Kind.RESET.value, Kind.JUMP.value * jump)
        clean = arc.phase - outliers[arc.rows, arc.column] - np.cumsum(np.append(0, own))
        cleaned[arc.rows, arc.column] = clean
        changes[arc.rows, arc.column] = _bends(window.seconds[arc.rows], clean, sigmas, reset, threshold)
    kinds[(kinds == 0) & (steps != 0)] = Kind.DATUM

    events = Events(kinds, steps)
    _mark_outliers(events, np.where(np.isnan(bias), 0.0, outliers + common_outliers[:, None]))
    _mark_bends(events, against_the_others(window.seconds, cleaned, changes))
    _mark_vehicles(events, window)
    return Events(events.kinds[window.day], events.sizes[window.day])


def _known_steps(measured: Floats) -> Floats:
    """The steps that 24:00 epochs show. A satellite without one takes the others' median."""
    steps, rows = np.zeros(measured.shape), ~np.isnan(measured).all(axis=1)
    steps[rows] = np.where(
        np.isnan(measured[rows]), robust.median(measured[rows], 1)[:, None], measured[rows]
    )
    return steps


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
    intervals, at_seam = motion.spans[known], seams[known + 1].mean(axis=1) > 0.5
    usual_s = _usual_interval(window.seconds, known + 1, window.day)
    sizes, sigmas = surprises(intervals, motion.steps[known], usual_s)
    # Away from seams, a step that hardly shows in any one clock is the reference's noise, and no event.
    visible = _COMMON_CAUTION * np.hypot(
        sigmas, robust.median(motion.noise[motion.weights > 0]) * np.sqrt(intervals)
    )
    if window.broadcast.mean() > 0.5:
        sigmas = visible = np.maximum(visible, _BROADCAST_SIGMA_S)
    outliers[known + 1] = take_outliers(Surprises(sizes, visible), at_seam, threshold)[1:]
    limit = np.where(at_seam, _SEAM_SIGMAS * sigmas, threshold * visible)
    steps[known + 1] = np.where(np.abs(sizes) > limit, sizes, 0.0)
    return steps, outliers


def _arcs(window: Window, own: Floats, seams: Mask, weights: Floats) -> list[_Arc]:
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
            found.sigmas[:] /= np.sqrt(1 - weights[column])  # its pull on the common motion hides noise
            crossing = (np.diff(solutions[rows, column]) > 0) & (intervals <= max(_SEAM_REACH_S, 2 * usual_s))
            rough = window.broadcast[rows[1:], column] & ~crossing
            found.sigmas[rough] = np.maximum(found.sigmas[rough], _BROADCAST_SIGMA_S)
            arcs.append(_Arc(rows, column, phase[rows], found, crossing))
    return arcs


def _outliers(arc: _Arc, threshold: float) -> Floats:
    sizes, sigmas = arc.found
    loose = arc.seams | (sigmas > 2 * sigmas.min())
    offsets = take_outliers(arc.found, loose, threshold)
    if abs(sizes[0]) > threshold * sigmas[0] and not loose[0]:
        offsets[0], sizes[0] = -sizes[0], 0.0  # the first sample is wrong, rather than all the others
    return offsets


def _stepped_seams(arcs: list[_Arc], common_step: Mask, shape: tuple[int, ...]) -> Mask:
    """The seams at which the product really stepped. A series that is continuous there is left alone."""
    scores, stepped = np.full(shape, np.nan), np.zeros(shape, bool)
    for arc in arcs:
        scores[arc.rows[1:][arc.seams], arc.column] = np.abs(arc.found.sizes / arc.found.sigmas)[arc.seams]
    for row in np.flatnonzero(~np.isnan(scores).all(axis=1)):
        count = np.count_nonzero(~np.isnan(scores[row]))
        # By chance, the median of normal scores is 0.675 +- 0.79 / sqrt(count).
        scattered = count >= QUORUM and robust.median(scores[row]) > 0.675 + _SEAM_SIGMAS * 0.79 / count**0.5
        stepped[row] = scores[row] > (0 if common_step[row] or scattered else _SEAM_SIGMAS)
    return stepped


def _bends(seconds: Floats, phase: Floats, sigmas: Floats, resets: Mask, threshold: float) -> Floats:
    """The change of frequency at each sample, zero for most."""
    changes, noise = np.zeros(len(seconds)), float(robust.median(sigmas / np.sqrt(np.diff(seconds))))
    for run in runs(np.cumsum(np.append(False, resets))):
        for index, size in frequency_changes(seconds[run], phase[run], noise, threshold).items():
            changes[run.start + index] = size
    return changes


def _mark_outliers(events: Events, heights: Floats) -> None:
    """A sample has one event, so a step on an outlier is taken at the next epoch."""
    kinds, sizes = events
    for row, column in zip(*np.nonzero(heights), strict=True):
        if row + 1 < len(sizes) and sizes[row, column]:
            sizes[row + 1, column] += sizes[row, column]
            kinds[row + 1, column] = max(kinds[row : row + 2, column])
        kinds[row, column], sizes[row, column] = Kind.OUTLIER, sizes[row, column] + heights[row, column]


def _mark_bends(events: Events, changes: Floats) -> None:
    for row, column in zip(*np.nonzero(changes), strict=True):
        free = row + np.argmax(events.kinds[row:, column] == 0)
        if not events.kinds[free, column]:
            events.kinds[free, column], events.sizes[free, column] = Kind.FREQUENCY, changes[row, column]


def _mark_vehicles(events: Events, window: Window) -> None:
    for column in np.flatnonzero(window.vehicles[0] != window.vehicles[-1]):
        rows = np.flatnonzero(~np.isnan(window.bias[:, column]))
        for run in runs(window.vehicles[rows, column]):
            first = rows[run.start]
            if window.vehicles[first, column] != window.vehicles[0, column]:
                step = window.bias[first, column] - window.bias[rows[max(run.start - 1, 0)], column]
                events.kinds[first, column], events.sizes[first, column] = Kind.VEHICLE, step
