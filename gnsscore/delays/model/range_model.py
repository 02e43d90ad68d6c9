"""Everything that is known to enter a range, so that what is left over is delay."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.delays.model.channels import Channels
from gnsscore.delays.model.geometry import Sight, look
from gnsscore.delays.model.ionosphere import DELAY_PER_UNIT, slant_content
from gnsscore.delays.model.phase_centres import PhaseCentres
from gnsscore.delays.model.products import Products, read_products
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.station import Station
from gnsscore.delays.model.troposphere import Troposphere
from gnsscore.delays.model.weather import Weather
from gnsscore.errors import DataError, UsageError
from gnsscore.formats.reading import Paths, list_files
from gnsscore.formats.stations.antex import read_antex
from gnsscore.formats.stations.gpt3 import read_gpt3
from gnsscore.formats.stations.ionex import IonosphereMaps, read_ionex
from gnsscore.time import as_timedelta
from gnsscore.vehicles import read_metadata

Ionosphere = Literal["scaled", "combination", "map"]
IONOSPHERES = get_args(Ionosphere)


class RangeModel:
    """Light time, the Earth's rotation, relativity, the antennas and the atmosphere.

    `orbits` are SP3, RINEX clock or navigation files, or what `read_clocks(..., orbits=True)` gives.
    Without `gpt3` the atmosphere is the standard one, and without `antex` ranges end at the satellites'
    centres of mass. `metadata`, the IGS satellite SINEX, gives GLONASS channels.

    `ionosphere` is "scaled" from two navigation frequencies, removed by the "combination" of two signals,
    or taken from the "map" in the `ionex` files; "map" is the default with those, and "scaled" without.
    Ranges that are not differenced are used above `mask_deg` of elevation.
    """

    def __init__(
        self,
        orbits: Paths | xr.Dataset = (),
        *,
        gpt3: str | Path | None = None,
        antex: str | Path | None = None,
        ionex: Paths | IonosphereMaps = (),
        ionosphere: Ionosphere | None = None,
        metadata: str | Path | None = None,
        mask_deg: float = 10.0,
    ) -> None:
        self.ionosphere, self.mask_deg = ionosphere or ("map" if ionex else "scaled"), mask_deg
        if self.ionosphere not in IONOSPHERES:
            raise UsageError(f"{ionosphere!r} does not remove the ionosphere: use {', '.join(IONOSPHERES)}")
        if self.ionosphere == "map" and not ionex:
            raise UsageError("the ionosphere is to come from a map, and there is none: give --ionex")
        if not 0 <= mask_deg < 90:
            raise UsageError(f"the elevation mask must lie between 0 and 90 degrees, not at {mask_deg:g}")
        self.navigation_files: list[Path] = []
        if not isinstance(orbits, xr.Dataset) and orbits:
            orbits, self.navigation_files = read_products(orbits)
        self.products = Products(orbits) if isinstance(orbits, xr.Dataset) else None
        self.gpt3 = read_gpt3(gpt3) if gpt3 else None
        self.phase_centres = PhaseCentres(read_antex(antex)) if antex else None
        self.ionosphere_maps = (
            [ionex] if isinstance(ionex, IonosphereMaps) else [read_ionex(path) for path in list_files(ionex)]
        )
        self.metadata = read_metadata(metadata) if metadata else None


@dataclass(frozen=True)
class Modelled:
    """The range model as it applies to one station at one site."""

    model: RangeModel
    station: Station
    site: Site
    measured_weather: bool = True

    @property
    def troposphere(self) -> Troposphere:
        return Troposphere(self.model.gpt3, self.station.weather if self.measured_weather else Weather())

    def look(self, observations: xr.Dataset, *, uplink: bool = False) -> Sight:
        """The paths to the satellites, wherever there is an observation."""
        times, grids = (
            observations.time.values,
            [v.values for v in observations.data_vars.values() if v.ndim == 2],
        )
        seen = np.logical_or.reduce([np.isfinite(grid) for grid in grids])
        states = products_of(self.model).states(times, observations.satellite.values.tolist(), seen)
        return look(self.site, times, *states, uplink=uplink)

    def path_m(self, sight: Sight) -> Floats:
        """The part of a range that is the same on all frequencies, clocks and axis offset apart."""
        delay = self.troposphere.slant_delay(self.site, sight.times, sight.elevation, sight.azimuth)
        return sight.distance_m + delay - self._thermal_approach(sight)

    def antennas_m(self, sight: Sight, satellites: list[str], band: str) -> Floats | float:
        if (centres := self.model.phase_centres) is None:
            return 0.0
        own = centres.of_receiver(self.station.antenna, self.site, sight, satellites, band)
        return own + centres.of_satellites(sight, satellites, band)

    def ionosphere_m_hz2(self, sight: Sight) -> Floats:
        """The maps' delay times the squared frequency."""
        return DELAY_PER_UNIT * slant_content(
            self.model.ionosphere_maps, self.site, sight.times, sight.elevation, sight.azimuth
        )

    def _thermal_approach(self, sight: Sight) -> Floats | float:
        """None without a reading of the temperature."""
        if (dish := self.station.dish) is None:
            return 0.0
        weather, usual = self.station.weather, dish.reference_temperature_c
        now = weather.at("temperature_c", sight.times, usual)
        foundation, antenna = (
            weather.at("temperature_c", sight.times - as_timedelta(lag_s), now)[:, None]
            for lag_s in (dish.foundation_lag_s, dish.antenna_lag_s)
        )
        return dish.thermal_approach(sight.elevation, foundation, antenna)


def products_of(model: RangeModel) -> Products:
    if model.products is None:
        raise DataError("there are no orbits: give --orbits, or --reference with --baseline 0,0,0")
    return model.products


def channels_for(model: RangeModel, *stations: Station) -> Channels:
    return Channels(
        model.metadata, model.navigation_files + [p for station in stations for p in station.navigation_files]
    )
