"""One Kalman filter for a constellation, which corrects a forecast by the samples of other sources.

Its samples are those sources less the base: less its observed values up to the base's last epoch, time 0,
and less its forecast from there on. The earlier ones align the sources, and the later ones tell how far
each clock has left the forecast. The filter is linear, so this is the same as filtering all the sources'
own samples, and it serves whichever model made the forecast.

States: for each clock the forecast's error in phase, frequency and drift; for each source the offset and
rate of its time scale, and each satellite's constant and wandering error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.dataset import Floats, Mask
from gnsscore.forecast.extended.agreement import Agreement
from gnsscore.robust import LEAST_ENSEMBLE, median, scatter
from gnsscore.sources import Tier

_GATE = 5.0
_UNUSUAL_SIGMAS = 3.0
_UNKNOWN_OFFSET = (100e-9) ** 2  # s^2, about a first guess
_PRECISION = 1e-11  # of a variance, in double precision after many updates
_UNKNOWN_SCALE_RATE = (1e-11) ** 2
# The base's own scale is forecast too, and each day may have another reference.
_SCALE_RATE_CHANGE = (3e-14) ** 2
_RESET_S, _RESET_RATE = 50e-9, 2e-11


def between(knots_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """Values (knot, clock) joined by straight lines, which go on beyond the first and the last knot."""
    left = np.clip(np.searchsorted(knots_s, at_s) - 1, 0, len(knots_s) - 2)
    share = ((at_s - knots_s[left]) / (knots_s[left + 1] - knots_s[left]))[:, None]
    return values[left] + share * (values[left + 1] - values[left])


class Differences(NamedTuple):
    """One source's samples less the base. Arrays are (epoch, satellite), in seconds."""

    time_s: Floats  # since the base's last epoch
    apart: Floats
    variance: Floats  # of their white noise
    solution: NDArray[np.int64]  # by epoch: rises where the satellites' constants may step
    agreement: Agreement
    tier: Tier

    @property
    def is_prediction(self) -> bool:
        """As broadcast clocks are: their error is the clock's own noise, with the sign turned."""
        return self.tier is Tier.BROADCAST


class _Source:
    """Where a source's states lie, and what the filter remembers of it."""

    def __init__(self, series: Differences, start: int, count: int) -> None:
        self.series = series
        self.constant, self.wander = start + np.arange(2 * count).reshape(2, count)
        self.offset, self.rate = start + 2 * count, start + 2 * count + 1
        self.seen, self.refused = np.zeros(count, dtype=bool), np.zeros(count)
        self.solution: int | None = None


