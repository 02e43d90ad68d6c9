"""The usual weather of a place: GPT3 (Landskron and Boehm 2018), or a standard atmosphere."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnsscore.dataset import Floats
from gnsscore.formats.stations.gpt3 import Gpt3Grid
from gnsscore.time import Times

GRAVITY = 9.80665  # m/s2
DRY_AIR = 8.3143 / 28.965e-3  # its gas constant, J/(kg K)
ZERO_C = 273.15


@dataclass(frozen=True)
class Air:
    """The air at a site, by epoch. Gradients are in metres; `a_*` are the mapping function's."""

    pressure_hpa: Floats
    temperature_c: Floats
    vapour_hpa: Floats
    mean_temperature: Floats  # of the water vapour, K
    vapour_decrease: Floats
    a_hydrostatic: Floats
    a_wet: Floats
    north_hydrostatic: Floats
    east_hydrostatic: Floats
    north_wet: Floats
    east_wet: Floats


def seasonal_terms(times: Times) -> Floats:
    """One, and the annual and semi-annual cosine and sine, shaped (5, time)."""
    day_of_year = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 1
    angle = 2 * np.pi * day_of_year / 365.25
    return np.array([np.ones_like(angle), np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])


def gpt3_air(grid: Gpt3Grid, latitude: float, longitude: float, height_m: float, seasons: Floats) -> Air:
    """GPT3 at a place (radians, height above the ellipsoid), for the `seasonal_terms` of some epochs."""
    cells, shares = _surrounding_cells(grid.height_m.shape, latitude, longitude)
    at = {name: terms[cells] @ seasons for name, terms in grid.seasonal.items()}
    above_ground = (height_m - grid.undulation_m[cells] - grid.height_m[cells])[:, None]

    pressure, temperature = at.pop("pressure") / 100, at.pop("temperature")
    humidity = at.pop("specific_humidity")
    thinning = np.exp(-GRAVITY * above_ground / (DRY_AIR * temperature * (1 + 0.6077 * humidity)))
    vapour = humidity * pressure / (0.622 + 0.378 * humidity)
    at["pressure_hpa"] = pressure * thinning
    at["temperature_c"] = temperature + at.pop("lapse_rate") * above_ground - ZERO_C
    at["vapour_hpa"] = vapour * thinning ** (at["vapour_decrease"] + 1)
    return Air(**{name: shares @ values for name, values in at.items()})


def _surrounding_cells(
    shape: tuple[int, ...], latitude: float, longitude: float
) -> tuple[tuple[list[int], list[int]], Floats]:
    """The cells to interpolate between, and their shares. Beyond the last row, the nearest cell alone."""
    rows, columns = shape
    row, column = (np.pi / 2 - latitude) / np.pi * rows - 0.5, longitude / np.pi * rows - 0.5
    if not 0 < row < rows - 1:
        return ([0 if row <= 0 else rows - 1], [int(np.floor(column + 0.5)) % columns]), np.ones(1)
    (top, down), (left, right) = divmod(row, 1), divmod(column, 1)
    cells = [int(top)] * 2 + [int(top) + 1] * 2, [int(left) % columns, int(left + 1) % columns] * 2
    return cells, np.outer([1 - down, down], [1 - right, right]).ravel()


def standard_air(latitude: float, height_m: float, epochs: int) -> Air:
    """The ISO standard atmosphere, half saturated, with the mapping coefficients usual at the latitude."""
    temperature = 15 - 6.5e-3 * height_m
    values = (
        1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568,
        temperature,
        0.5 * saturation_hpa(temperature),
        70.2 + 0.72 * (temperature + ZERO_C),  # Bevis et al. 1992
        3.0,
        1.165e-3 + 0.115e-3 * np.cos(latitude) ** 2,
        0.57e-3,
        *(0.0,) * 4,
    )
    return Air(*(np.full(epochs, value) for value in values))


def saturation_hpa(temperature_c: ArrayLike) -> Floats:
    """The pressure of saturated water vapour, by Magnus's formula."""
    celsius = np.asarray(temperature_c, dtype=float)
    return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))
