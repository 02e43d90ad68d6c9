"""The two-stage forecast of Chernikova and Marareskul (doi:10.17212/2782-2001-2022-3-37-58)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gnsscore.clocks.smoothing import LEAST_TO_SMOOTH, LINE_WINDOW_S, REFINE_S, smoothed
from gnsscore.dataset import Floats
from gnsscore.errors import UsageError
from gnsscore.forecast.history import TICK_S, History
from gnsscore.forecast.models.curve import CurveModel, last_samples, least_squares, next_samples


@dataclass(frozen=True, kw_only=True)
class TwoStage(CurveModel):
    """A line fitted to the last `window_s`, then moved onto the smoothed value of the last `refine_s`.

    The paper takes that value at the middle of the short window; `anchor="end"` takes it at the end.
    Where the short window holds too few samples to smooth, they are joined by straight lines, and
    where it holds none the line passes through the last sample.
    """

    name: str = "two-stage"
    window_s: float = LINE_WINDOW_S
    refine_s: float = REFINE_S
    anchor: Literal["middle", "end"] = "middle"

    def __post_init__(self) -> None:
        if self.anchor not in ("middle", "end"):
            raise UsageError(f"{self.anchor!r} is not an anchor: use middle or end")

    @property
    def full_rate_s(self) -> float:
        return self.window_s

    def curves(self, history: History, origins_s: Floats) -> Floats:
        lines = least_squares(history, origins_s, self.window_s, degree=1)
        anchor_s = 0.0 if self.anchor == "end" else -self.refine_s / 2
        shifts = self._joined(history, origins_s, lines, anchor_s)
        starts = np.searchsorted(history.time_s, origins_s - self.refine_s - TICK_S)
        ends = np.searchsorted(history.time_s, origins_s + TICK_S)
        for k in np.flatnonzero(ends - starts >= LEAST_TO_SMOOTH):
            since_s = history.time_s[starts[k] : ends[k]] - origins_s[k]
            residuals = history.bias[starts[k] : ends[k]] - lines[0, k] - np.outer(since_s, lines[1, k])
            for seen, clocks in _by_gaps(np.isfinite(residuals)):
                place = 1 + 2 * np.r_[since_s[seen], anchor_s] / self.refine_s
                shifts[k, clocks] = smoothed(place[:-1], residuals[seen][:, clocks], place[-1])
        lines[0] += shifts
        return lines

    def _joined(self, history: History, origins_s: Floats, lines: Floats, anchor_s: float) -> Floats:
        """How far above the lines, at the anchor, the samples on either side of it pass."""
        left_s, left = last_samples(history, origins_s + anchor_s)
        right_s, right = next_samples(history, origins_s + anchor_s)
        left, right = (
            bias - lines[0] - lines[1] * (anchor_s + at_s)
            for at_s, bias in ((left_s, left), (right_s, right))
        )
        has_right = np.isfinite(right) & (anchor_s + right_s <= TICK_S)
        has_left = np.isfinite(left) & (anchor_s + left_s >= -self.refine_s - TICK_S)
        between = left - (right - left) * left_s / np.maximum(right_s - left_s, TICK_S)
        return np.where(has_right, np.where(has_left, between, right), left)


def _by_gaps(seen: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """The clocks that have enough samples, grouped by which they have, so that a group needs one fit."""
    if seen.all():
        return [(seen[:, 0], list(range(seen.shape[1])))]
    groups: dict[bytes, list[int]] = {}
    for clock, column in enumerate(seen.T):
        groups.setdefault(column.tobytes(), []).append(clock)
    patterns = [(seen[:, clocks[0]], clocks) for clocks in groups.values()]
    return [(rows, clocks) for rows, clocks in patterns if rows.sum() >= LEAST_TO_SMOOTH]
