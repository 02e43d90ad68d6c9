"""One pass over a constellation: the time scale first, and then each clock against it."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.conditioning import LEAST_THRESHOLD, Conditioning
from gnsscore.clocks.detection.arc import UNUSUAL_SIGMAS, Arc, judge, step_kinds
from gnsscore.clocks.detection.findings import COMMON, Findings, findings, findings_dataset, joined
from gnsscore.clocks.detection.frequency import rate_change, rate_changes
from gnsscore.clocks.detection.innovations import (
    LEAST_STEPS,
)
from gnsscore.clocks.events import Kind
from gnsscore.clocks.published import JUMP_S
from gnsscore.clocks.samples import Samples, by_constellation
from gnsscore.clocks.series import runs
from gnsscore.clocks.time_scale import TimeScale, time_scale
from gnsscore.dataset import Floats, Mask
from gnsscore.time import DAY_S, GPS_EPOCH

_BROADCAST_SIGMA_S = 5e-9  # each message is a new fit, and steps by some ns
_COMMON_CAUTION = 1.25  # an event of the reference marks every clock, so it needs more evidence
_SEAM_REACH_S = 1800.0  # across a longer gap, the clock's noise would be taken for the step
_LEAST_SEAM_STEP_S = 0.3e-9  # a sound clock's own step between solutions
_LONE_SEAM_STEP_S = 5e-9  # where the clocks are too few to tell that from the product's
_FIRST_LEARNT = 8  # epochs. At the start of the data, the scale is learnt anew after each eightfold growth


def stored_findings(clocks: xr.Dataset, day: date, conditioning: Conditioning) -> xr.Dataset:
    """`findings_of_day` for every constellation of `clocks`, as the store keeps them."""
    groups = [Samples(part, metadata=conditioning.metadata) for _, part in by_constellation(clocks)]
    number = (day - GPS_EPOCH).days
    return findings_dataset([(one.satellites, findings_of_day(one, number, conditioning)) for one in groups])


def findings_of_day(samples: Samples, day: int, conditioning: Conditioning) -> Findings:
    """What became known on a day, counted from the GPS epoch. It rests on that day and the one before."""
    first, start, end = np.searchsorted(samples.time_s, DAY_S * (day + np.arange(-1, 2)))
    tables, since_s, learnt = [findings()], day * DAY_S, max(start - first, _FIRST_LEARNT)
    while start < end and first + learnt <= end:
        stop = min(first + _FIRST_LEARNT * learnt, end)
        until_s = samples.time_s[stop] if stop < end else (day + 1) * DAY_S
        table = detect(samples, slice(first, stop), conditioning, learnt)
        table = table[(table["known_s"] >= since_s) & (table["known_s"] < until_s)]
        table["known_s"] = np.maximum(table["known_s"], samples.time_s[first + learnt - 1])
        tables.append(table)
        if stop == end:
            break
        since_s, learnt = until_s, stop - first
    return joined(tables)


def detect(samples: Samples, rows: slice, conditioning: Conditioning, learnt: int | None = None) -> Findings:
    """The findings among `rows`. One that awaits more samples is known at infinity.

    The times hold from the end of the first `learnt` rows on. Without `learnt`, all is hindsight.
    """
    time_s, solution, limits = samples.time_s[rows], samples.solution[rows], _limits(conditioning)
    scale = time_scale(time_s - time_s[0], samples.bias[rows], solution, samples.sigma[rows], learnt)
    own = np.ascontiguousarray((samples.bias[rows] - scale.phase[:, None]).T)
    arcs = list(_arcs(samples, rows, own, scale.weights))
    seam_steps = _seam_steps(arcs, own.shape, solution)

    tables = [findings()]
    if scale.known.sum() >= LEAST_STEPS:
        common = _common_arc(samples, rows, scale)
        tables += judge(common, np.zeros(len(time_s)), *limits)
    for arc in arcs:
        tables += judge(arc, seam_steps, *limits)
        tables += _bends(
            arc, own, time_s, np.inf if learnt is None else time_s[learnt - 1], conditioning.threshold
        )
    return joined(tables)


def across_absences(
    time_s: Floats, bias: Floats, solution: np.ndarray, conditioning: Conditioning
) -> Findings:
    """Resets, and steps of the scale, across gaps that cover a calendar day, which no day's pass sees."""
    days, starts = np.unique(time_s // DAY_S, return_index=True)
    present = np.logical_or.reduceat(np.isfinite(bias), starts)
    first, last = days[present.argmax(axis=0)], days[::-1][present[::-1].argmax(axis=0)]
    tables, back = [findings()], np.flatnonzero(present.any(axis=0) & (present.sum(axis=0) <= last - first))
    if not back.size:
        return tables[0]
    scale = time_scale(time_s - time_s[0], bias, solution).phase
    phases = {COMMON: scale} | {column: bias[:, column] - scale for column in back.tolist()}
    for column, phase in phases.items():
        if len(rows := np.flatnonzero(np.isfinite(phase))) > LEAST_STEPS:
            none = np.zeros(len(rows) - 1)
            arc = Arc(column, rows, time_s[rows], phase[rows], seams=none > 0, floor=none)
            kinds = step_kinds(*arc.first, *_limits(conditioning))
            found = kinds != Kind.NONE if column == COMMON else kinds == Kind.RESET  # less may be its drift
            steps = np.flatnonzero((np.diff(arc.time_s // DAY_S) > 1) & found)
            tables.append(arc.table(steps, kinds, *arc.first))
    return joined(tables)


def _limits(conditioning: Conditioning) -> tuple[float, float]:
    """The least event, in standard deviations and in seconds."""
    if conditioning.method == "published":
        return LEAST_THRESHOLD, JUMP_S
    return conditioning.threshold, 0.0


def _arcs(samples: Samples, rows: slice, own: Floats, weights: Floats) -> Iterator[Arc]:
    time_s, solution = samples.time_s[rows], samples.solution[rows]
    rough = samples.sigma[rows].any() or samples.broadcast[rows].any()
    for column, phase in enumerate(own):
        present = np.flatnonzero(np.isfinite(phase))
        for run in runs(samples.arc[rows, column][present]):
            if len(at := present[run]) <= LEAST_STEPS:
                continue
            declared, floor = samples.steps[rows, column][at], np.zeros(len(at) - 1)
            seams = _seams(time_s[at], solution[at]) | (declared[1:] > declared[:-1])
            if rough:
                sigma, uploads = samples.sigma[rows, column][at], samples.broadcast[rows, column][at[1:]]
                floor = np.maximum(np.hypot(sigma[1:], sigma[:-1]), _BROADCAST_SIGMA_S * uploads)
            yield Arc(column, at, time_s[at], phase[at], seams, floor, weights[column])


def _seams(time_s: Floats, solution: np.ndarray) -> Mask:
    """The steps into another solution, unless they span a gap."""
    seams = solution[1:] != solution[:-1]
    for step in np.flatnonzero(seams).tolist():
        before_s = time_s[step] - time_s[max(step - 1, 0)]
        seams[step] = time_s[step + 1] - time_s[step] <= max(_SEAM_REACH_S, 2 * before_s)
    return seams


def _common_arc(samples: Samples, rows: slice, scale: TimeScale) -> Arc:
    """Away from seams, a step that hardly shows in any one clock is the reference's noise, and no event."""
    at = np.flatnonzero(np.append(True, scale.known[1:]))
    time_s, voters = samples.time_s[rows][at], scale.weights > 0
    seams = _seams(time_s, samples.solution[rows][at])
    visible = _COMMON_CAUTION * np.median(scale.trends.noise[voters]) * np.sqrt(np.diff(time_s)) * ~seams
    uploads = samples.broadcast[rows][at[1:]][:, voters].mean(axis=1) > 0.5
    return Arc(COMMON, at, time_s, scale.phase[at], seams, np.maximum(visible, _BROADCAST_SIGMA_S * uploads))


def _seam_steps(arcs: list[Arc], shape: tuple[int, ...], solution: np.ndarray) -> Floats:
    """By epoch, the scatter of the clocks' own steps at the latest seam.

    An epoch at which most clocks step is one too, as when a stream's provider restarts, and is marked so.
    """
    sizes, unusual = np.full(shape, np.nan), np.zeros(shape[1])
    for arc in arcs:
        judged = arc.rows[LEAST_STEPS + 1 :]
        sizes[arc.column, judged] = arc.first.sizes[LEAST_STEPS:]
        unusual[judged[arc.scores[LEAST_STEPS:] > UNUSUAL_SIGMAS]] += 1
    restarts = (2 * unusual > np.isfinite(sizes).sum(axis=0)) & (unusual > robust.LEAST_ENSEMBLE)
    for arc in arcs if restarts.any() else ():
        arc.seams |= restarts[arc.rows[1:]]
    opens = restarts | (np.diff(solution, prepend=-1) != 0)
    enough = np.isfinite(sizes[:, opens]).sum(axis=0) >= robust.LEAST_ENSEMBLE
    scatter = np.where(
        enough, np.fmax(robust.scatter(sizes[:, opens]), _LEAST_SEAM_STEP_S), _LONE_SEAM_STEP_S
    )
    return scatter[np.cumsum(opens) - 1]


def _bends(arc: Arc, own: Floats, time_s: Floats, learnt_s: float, threshold: float) -> Iterator[Findings]:
    """Each change of frequency less the median clock's, since it pulls the time scale along."""
    for run in runs(np.cumsum(np.append(False, arc.resets))):
        learnt = int(np.searchsorted(arc.judged_at(np.arange(run.start, run.stop)), learnt_s, "right"))
        if learnt <= LEAST_STEPS:
            continue
        last = run.start + learnt - 2
        noise = arc.verdict.sigmas[last] / np.sqrt(arc.time_s[last + 1] - arc.time_s[last])
        for bend in rate_changes(arc.time_s[run], arc.phase[run], learnt, noise, threshold):
            span = arc.rows[run.start + bend.span]
            others = rate_change(time_s[span], own[:, span].T)
            others[arc.column] = bend.size
            size = bend.size - float(robust.shared(others))
            if size / bend.size > 0.5:
                yield findings(
                    arc.time_s[run.start + bend.corner + 1],
                    known_s=arc.judged_at(run.start + bend.span[-1:] + 1) if bend.is_whole else np.inf,
                    column=arc.column,
                    kind=Kind.FREQUENCY,
                    size=size,
                )
