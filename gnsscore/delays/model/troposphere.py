"""The delay in the neutral atmosphere, from a climate model and whatever weather was measured."""

from dataclasses import dataclass, field, replace

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.delays.model.climate import (
    DRY_AIR,
    GRAVITY,
    Air,
    gpt3_air,
    saturation_hpa,
    seasonal_terms,
    standard_air,
)
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.vmf3 import vmf3
from gnsscore.delays.model.weather import Weather
from gnsscore.formats.stations.gpt3 import Gpt3Grid
from gnsscore.time import Times

_LOWEST = np.radians(1.0)  # the mapping functions end here


@dataclass(frozen=True)
class Troposphere:
    """Measured weather takes the place of the model's: GPT3, or without `grid` the standard atmosphere."""

    grid: Gpt3Grid | None = None
    weather: Weather = field(default_factory=Weather)

    def describe(self) -> str:
        model = "GPT3" if self.grid else "a standard atmosphere (no GPT3 grid was given)"
        return f"measured weather, and for the rest {model}" if self.weather else model

    def slant_delay(self, site: Site, times: Times, elevation: Floats, azimuth: Floats) -> Floats:
        """Metres by which the air lengthens ranges at angles in radians, shaped (time, satellite)."""
        air, elevation = self.air(site, times), np.maximum(elevation, _LOWEST)
        hydrostatic, wet = vmf3(air.a_hydrostatic, air.a_wet, site.geodetic, seasonal_terms(times), elevation)
        delay = hydrostatic * _zenith_hydrostatic(air, site)[:, None] + wet * _zenith_wet(air)[:, None]
        # Chen and Herring (1997) map the gradients.
        tilt, north, east = np.sin(elevation) * np.tan(elevation), np.cos(azimuth), np.sin(azimuth)
        delay += (air.north_hydrostatic[:, None] * north + air.east_hydrostatic[:, None] * east) / (
            tilt + 0.0031
        )
        return delay + (air.north_wet[:, None] * north + air.east_wet[:, None] * east) / (tilt + 0.0007)

    def air(self, site: Site, times: Times) -> Air:
        latitude, longitude, height_m = site.geodetic
        if self.grid:
            usual = gpt3_air(self.grid, latitude, longitude, height_m, seasonal_terms(times))
        else:
            usual = standard_air(latitude, height_m, len(times))
        temperature = self.weather.at("temperature_c", times, usual.temperature_c)
        vapour = self.weather.at("humidity_percent", times) / 100 * saturation_hpa(temperature)
        return replace(
            usual,
            pressure_hpa=self.weather.at("pressure_hpa", times, usual.pressure_hpa),
            temperature_c=temperature,
            vapour_hpa=np.where(np.isnan(vapour), usual.vapour_hpa, vapour),
        )


def _zenith_hydrostatic(air: Air, site: Site) -> Floats:
    """Saastamoinen's, as refined by Davis et al. (1985)."""
    latitude, _, height_m = site.geodetic
    return 0.0022768 * air.pressure_hpa / (1 - 0.00266 * np.cos(2 * latitude) - 0.28e-6 * height_m)


def _zenith_wet(air: Air) -> Floats:
    """Askne and Nordius (1987)."""
    refractivity = 16.522 + 377600 / air.mean_temperature  # K/hPa
    return 1e-6 * refractivity * DRY_AIR / (GRAVITY * (air.vapour_decrease + 1)) * air.vapour_hpa
