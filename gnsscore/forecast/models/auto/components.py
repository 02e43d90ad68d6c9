"""What a clock in a precise product is made of, and how each part moves from one epoch to the next."""

import enum
from typing import NamedTuple

import numpy as np

from gnsscore.dataset import Floats


class Kind(enum.Enum):
    """Each value is the power of time by which the component's size is divided."""

    PHASE_WALK = 0.5
    FREQUENCY_WALK = 1.5
    FREQUENCY = 1.0
    DRIFT = 2.0
    PHASE = 0.0


class Component(NamedTuple):
    """A random term, with the prior of its size: hypot(`fixed`, `relative` x the clock's short-term noise).

    Errors of the orbit have much the same size on any clock; the clock's own noises scale together.
    """

    name: str
    kind: Kind
    fixed: float
    relative: float
    spread: float  # the prior's standard deviation, in the logarithm of the variance
    memory_h: float = np.inf
    per_orbit: float = 0  # cycles, if it is periodic
    per_solution: bool = False  # whether each daily solution draws it anew


# The states that feed the phase come first. The two frequency terms stand for flicker noise.
STATES = (
    Component("white_frequency", Kind.PHASE_WALK, 0.0, 0.8, 1.0),
    Component("random_walk_frequency", Kind.FREQUENCY_WALK, 7e-4, 0.007, 2.0),
    Component("fast_frequency", Kind.FREQUENCY, 0.025, 0.25, 2.0, memory_h=0.75),
    Component("slow_frequency", Kind.FREQUENCY, 0.008, 0.07, 2.0, memory_h=10.0),
    Component("drift", Kind.DRIFT, 1.5e-4, 0.0, 2.5),
    Component("fast_phase", Kind.PHASE, 0.008, 0.05, 2.0, memory_h=0.2),
    Component("solution_offset", Kind.PHASE, 0.05, 0.1, 1.5, per_solution=True),
    Component("solution_rate", Kind.FREQUENCY, 0.005, 0.0, 1.5, per_solution=True),
    Component("solution_once_per_orbit", Kind.PHASE, 0.035, 0.05, 1.5, 24.0, per_orbit=1, per_solution=True),
    # GPS repeats its ground track every second orbit, and with it the errors of the tracking network.
    Component("every_second_orbit", Kind.PHASE, 0.01, 0.0, 2.5, 1000.0, per_orbit=0.5),
    Component("once_per_orbit", Kind.PHASE, 0.1, 0.0, 2.0, 1500.0, per_orbit=1),
    Component("three_in_two_orbits", Kind.PHASE, 0.006, 0.0, 2.5, 1000.0, per_orbit=1.5),
    Component("twice_per_orbit", Kind.PHASE, 0.045, 0.05, 2.0, 1500.0, per_orbit=2),
    Component("three_per_orbit", Kind.PHASE, 0.015, 0.0, 2.0, 500.0, per_orbit=3),
    Component("four_per_orbit", Kind.PHASE, 0.008, 0.0, 2.0, 500.0, per_orbit=4),
)
COMPONENTS = (
    *STATES,
    Component("white_phase", Kind.PHASE, 0.003, 0.02, 2.5),
    Component("solution_step", Kind.PHASE, 0.06, 0.2, 2.5),
)
# Rubidium clocks drift, where caesium clocks and masers hardly do.
DRIFT_BY_SYSTEM = {"G": 1.2e-3, "C": 4e-3, "J": 4e-3, "I": 4e-3}
SPREAD_BY_SYSTEM = {"R": 0.55, "E": 0.7}  # a factor, for constellations whose clocks are much alike
WHITE, STEP = len(STATES), len(STATES) + 1
DRIFT = [component.kind for component in STATES].index(Kind.DRIFT)
# The component of each state: a periodic one has two, its cosine's amplitude and its sine's.
OWNER = np.repeat(np.arange(len(STATES)), [2 if component.per_orbit else 1 for component in STATES])


class Dynamics(NamedTuple):
    """The arrays that `kernels` describes. The last axis of `load` runs over orbital periods."""

    keep: Floats
    feed: Floats
    shape: Floats
    load: Floats


def dynamics(
    time_h: Floats, elapsed_h: Floats, solutions: Floats, hour_of_day: Floats, periods_h: Floats
) -> Dynamics:
    """The moves to epochs `time_h`, each over `elapsed_h` and into so many new `solutions`. They are exact
    for a move of any length. An infinite one starts a state from its long-run variance.
    """
    keep, shape = np.ones((len(time_h), len(OWNER))), np.zeros((len(time_h), 3, len(OWNER)))
    load, feed = np.zeros((*keep.shape, len(periods_h))), []
    begun = np.isfinite(elapsed_h)
    dt = np.where(begun, elapsed_h, 0.0)
    for index, part in enumerate(STATES):
        j = int(np.searchsorted(OWNER, index))
        kept = np.exp(-dt / part.memory_h) * begun * ~(part.per_solution & (solutions > 0))
        if part.kind is Kind.PHASE_WALK:
            shape[:, 2, j], load[:, j] = dt, 1.0
            feed.append(0 * dt)
        elif part.kind is Kind.FREQUENCY_WALK:
            shape[:, :, j] = np.transpose([dt**3 / 3, dt**2 / 2, dt])
            feed.append(dt)
        elif part.kind is Kind.FREQUENCY and not part.per_solution:
            tau, lost = part.memory_h, -np.expm1(-dt / part.memory_h)
            keep[:, j] = np.maximum(1 - lost, 1e-30)  # the smoother divides by it
            phase_variance = np.maximum(2 * dt / tau - 2 * lost - lost**2, 0.0) * tau**2
            shape[:, :, j] = np.transpose([phase_variance, tau * lost**2, 1 - kept**2])
            feed.append(tau * lost)
        else:  # the slowly changing coefficient of a known curve
            curves = _curves(part, time_h[:, None], hour_of_day[:, None], periods_h)
            for state, curve in enumerate(curves, start=j):
                keep[:, state], shape[:, 2, state], load[:, state] = kept, 1 - kept**2, curve
    return Dynamics(keep, np.stack(feed, axis=1), shape, load)


def _curves(part: Component, time_h: Floats, hour_of_day: Floats, periods_h: Floats) -> list[Floats]:
    if part.per_orbit:
        angle = 2 * np.pi * part.per_orbit * time_h / periods_h
        return [np.cos(angle), np.sin(angle)]
    return [
        {Kind.DRIFT: time_h**2 / 2, Kind.FREQUENCY: hour_of_day - 12}.get(part.kind, np.ones_like(time_h))
    ]
