"""The dated recordings of one stream, with its ephemerides, as a clock dataset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Flag, Floats, clock_dataset
from gnsscore.formats import limits
from gnsscore.formats.corrections.bits import Integers
from gnsscore.formats.corrections.iods import Ephemerides
from gnsscore.formats.corrections.messages import INTERVALS_S, Table, blank_corrections
from gnsscore.formats.corrections.names import CENTRE_OF_MASS, centre_in, reference_point
from gnsscore.formats.corrections.rebuilding import Samples, rebuild
from gnsscore.formats.corrections.recording import Recording
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.products.sp3 import with_orbits
from gnsscore.sources import Tier
from gnsscore.time import HOUR_S, gps_instants

_LEAST_LOOK_BACK_S = 600


@dataclass(frozen=True)
class DatedStream:
    """`recordings` are dated, and all hold corrections."""

    recordings: Sequence[Recording]
    ephemerides: Ephemerides

    @property
    def epochs_s(self) -> Floats:
        """Those of all messages, in GPS seconds and in order."""
        return np.unique(np.concatenate([each.messages["epoch_s"] for each in self.recordings]))

    @property
    def mountpoint(self) -> str:
        return next((each.mountpoint for each in self.recordings if each.mountpoint), "")

    def corrections(self, start_s: float, end_s: float) -> Table:
        found = [blank_corrections(0)]
        for each in self.recordings:
            epochs_s = each.messages["epoch_s"]
            if len(which := np.flatnonzero((epochs_s >= start_s) & (epochs_s < end_s))):
                found.append(each.corrections(each.messages, which))
        return np.concatenate(found)

    def usual_step_s(self) -> float:
        """How often a satellite gets a clock in the first hour. What a message declares may be less."""
        start_s = self.epochs_s[0]
        clocks = self.corrections(start_s, start_s + HOUR_S + 1)
        clocks = clocks[np.isfinite(clocks["clock"][:, 0]) | np.isfinite(clocks["high_rate"])]
        clocks = clocks[np.lexsort((clocks["message"]["epoch_s"], clocks["satellite"]))]
        steps_s = np.diff(clocks["message"]["epoch_s"])[np.diff(clocks["satellite"]) == 0]
        usual_s = np.quantile(steps_s[steps_s > 0], 0.25, method="lower") if steps_s.any() else 1
        return float(INTERVALS_S[usual_s >= INTERVALS_S][-1])

    def clocks(
        self, step_s: float, *, orbits: bool = False, start_s: float = 0, end_s: float = np.inf
    ) -> xr.Dataset:
        """Clocks as in CLK files (seconds, GPS time, no periodic relativistic term) at multiples of `step_s`.

        Epochs with no sample are left out. The attribute `without_ephemeris` names the satellites that
        lost every sample for want of one. An hour is decoded at a time.
        """
        longest_s = max(each.messages["interval_s"].max() for each in self.recordings)
        look_back_s = max(2 * longest_s, step_s, _LEAST_LOOK_BACK_S)
        ticks = np.unique(np.ceil(self.epochs_s / step_s)) * step_s
        ticks = ticks[(ticks >= start_s) & (ticks < end_s)]
        hours = np.split(ticks, np.flatnonzero(np.diff(ticks // HOUR_S)) + 1) if len(ticks) else []
        parts = [
            rebuild(
                self.corrections(hour[0] - look_back_s, hour[-1] + 1), self.ephemerides, hour, step_s, orbits
            )
            for hour in hours
        ]
        return self._dataset(parts, orbits)

    def _dataset(self, parts: list[Samples], orbits: bool) -> xr.Dataset:
        def all_of(name: str) -> np.ndarray:
            return np.unique(np.concatenate([[], *(np.unique(getattr(part, name)) for part in parts)]))

        times_s, satellites = all_of("times_s"), all_of("satellites").astype(int)
        times, shape = gps_instants(times_s), (len(times_s), len(satellites))
        limits.check_grid(self.recordings[0].path, times, len(satellites))
        bias, flags = np.full(shape, np.nan), np.zeros(shape, np.uint16)
        position = np.full((*shape, 3 if orbits else 0), np.nan)
        for part in parts:
            place = np.searchsorted(times_s, part.times_s), np.searchsorted(satellites, part.satellites)
            bias[place], flags[place] = part.bias_s, part.new_solution * Flag.NEW_SOLUTION
            if orbits:
                position[place] = part.position
        unmatched = np.setdiff1d(all_of("unmatched"), satellites).astype(int)
        clocks = stream_dataset(times, satellites, bias, flags, self.recordings[0].format).assign_attrs(
            agency=centre_in(self.mountpoint), without_ephemeris=" ".join(SATELLITE_NAMES[unmatched])
        )
        if not orbits:
            return clocks
        if (point := reference_point(self.mountpoint)) != CENTRE_OF_MASS:
            clocks.attrs["orbit_reference"] = point
        return with_orbits(clocks, times, position, None)


def stream_dataset(
    times: ArrayLike, satellites: Integers, bias: Floats, flags: NDArray[np.uint16], form: str
) -> xr.Dataset:
    attrs = {"agency": "", "reference_clock": "", "clock_origin": Tier.REAL_TIME.value, "partial": 0}
    names = SATELLITE_NAMES[satellites]
    return clock_dataset(times, names, bias, None, flags if flags.any() else None, format=form, **attrs)
