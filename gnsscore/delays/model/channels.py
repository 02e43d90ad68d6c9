"""GLONASS frequency channels, from whichever source knows them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.delays.model.signals import frequencies_hz, has_channels, phase_of
from gnsscore.formats.navigation.rinex import read_navigation
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.vehicles import Metadata

_CHANNELS = np.arange(-7.0, 7.0)
_SLIP_M = 30.0
_LEAST_TRAVEL_M = 50e3  # over which neighbouring channels part by 17 m


class Channels:
    """Asks the headers, then the metadata, then navigation files; the carrier phase is the last resort."""

    def __init__(self, metadata: Metadata | None, navigation: Sequence[Path]) -> None:
        self._metadata, self._unread = metadata, list(navigation)
        self._sent = pd.DataFrame()
        self._known: dict[str, float] = {}
        self.from_phase: set[str] = set()

    def of(self, *observations: xr.Dataset) -> Floats:
        """For each satellite of the first dataset; NaN for other systems and where nothing tells."""
        satellites, time = observations[0].satellite.values, observations[0].time.values[0]
        headers = [
            dict(zip(part.satellite.values, part.channel.values, strict=True)) for part in observations
        ]
        for name in satellites[satellites.astype("U1") == "R"]:
            channel = next((own[name] for own in headers if np.isfinite(own.get(name, np.nan))), None)
            channel = self._listed(name, time) if channel is None else channel
            if channel is None and name not in self._known:
                holders = (
                    part.sel(satellite=[name]) for part in observations if name in part.satellite.values
                )
                channel = next((k for k in map(_from_phase, holders) if k is not None), None)
                self.from_phase |= set() if channel is None else {name}
            if channel is not None:
                self._known[name] = channel
        return np.array([self._known.get(name, np.nan) for name in satellites])

    def _listed(self, name: str, time: np.datetime64) -> float | None:
        vehicle = self._metadata.at(name, time) if self._metadata else None
        if vehicle and vehicle.channel is not None:
            return vehicle.channel
        if self._unread:
            files = (read_navigation(path) for path in self._unread)
            frames = [
                pd.DataFrame({key: file[key].values for key in ("satellite", "tb", "channel")})
                for file in files
            ]
            self._sent, self._unread = pd.concat(frames).dropna(), []
        if self._sent.empty or (own := self._sent[self._sent.satellite == name]).empty:
            return None
        return own.channel.iloc[abs(own.tb - time).argmin()]


def _from_phase(observations: xr.Dataset) -> float | None:
    """The channel whose wavelength makes the phase travel as far as the code does."""
    for code in sorted(map(str, observations.data_vars)):
        if not has_channels("R", code):
            continue
        wavelengths = SPEED_OF_LIGHT / frequencies_hz(code, ["R"], _CHANNELS)
        metres, cycles = np.diff(observations[code].values[:, 0]), np.diff(phase_of(code, observations)[:, 0])
        steady = abs(metres - cycles * wavelengths.mean()) < _SLIP_M + 3e-3 * abs(metres)
        steady &= abs(metres) < 2e5  # a millisecond's jump may have been written into code and phase alike
        metres, cycles = metres[steady], cycles[steady]
        if not steady.any():
            continue
        misfits = metres - cycles * wavelengths[:, None]
        likely = misfits[np.median(abs(misfits), axis=1).argmin()]
        smooth = abs(likely) < _SLIP_M / 3
        travel = abs(metres[smooth]).sum()
        parted = abs(misfits[:, smooth] @ np.sign(metres[smooth])) / max(travel, 1.0)
        spacing = abs(wavelengths[1] / wavelengths[0] - 1)
        if travel > _LEAST_TRAVEL_M and parted.min() < spacing / 4:
            return _CHANNELS[parted.argmin()]
    return None
