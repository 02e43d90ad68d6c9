"""True clocks: phase, frequency and drift driven by white noises, with terms that follow the orbit."""

from dataclasses import dataclass

import numpy as np

from gnsscore.dataset import Floats


@dataclass(frozen=True, kw_only=True)
class ClockNoise:
    """A clock's noise, such that its Hadamard variance at tau seconds is

    (10/3) q0 / tau^2 + q1 / tau + q2 tau / 6 + 11 q3 tau^3 / 120, besides the periodic terms.
    """

    q0: float = 0.0  # white phase, s^2
    q1: float = 0.0  # white frequency, s
    q2: float = 0.0  # random-walk frequency, 1/s
    q3: float = 0.0  # random-run frequency, 1/s^3
    once_per_orbit_s: float = 0.0  # amplitudes
    twice_per_orbit_s: float = 0.0


# The best and the worst clock of each constellation. GLONASS caesium wanders 0.35 to 1.1 ns in 30 min.
_FAMILIES = {
    "R": {"q1": (7e-23, 6.5e-22), "q2": (4e-33, 4e-32), "once_per_orbit_s": (0.1e-9, 0.4e-9)},
    "G": {"q1": (1e-24, 6e-23), "q2": (2e-33, 2e-32), "once_per_orbit_s": (0.1e-9, 0.4e-9)},
    "E": {"q1": (3e-25, 1e-24), "q2": (5e-34, 3e-33), "once_per_orbit_s": (0.03e-9, 0.12e-9)},
    "C": {"q1": (8e-25, 6e-24), "q2": (1e-33, 2e-32), "once_per_orbit_s": (0.05e-9, 0.25e-9)},
}


def typical_noise(system: str, rng: np.random.Generator) -> ClockNoise:
    """A clock drawn from the range of those that fly in the constellation."""
    drawn = {name: float(np.exp(rng.uniform(*np.log(span)))) for name, span in _FAMILIES[system].items()}
    return ClockNoise(q0=(8e-12) ** 2, q3=1e-46, twice_per_orbit_s=0.4 * drawn["once_per_orbit_s"], **drawn)


class Oscillator:
    """One clock, read at even steps. It keeps only its state, so it can run for any length of time."""

    def __init__(self, noise: ClockNoise, period_s: float, step_s: float, rng: np.random.Generator) -> None:
        self.noise, self._period_s, self._step_s, self._rng = noise, period_s, step_s, rng
        self.phase_s, self.frequency, self._drift = rng.normal(scale=[8e-5, 1e-12, 0.0])
        self._angles = rng.uniform(0, 2 * np.pi, 2)
        self._mixing = _mixing(noise, step_s)
        self._steps_done = 0

    def run(self, count: int) -> Floats:
        """The next `count` readings, in seconds."""
        step_s, noise = self._step_s, self.noise
        white = self._rng.standard_normal((count, 7))
        kicks = white[:, :6] @ self._mixing
        drift = _integrate(self._drift, kicks[:, 2])
        frequency = _integrate(self.frequency, drift[:-1] * step_s + kicks[:, 1])
        phase = _integrate(self.phase_s, (frequency[:-1] + drift[:-1] * step_s / 2) * step_s + kicks[:, 0])
        angle = 2 * np.pi * (self._steps_done + np.arange(count)) * step_s / self._period_s
        self.phase_s, self.frequency, self._drift = phase[-1], frequency[-1], drift[-1]
        self._steps_done += count
        return (
            phase[:-1]
            + np.sqrt(noise.q0) * white[:, 6]
            + noise.once_per_orbit_s * np.sin(angle + self._angles[0])
            + noise.twice_per_orbit_s * np.sin(2 * angle + self._angles[1])
        )


def _integrate(start: float, increments: Floats) -> Floats:
    return start + np.concatenate([[0.0], np.cumsum(increments)])


def _mixing(noise: ClockNoise, step_s: float) -> Floats:
    """Turns six unit normals into one step's kicks to phase, frequency and drift, exactly.

    The covariance is that of Zucca and Tavella (2005), IEEE Trans. UFFC 52(2), factored noise by noise.
    """
    walk = np.linalg.cholesky([[1 / 3, 1 / 2], [1 / 2, 1]])
    run = np.linalg.cholesky([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])
    mixing = np.zeros((6, 3))
    mixing[0, 0] = np.sqrt(noise.q1 * step_s)
    mixing[1:3, :2] = np.sqrt(noise.q2 * step_s) * walk.T * [step_s, 1]
    mixing[3:] = np.sqrt(noise.q3 * step_s) * run.T * [step_s**2, step_s, 1]
    return mixing