class Fusion:
    """`covariance` (clock, 3, 3) is that of the forecast at time 0, and `noise` is q0 to q3 (4, clock)."""

    def __init__(self, covariance: Floats, noise: Floats, differences: Sequence[Differences]) -> None:
        count = len(covariance)
        self._clock = np.arange(3 * count).reshape(3, count)
        self._noise = noise
        self._sources = [
            _Source(one, 3 * count + k * (2 * count + 2), count) for k, one in enumerate(differences)
        ]
        size = 3 * count + len(differences) * (2 * count + 2)
        self._state, self._covariance = np.zeros(size), np.zeros((size, size))
        self._covariance[self._clock.T[:, :, None], self._clock.T[:, None, :]] = covariance
        for source in self._sources:
            self._loosen(source.wander, source.series.agreement.wander)
            self._loosen(source.rate, _UNKNOWN_SCALE_RATE)
        self._now_s = min([0.0, *(one.time_s[0] for one in differences)])

        epochs = [
            (time_s, k, row) for k, one in enumerate(differences) for row, time_s in enumerate(one.time_s)
        ]
        self._track = {0.0: np.zeros(count)}  # the forecast's error in phase, as it was seen at each time
        for time_s, k, row in sorted(epochs):
            self._advance(time_s)
            self._take(self._sources[k], row)
            self._track[max(time_s, 0.0)] = self._state[self._clock[0]]

    @property
    def refused_s(self) -> Floats:
        """By clock: how far off a source's last sample was, if it was refused. Only the next can tell why."""
        return np.max([np.zeros(self._clock.shape[1]), *(source.refused for source in self._sources)], axis=0)

    def correction(self, ahead_s: Floats, scale: int | None, weights: Floats) -> tuple[Floats, Floats]:
        """What to add to the forecast, and the variance left, (ahead, clock) at `ahead_s` after time 0.

        The result lies on the scale of source number `scale`, or else on the base's. The variance is that of
        the error less its mean with `weights`, and leaves out the white phase noise.
        """
        self._advance(max(self._now_s, 0.0))
        count, since_s = self._clock.shape[1], np.maximum(ahead_s - self._now_s, 0.0)
        # The forecast is a polynomial in `since_s`; these are its three coefficients in terms of the states.
        design = np.zeros((3, count, len(self._state)))
        np.put_along_axis(design, self._clock[..., None], np.array([1.0, 1.0, 0.5])[:, None, None], axis=2)
        walk = 0.0
        if scale is not None:
            source = self._sources[scale]
            design[0, np.arange(count), source.constant] = 1
            design[0, :, source.offset] = design[1, :, source.rate] = 1
            walk = source.series.agreement.scale_walk * (not weights.any())
        powers = since_s[:, None] ** np.arange(3)
        shift = powers @ (design @ self._state)
        if (past := ahead_s < self._now_s).any():
            times_s, track = np.array(list(self._track)), np.array(list(self._track.values()))
            shift[past] += between(times_s, track, ahead_s[past]) - track[-1]
        design -= (weights @ design)[:, None]
        covariance = np.einsum("ics,jcs->cij", design @ self._covariance, design)
        _, q1, q2, q3 = self._noise
        h = since_s[:, None]
        variance = np.einsum("ai,cij,aj->ac", powers, covariance, powers) + walk * h
        variance += (1 - weights) * (q1 * h + q2 * h**3 / 3 + q3 * h**5 / 20)
        if scale is not None:
            shift[:, ~self._sources[scale].seen] = np.nan
        return shift, np.maximum(variance, 0.0)

    def _advance(self, time_s: float) -> None:
        if self._now_s <= 0 < time_s:
            self._move(-self._now_s, with_clocks=False)
            self._loosen([source.rate for source in self._sources], _SCALE_RATE_CHANGE)
            self._now_s = 0.0
        self._move(time_s - self._now_s, with_clocks=time_s > 0)
        self._now_s = time_s

    def _move(self, h: float, *, with_clocks: bool) -> None:
        if h == 0:
            return
        x, y, d = self._clock
        kept = [np.exp(-h / source.series.agreement.memory_s) for source in self._sources]
        for rows in (self._state, self._covariance, self._covariance.T):
            if with_clocks:
                rows[x] += h * rows[y] + h**2 / 2 * rows[d]
                rows[y] += h * rows[d]
            for source, share in zip(self._sources, kept, strict=True):
                rows[source.wander] *= share
                rows[source.offset] += h * rows[source.rate]

        _, q1, q2, q3 = self._noise
        if with_clocks:
            xy, xd, yd = q2 * h**2 / 2 + q3 * h**4 / 8, q3 * h**3 / 6, q3 * h**2 / 2
            xx, yy = q1 * h + q2 * h**3 / 3 + q3 * h**5 / 20, q2 * h + q3 * h**3 / 3
            added = np.array([[xx, xy, xd], [xy, yy, yd], [xd, yd, q3 * h]])
            self._covariance[self._clock[:, None], self._clock[None, :]] += added
        predictions = [source for source in self._sources if source.series.is_prediction]
        for source, share in zip(self._sources, kept, strict=True):
            _, wander, memory_s, _, scale_walk = source.series.agreement
            if source in predictions[:1] and with_clocks:
                wander = np.maximum(wander, q1 * memory_s)
                self._covariance[[x, source.wander], [source.wander, x]] -= q1 * memory_s * (1 - share)
            self._loosen(source.wander, wander * (1 - share**2))
            self._loosen(source.offset, scale_walk * h)

    def _take(self, source: _Source, row: int) -> None:
        series = source.series
        clocks = np.flatnonzero(np.isfinite(series.apart[row]))
        if not clocks.size:
            return
        design = np.zeros((len(clocks), len(self._state)))
        for states in (source.constant, source.wander, *self._clock[: int(self._now_s > 0)]):
            design[np.arange(len(clocks)), states[clocks]] = 1
        design[:, source.offset] = 1
        values, white = series.apart[row, clocks], series.variance[row, clocks]

        renewed, source.solution = source.solution not in (None, series.solution[row]), series.solution[row]
        if renewed:
            if series.tier is Tier.REAL_TIME:
                self._follow_restart(source, clocks, values - design @ self._state, design, white)
            self._loosen(source.constant, series.agreement.step)
            self._loosen(source.rate, _SCALE_RATE_CHANGE)
        self._admit(source, clocks, values - design @ self._state, design, white, renewed)
        taken = self._vet(source, clocks, values, design, white)
        design, values, white = design[taken], values[taken], white[taken]

        crossed = design @ self._covariance
        gain = np.linalg.solve(self._innovation_covariance(design, white), crossed).T
        self._state += gain @ (values - design @ self._state)
        # Joseph's form: the unknown offsets dwarf the noise, and rounding must not undo the difference.
        self._covariance -= gain @ crossed
        self._covariance += (gain * white - self._covariance @ design.T) @ gain.T
        self._covariance = (self._covariance + self._covariance.T) / 2

    def _follow_restart(
        self, source: _Source, clocks: NDArray[np.intp], innovations: Floats, design: Floats, white: Floats
    ) -> None:
        """A stream's constants take up what the clocks' noise cannot explain, short of a clock's reset."""
        known = source.seen[clocks]
        if known.sum() < LEAST_ENSEMBLE:
            return
        own = innovations[known] - median(innovations[known])
        expected = self._innovation_covariance(design[known] - design[known].mean(axis=0), white[known])
        scores = np.abs(own) / np.sqrt(np.diag(expected))
        wild = (scores > _UNUSUAL_SIGMAS) & (np.abs(own) < _RESET_S)
        self._loosen(source.constant[clocks[known]], wild * own**2)
        if scatter(scores) > _UNUSUAL_SIGMAS:
            self._loosen(source.constant, (_GATE * scatter(own)) ** 2)

    def _admit(
        self,
        source: _Source,
        clocks: NDArray[np.intp],
        innovations: Floats,
        design: Floats,
        white: Floats,
        renewed: bool,
    ) -> None:
        """Start the constants of satellites seen for the first time, and follow a leap of the time scale."""
        known = source.seen[clocks]
        if known.any():
            leap = float(median(innovations[known], axis=0))
            expected = np.median(np.diag(self._innovation_covariance(design, white))[known])
            if renewed or (known.sum() >= LEAST_ENSEMBLE and leap**2 > _GATE**2 * expected):
                self._restart(source.offset, leap)
                innovations = innovations - leap
        elif renewed:
            self._restart(source.offset, 0.0)
        self._restart(source.constant[clocks[~known]], innovations[~known])
        source.seen[clocks] = True

    def _vet(
        self, source: _Source, clocks: NDArray[np.intp], values: Floats, design: Floats, white: Floats
    ) -> Mask:
        """Which samples to take. A wild one is refused, and a second in a row is taken as a step.

        Broadcast files hold false records that last for hours, so they cannot prove that a clock stepped.
        """
        taken, refused = np.ones(len(clocks), dtype=bool), source.refused[clocks]
        source.refused[clocks] = 0
        wander = np.broadcast_to(source.series.agreement.wander, source.seen.shape)[clocks]
        for _ in range(3 * len(clocks)):
            if not taken.any():
                break
            inverse = np.linalg.inv(self._innovation_covariance(design[taken], white[taken]))
            alone = (
                inverse @ (values - design @ self._state)[taken] / np.diag(inverse)
            )  # given all the others
            worst = np.argmax(np.abs(alone) * np.sqrt(np.abs(np.diag(inverse))))
            innovation, k = alone[worst], np.flatnonzero(taken)[worst]
            if innovation**2 * inverse[worst, worst] <= _GATE**2:
                break
            if innovation**2 < 2 * _GATE**2 * wander[k]:  # the source caught up with the clock: an upload
                self._loosen(source.wander[clocks[k]], innovation**2)
            elif not refused[k] or (source.series.is_prediction and self._now_s > 0):
                taken[k], source.refused[clocks[k]] = False, abs(innovation)
            elif self._now_s <= 0:
                self._restart(source.constant[clocks[k]], innovation)
            else:
                self._restart(self._clock[0, clocks[k]], innovation)
                runs_away = (abs(innovation) - refused[k]) ** 2 * inverse[worst, worst] > _UNUSUAL_SIGMAS**2
                self._loosen(
                    self._clock[1, clocks[k]], _RESET_RATE**2 * (runs_away or abs(innovation) > _RESET_S)
                )
        return taken

    def _innovation_covariance(self, design: Floats, white: Floats) -> Floats:
        covariance = design @ self._covariance @ design.T
        return covariance + np.diag(white + _PRECISION * np.abs(np.diag(covariance)))

    def _restart(self, states: NDArray[np.intp] | int, change: Floats | float) -> None:
        """Move states by a first guess, and leave the rest to the next samples."""
        self._state[states] += change
        self._loosen(states, _UNKNOWN_OFFSET)

    def _loosen(self, states: NDArray[np.intp] | Sequence[int] | int, variance: Floats | float) -> None:
        self._covariance[states, states] += variance
