"""A history made ready for the filter: few epochs, small numbers, and clocks in blocks."""

from typing import NamedTuple

import numpy as np

from gnsscore.clocks.time_scale import Trends, fit_trends
from gnsscore.dataset import Floats
from gnsscore.forecast.history import History
from gnsscore.forecast.models.auto import components
from gnsscore.forecast.models.auto.components import OWNER, STEP, WHITE, Dynamics
from gnsscore.forecast.rows import first_since, thinned_rows
from gnsscore.orbits.periods import orbit_period_s
from gnsscore.time import DAY_S, HOUR_S

# Up to each age, one sample in so many hours. The longest step aliases no harmonic of an orbit.
_THINNING_H = {1 / 6: 1 / 120, 1.0: 1 / 24, 4.0: 0.25, 16.0: 0.5, 48.0: 1.0, np.inf: 1.75}


class Filtered(NamedTuple):
    """The results of `run_filter` for one block."""

    state: Floats
    covariance: Floats
    gain: Floats
    innovation: Floats
    precision: Floats


class Panel:
    """Each clock's phase less the common mode and less a line; and, as one more clock, the common mode.

    `breaks` are (3, epoch, clock): the variances of an outlier, a phase step and a frequency step.
    """

    def __init__(self, history: History) -> None:
        from gnsscore.forecast.models.auto import kernels  # loads the compiler

        self._kernels, width = kernels, kernels.WIDTH
        time_h, scale = history.time_s / HOUR_S, history.scale
        common = scale.phase - scale.phase[-1]
        self.trends = _in_ns_and_hours(
            scale.trends, fit_trends(history.time_s, common[:, None], history.solution)
        )
        # Each clock's steps between solutions are put back, since the filter tells their parts better.
        own = history.bias - history.joins - history.last_bias - common[:, None]
        phase = np.column_stack([own, common]) * 1e9 - self.trends.rate * time_h[:, None]
        self.offset = np.r_[phase[history.last_row, np.arange(len(history.last_row))], 0.0]

        step_h = np.array(list(_THINNING_H.values()))[
            np.searchsorted(list(_THINNING_H), -time_h, side="right")
        ]
        rows = thinned_rows(np.ceil(time_h / step_h - 1e-6) * step_h, history.solution, history.seen)
        phase = phase[rows] - self.offset
        self.time_h, self.seen, self.clocks = time_h[rows], np.isfinite(phase), phase.shape[1]
        self.opens = np.r_[0.0, np.diff(history.solution[rows])]
        self.system = history.satellites[0][0]
        self.origin_hour = history.origin_s % DAY_S / HOUR_S
        periods_h = [orbit_period_s(name) / HOUR_S for name in history.satellites]
        self.periods_h = np.r_[periods_h, np.median(periods_h)]
        self.measured = np.column_stack([history.sigma[rows] * 1e9, np.zeros(len(phase))]) ** 2

        # Phase and frequency are unknown at the start, and so is the phase after a declared step.
        unknown = 1e6 * self.trends.noise**2 + 1e4
        self._known_breaks = np.zeros((3, *phase.shape))
        self._known_breaks[0] = self.measured
        if history.stepped.any():
            steps = np.cumsum(history.stepped, axis=0, dtype=int)[rows]
            self._known_breaks[1, :, :-1] = first_since(steps, self.seen[:, :-1]) * unknown[:-1]
        if history.rate_changes.any():
            # A change that comes with a new solution is the product's, and the components hold those.
            near = history.solution[
                np.searchsorted(time_h, time_h + np.array([[-1.0], [1.0]])).clip(max=len(time_h) - 1)
            ]
            own_changes = history.rate_changes * (near[0] == near[1])[:, None]
            squares = np.cumsum((own_changes * 1e9 * HOUR_S) ** 2, axis=0)[rows]
            self._known_breaks[2, :-1, :-1] = np.diff(squares, axis=0)
            self._known_breaks[1, 1:, :-1] += np.diff(squares, axis=0) * np.diff(self.time_h)[:, None] ** 2
        self._known_breaks[1:, 0] = unknown, unknown / 1e3

        self._blocks = np.minimum(np.arange(-(-self.clocks // width) * width), self.clocks - 1).reshape(
            -1, width
        )
        *self._moves, load = self.dynamics(self.time_h, np.r_[np.inf, np.diff(self.time_h)], self.opens)
        self._inputs = [self._split(values) for values in (load, np.nan_to_num(phase), self.seen * 1.0)]

    def dynamics(self, time_h: Floats, elapsed_h: Floats, solutions: Floats) -> Dynamics:
        """As `components.dynamics`, with a load for each clock."""
        periods_h, which = np.unique(self.periods_h, return_inverse=True)
        moves = components.dynamics(time_h, elapsed_h, solutions, (time_h + self.origin_hour) % 24, periods_h)
        return moves._replace(load=moves.load[..., which])

    def filter(self, variance: Floats, breaks: Floats) -> list[Filtered]:
        """One result for each block, given the components' variances (component, clock)."""
        extra = breaks + self._known_breaks
        extra[0] += variance[WHITE]
        extra[1] += (self.opens > 0)[:, None] * variance[STEP]
        blocks = zip(*self._inputs, self._split(variance[OWNER]), self._split(extra), strict=True)
        return [
            Filtered(*self._kernels.run_filter(*self._moves, h, q, y, seen, more))
            for h, y, seen, q, more in blocks
        ]

    def evidence(self, filtered: list[Filtered]) -> tuple[Floats, Floats]:
        """As `run_smoother`: for the components, (2, component, clock), and for the breaks."""
        smoothed = [
            self._kernels.run_smoother(*self._moves, load, one.gain, one.innovation, one.precision)
            for load, one in zip(self._inputs[0], filtered, strict=True)
        ]
        by_state, by_epoch = (self.join(parts) for parts in zip(*smoothed, strict=True))
        states = np.add.reduceat(by_state, np.searchsorted(OWNER, np.arange(WHITE)), axis=1)
        white, step = by_epoch[:, 0].sum(axis=1), by_epoch[:, 1, self.opens > 0].sum(axis=1)
        return np.concatenate([states, white[:, None], step[:, None]], axis=1), by_epoch

    def join(self, blocks: tuple[Floats, ...]) -> Floats:
        return np.concatenate(blocks, axis=-1)[..., : self.clocks]

    def _split(self, values: Floats) -> list[Floats]:
        return [np.take(values, block, axis=-1) for block in self._blocks]


def _in_ns_and_hours(*parts: Trends) -> Trends:
    """The clocks of all parts together, with their rates at the origin."""
    rate, drift, centre_s, noise, white_frequency, white_phase, steps = np.concatenate(parts, axis=1)
    return Trends(
        (rate - drift * centre_s) * 1e9 * HOUR_S,
        drift * 1e9 * HOUR_S**2,
        np.zeros(len(rate)),
        noise * 1e9 * HOUR_S**0.5,
        white_frequency * 1e9 * HOUR_S**0.5,
        white_phase * 1e9,
        steps,
    )
