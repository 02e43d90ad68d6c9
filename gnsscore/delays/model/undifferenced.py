"""One station's ranges less the range model."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.delays.model.geometry import Sight
from gnsscore.delays.model.range_model import Modelled, products_of
from gnsscore.delays.model.signals import clock_signals, frequencies_hz, phase_of
from gnsscore.formats.stations.ranges import is_code
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.robust import median
from gnsscore.satellites import columns_by_system
from gnsscore.time import gps_seconds


@dataclass(frozen=True)
class Residuals:
    """One constellation's navigation ranges less the model, in metres, shaped (time, satellite).

    What is left is the station's clock less the satellite's, the delays, the dish's axis offset and, unless
    a map removed it, the ionosphere. There is one signal or two, the upper frequency first.
    """

    observations: xr.Dataset
    channels: Floats
    signals: tuple[str, ...]
    frequencies_hz: Floats  # (signal, satellite)
    codes: Floats  # (signal, time, satellite)
    phases: Floats  # likewise, each arc with its own ambiguity
    satellite_clock_m: Floats  # the product's
    station_clock_s: Floats  # (time,), good to a microsecond
    sight: Sight

    @property
    def name(self) -> str:
        return "+".join(self.signals)

    @property
    def shares(self) -> Floats:
        """Of each signal in the range without ionosphere, shaped (signal, satellite)."""
        squares = self.frequencies_hz**2
        if len(self.signals) == 1:
            return np.ones_like(squares)
        return squares * [[1], [-1]] / (squares[0] - squares[1])

    def combined(self, values: Floats) -> Floats:
        return (self.shares[:, None] * values).sum(axis=0)


class Undifferenced:
    """Takes the model off a station's ranges. A constellation keeps the signals first chosen for it."""

    def __init__(self, modelled: Modelled) -> None:
        self.modelled = modelled
        self.signals: dict[str, tuple[str, ...]] = {}
        self.single_frequency: set[str] = set()

    def residuals(
        self, observations: xr.Dataset, channels: Floats, *, one_will_do: bool = False
    ) -> list[Residuals]:
        """For each constellation that has the signals. `one_will_do` leaves in the ionosphere, if need be."""
        found = []
        for system, columns in columns_by_system(observations.satellite.values).items():
            own = observations.isel(satellite=columns)
            signals = self.signals.get(system) or self._choose(system, own, one_will_do)
            if signals and all(name in own for name in signals):
                self.signals[system] = signals
                found.append(self._less_model(own, channels[columns], signals))
        return [residuals for residuals in found if np.isfinite(residuals.codes).any()]

    def _choose(self, system: str, observations: xr.Dataset, one_will_do: bool) -> tuple[str, ...]:
        counts = {
            str(n): np.isfinite(v.values).sum() for n, v in observations.data_vars.items() if is_code(n)
        }
        # A receiver may list a signal that few satellites send.
        usual = [name for name, count in counts.items() if count > 0.4 * max(counts.values())]
        upper, lower = clock_signals(system, usual)
        if upper and lower and self.modelled.model.ionosphere != "map":
            return upper, lower
        if (only := upper or lower) and (one_will_do or self.modelled.model.ionosphere == "map"):
            return (only,)
        self.single_frequency |= {system} if only else set()
        return ()

    def _less_model(self, observations: xr.Dataset, channels: Floats, signals: tuple[str, ...]) -> Residuals:
        modelled, satellites = self.modelled, observations.satellite.values.tolist()
        sight = modelled.look(observations[list(signals)])
        frequencies = np.array([frequencies_hz(name, satellites, channels) for name in signals])
        path = np.where(
            sight.elevation >= np.radians(modelled.model.mask_deg), modelled.path_m(sight), np.nan
        )
        known = np.array(
            [path - sight.relativity_m + modelled.antennas_m(sight, satellites, s[1]) for s in signals]
        )
        mapped = (
            modelled.ionosphere_m_hz2(sight) / frequencies[:, None] ** 2
            if modelled.model.ionosphere == "map"
            else 0
        )
        codes = np.array([observations[name].values for name in signals]) - known - mapped
        cycles = [phase_of(name, observations) for name in signals]
        phases = np.array(cycles) * SPEED_OF_LIGHT / frequencies[:, None] - known + mapped

        # The tags are the station's own readings: the satellites were elsewhere by its clock's error.
        satellite_clock = SPEED_OF_LIGHT * products_of(modelled.model).clocks(sight.times, satellites)
        ahead_s, seconds = (
            median(codes[0] + satellite_clock, axis=1) / SPEED_OF_LIGHT,
            gps_seconds(sight.times),
        )
        if (timed := np.isfinite(ahead_s)).any():
            ahead_s = ahead_s[timed][np.searchsorted((seconds[timed][1:] + seconds[timed][:-1]) / 2, seconds)]
        moved = sight.rate_m_s * ahead_s[:, None]
        return Residuals(
            observations,
            channels,
            signals,
            frequencies,
            codes + moved,
            phases + moved,
            satellite_clock,
            ahead_s,
            sight,
        )
