"""One clock's steps, judged: each sample gets a first word at once, and a verdict a few samples later."""

from dataclasses import dataclass

import numpy as np

from gnsscore.clocks.detection.findings import Findings, findings, joined
from gnsscore.clocks.detection.innovations import (
    LEAST_STEPS,
    RATE_STEPS,
    VERDICT_STEPS,
    Innovations,
    innovations,
    take_outliers,
)
from gnsscore.clocks.events import Kind
from gnsscore.clocks.series import Indices
from gnsscore.dataset import Floats, Mask

_RESET_S = 1e-6  # no centre's datum moves one satellite this far
_RESET_SIGMAS = 200.0  # but a wild clock's ordinary jumps may
UNUSUAL_SIGMAS = 3.0
_ALARM_STEPS = 4  # their squares add up, so a noisy spell raises the alarm as one large step does


@dataclass
class Arc:
    """One clock's samples against the time scale, or the scale's own. `seams` and `floor` are by step."""

    column: int
    rows: Indices
    time_s: Floats
    phase: Floats
    seams: Mask  # another solution begins, so a step is expected
    floor: Floats  # s: the least sigma
    weight: float = 0.0

    def __post_init__(self) -> None:
        self.first, self.verdict = innovations(np.diff(self.time_s), np.diff(self.phase), self.floor)
        for sight in (self.first, self.verdict):
            sight.sigmas[:] /= np.sqrt(1 - self.weight)  # its pull on the scale hides noise
        self.scores = np.abs(self.first.sizes) / self.first.sigmas
        self.resets = np.zeros(len(self.seams), bool)

    def judged_at(self, samples: Indices) -> Floats:
        """When the verdicts on these samples are known."""
        waited = np.maximum(samples + VERDICT_STEPS, RATE_STEPS + VERDICT_STEPS - RATE_STEPS // 2)
        return np.where(waited < len(self.time_s), self.time_s.take(waited, mode="clip"), np.inf)

    def table(self, steps: Indices, kinds: np.ndarray, sizes: Floats, sigmas: Floats) -> Findings:
        """These steps, as known at first sight."""
        return findings(
            self.time_s[steps + 1],
            known_s=self.time_s[np.maximum(steps + 1, LEAST_STEPS)],
            column=self.column,
            kind=kinds[steps],
            size=np.where(kinds[steps] == Kind.NONE, 0.0, sizes[steps]),
            sigma_s=sigmas[steps],
        )


def step_kinds(sizes: Floats, sigmas: Floats, threshold: float, least_s: float) -> np.ndarray:
    heights = np.abs(sizes)
    kinds = ((heights > threshold * sigmas) & (heights > least_s)) * np.uint8(Kind.JUMP)
    kinds[(kinds > 0) & (heights > _RESET_S) & (heights > _RESET_SIGMAS * _calm(sigmas))] = Kind.RESET
    return kinds


def _calm(sigmas: Floats) -> Floats:
    """The least sigma of each step and its neighbours, so that of a step across no gap."""
    padded = np.concatenate([sigmas[:1], sigmas[:1], sigmas])
    return np.minimum(np.minimum(padded[:-2], padded[1:-1]), sigmas)


def judge(arc: Arc, seam_steps: Floats, threshold: float, least_s: float) -> list[Findings]:
    """The first words and the verdicts. The arc's phase is left without its steps and outliers."""
    seams = np.flatnonzero(arc.seams)

    def widened(sigmas: Floats) -> Floats:
        sigmas = sigmas.copy()
        sigmas[seams] = np.hypot(sigmas[seams], seam_steps[arc.rows[seams + 1]])
        return sigmas

    def kinds_of(sight: Innovations) -> np.ndarray:
        kinds = step_kinds(sight.sizes, widened(sight.sigmas), threshold, least_s)
        kinds[seams[kinds[seams] == Kind.NONE]] = Kind.DATUM
        return kinds

    scores = np.abs(arc.first.sizes) / widened(arc.first.sigmas)
    spell = np.convolve(scores**2, np.ones(_ALARM_STEPS))[: len(scores)] > threshold**2
    alarms = spell & (scores > UNUSUAL_SIGMAS) & (np.abs(arc.first.sizes) > least_s)
    kinds = kinds_of(arc.first)
    told = alarms | (kinds != Kind.NONE)
    first = _first_words(arc, np.flatnonzero(told), kinds)

    heights = _outliers(arc, threshold, least_s)
    kinds, wrong = kinds_of(arc.verdict), heights != 0
    explained = wrong[1:] | wrong[:-1]
    verdicts = arc.table(np.flatnonzero(told | explained | (kinds != Kind.NONE)), kinds, *arc.verdict)
    outliers = findings(arc.time_s[wrong], column=arc.column, kind=Kind.OUTLIER, size=heights[wrong])
    sound = np.flatnonzero(~wrong)
    for table in (verdicts, outliers):  # an excursion is judged as one, with the sample that comes back
        judged = np.searchsorted(arc.time_s, table["time_s"])
        table["known_s"] = arc.judged_at(sound[np.searchsorted(sound, judged)])
    for table, raised in ((first, alarms), (verdicts, alarms & ~explained)):
        at = np.searchsorted(arc.time_s, table["time_s"]) - 1
        table["alarm_s"], table["alarm_sigmas"] = arc.first.sizes[at] * raised[at], scores[at] * raised[at]

    arc.phase = arc.phase - heights - np.cumsum(np.append(0.0, arc.verdict.sizes * (kinds != Kind.NONE)))
    arc.resets = kinds == Kind.RESET
    return [first, verdicts, outliers]


def _first_words(arc: Arc, steps: Indices, kinds: np.ndarray) -> Findings:
    """A large step is a jump, for it may yet come back. One that the next repeats is a change of rate."""
    sizes, kinds = arc.first.sizes, np.where(kinds == Kind.RESET, Kind.JUMP, kinds)
    if not (jumps := np.flatnonzero((kinds == Kind.JUMP) & ~arc.seams)).size:
        return arc.table(steps, kinds, *arc.first)

    def like(others: Indices) -> Mask:
        shares = sizes.take(others, mode="clip") / sizes[jumps]
        return (shares > 0.5) & (shares < 2) & (others >= 0) & (others < len(sizes))

    kinds[jumps[like(jumps - 1)]] = Kind.NONE
    withdrawn = arc.table(jumps[like(jumps + 1)], np.zeros_like(kinds), *arc.first)
    withdrawn["known_s"] = arc.time_s[np.maximum(jumps[like(jumps + 1)] + 2, LEAST_STEPS)]
    return joined([arc.table(steps, kinds, *arc.first), withdrawn])


def _outliers(arc: Arc, threshold: float, least_s: float) -> Floats:
    """How far each sample stands out. Their share leaves the arc's verdicts."""
    sizes, sigmas = arc.verdict.sizes, np.maximum(arc.verdict.sigmas, least_s / threshold)
    loose = arc.seams | (sigmas > 2 * _calm(sigmas))
    heights = take_outliers(Innovations(sizes, sigmas), loose, threshold)
    if abs(sizes[0]) > threshold * sigmas[0] and not loose[0] and not heights[1]:
        heights[0], sizes[0] = -sizes[0], 0.0  # the first sample is wrong, rather than all the others
    return heights
