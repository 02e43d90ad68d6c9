"""A whole constellation, day by day: true clocks and orbits, and two products of them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import TIME_ATTRS, Floats, clock_dataset, join_in_time
from gnsscore.errors import UsageError
from gnsscore.satellites import parse_satellite
from gnsscore.simulation.chance import stream
from gnsscore.simulation.orbits import SHELLS, Orbits, period_s
from gnsscore.simulation.oscillators import ClockNoise, Oscillator, typical_noise
from gnsscore.simulation.products import Centre, Faults, Planted
from gnsscore.sources import SIMULATED_CENTRE, Tier
from gnsscore.time import DAY_S, ONE_DAY, Times, as_timedelta, midnight

NOTICE = "SIMULATED by gnssclock: these are not real satellites"
GLONASS = tuple(f"R{slot:02}" for slot in range(1, 25))
TIERS = (Tier.FINAL, Tier.RAPID)
USUAL_FAULTS = Faults()
_REAL_EVENTS = (("frequency", 1e-12), ("jump", 20e-9), ("reset", 40e-6))  # in turn, with their usual sizes


@dataclass(frozen=True)
class Simulation:
    """Clock datasets on one grid, and all that was put into them.

    `truth` stands on a perfect time scale and holds the real events. `events` has the columns `time,
    satellite, kind, size_s, source`: in "truth" a `jump`, a `reset` or a change of `frequency` (its size in
    seconds per second); in "final" and "rapid" an `outlier` or the start of a `gap`. `noise` has a row for
    each satellite, with the fields of `ClockNoise`.
    """

    truth: xr.Dataset
    final: xr.Dataset
    rapid: xr.Dataset
    events: pd.DataFrame
    noise: pd.DataFrame


class Day(NamedTuple):
    """One day's datasets and planted events, by "truth", "final" and "rapid"."""

    day: date
    clocks: dict[str, xr.Dataset]
    events: list[tuple[np.datetime64, str, str, float, str]]


def simulate_clocks(
    first_day: date,
    days: int,
    *,
    satellites: Iterable[str] = GLONASS,
    step_s: float = 300.0,
    orbit_step_s: float | None = None,
    noise: ClockNoise | Mapping[str, ClockNoise] | None = None,
    faults: Faults = USUAL_FAULTS,
    seed: int = 0,
) -> Simulation:
    """Whole days of simulated GLONASS, GPS, Galileo or BeiDou clocks, in seconds and GPS time.

    `noise` is one for all or one by satellite; the rest get noise like their constellation's real clocks.
    With `orbit_step_s` the datasets hold `position` too. A longer run begins with the days of a shorter one.
    """
    constellation = Constellation(satellites, step_s, orbit_step_s, noise, faults, seed)
    made = list(constellation.run(first_day, days))
    events = pd.DataFrame(
        [event for day in made for event in day.events],
        columns=["time", "satellite", "kind", "size_s", "source"],
    ).astype({"time": "datetime64[ns]", "size_s": float})
    return Simulation(
        **{name: join_in_time([day.clocks[name] for day in made]) for name in made[0].clocks},
        events=events.sort_values("time", kind="stable", ignore_index=True),
        noise=pd.DataFrame(
            [dataclasses.asdict(each) for each in constellation.noise],
            index=pd.Index(constellation.satellites, name="satellite"),
        ),
    )


class Constellation:
    """The checked settings of a simulation, which `run` plays one day at a time."""

    def __init__(
        self,
        satellites: Iterable[str],
        step_s: float,
        orbit_step_s: float | None,
        noise: ClockNoise | Mapping[str, ClockNoise] | None,
        faults: Faults,
        seed: int,
    ) -> None:
        self.satellites = sorted({parse_satellite(name) for name in satellites})
        if not self.satellites or any(name[0] not in SHELLS for name in self.satellites):
            raise UsageError(f"name at least one satellite to simulate, all of {', '.join(SHELLS)}")
        for step in (step_s, orbit_step_s):
            if step is not None and not (0 < step <= DAY_S / 4 and DAY_S % step == 0):
                raise UsageError(f"a step of {step} s must divide a day evenly, at least four times")
        given = dict.fromkeys(self.satellites, noise) if isinstance(noise, ClockNoise) else noise or {}
        self.noise = [
            given.get(name) or typical_noise(name[0], stream(seed, "family", name))
            for name in self.satellites
        ]
        self._step_s, self._orbit_step_s, self._faults, self._seed = step_s, orbit_step_s, faults, seed

    def run(self, first_day: date, days: int) -> Iterator[Day]:
        """The days in order. Nothing of a day is kept once it has been given out."""
        if days < 1:
            raise UsageError(f"cannot simulate {days} days: ask for at least one")
        names, seed = self.satellites, self._seed
        oscillators = [
            Oscillator(noise, period_s(name), self._step_s, stream(seed, "noise", name))
            for name, noise in zip(names, self.noise, strict=True)
        ]
        centres = {tier.value: Centre(tier, names, self._faults, seed) for tier in TIERS}
        orbits = Orbits(names, first_day, self._orbit_step_s, seed) if self._orbit_step_s else None
        kinds, every = itertools.cycle(_REAL_EVENTS), self._faults.event_every_days
        for number in range(days):
            day = first_day + number * ONE_DAY
            times = _epochs(day, round(DAY_S / self._step_s))
            truth = np.column_stack([oscillator.run(len(times)) for oscillator in oscillators])
            real = []
            if every and (number + 1) % every == 0:
                real.append(self._upset(truth, oscillators, *next(kinds), stream(seed, "event", number)))
            series = {"truth": (truth, real)} | {
                name: maker.publish(truth) for name, maker in centres.items()
            }
            position = orbits.run_day() if orbits else None
            yield Day(
                day,
                {name: _dataset(day, times, names, bias, position) for name, (bias, _) in series.items()},
                [
                    (times[event.row], names[event.column], event.kind, event.size_s, name)
                    for name, (_, planted) in series.items()
                    for event in planted
                ],
            )

    def _upset(
        self, truth: Floats, oscillators: list[Oscillator], kind: str, usual: float, rng: np.random.Generator
    ) -> Planted:
        """Put a real event into one clock, for the rest of this day and all later ones."""
        count = len(truth)
        row, column = int(rng.integers(count // 4, 3 * count // 4)), int(rng.integers(len(oscillators)))
        size = rng.choice([-1, 1]) * rng.uniform(0.7, 1.5) * usual
        gained_s = np.full(count - row + 1, size)
        if kind == "frequency":
            gained_s *= self._step_s * np.arange(1, len(gained_s) + 1)
            oscillators[column].frequency += size
        truth[row:, column] += gained_s[:-1]
        oscillators[column].phase_s += gained_s[-1]
        return Planted(row, column, kind, size)


def _epochs(day: date, count: int) -> Times:
    return midnight(day) + as_timedelta(np.arange(count) * (DAY_S / count))


def _dataset(day: date, times: Times, names: list[str], bias: Floats, position: Floats | None) -> xr.Dataset:
    clocks = clock_dataset(
        times, names, bias, agency=SIMULATED_CENTRE, clock_origin="precise", comment=NOTICE
    )
    if position is not None:
        clocks.coords.update(
            {"orbit_time": ("orbit_time", _epochs(day, len(position)), TIME_ATTRS), "axis": ["x", "y", "z"]}
        )
        clocks["position"] = (("orbit_time", "satellite", "axis"), position, {"units": "m"})
    return clocks
