"""The Vienna Mapping Functions 3: how much longer a slant path through the air is than the vertical one."""

import tomllib
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from gnsscore.dataset import Floats

_DEGREE = 12
_PER_KILOMETRE = (2.53e-5, 5.49e-3, 1.14e-3)  # a, b and c of Niell's (1996) correction for height


def vmf3(
    a_hydrostatic: Floats,
    a_wet: Floats,
    place: tuple[float, float, float],
    seasons: Floats,
    elevation: Floats,
) -> tuple[Floats, Floats]:
    """The hydrostatic and wet factors, for `elevation` in radians shaped (time, satellite).

    The `a` coefficients, by time, hold at sea level. `place` is latitude, longitude and height in metres.
    """
    latitude, longitude, height_m = place
    b_hydrostatic, b_wet, c_hydrostatic, c_wet = (_local_terms(latitude, longitude) @ seasons)[..., None]
    sine = np.sin(elevation)
    hydrostatic = _fraction(sine, a_hydrostatic[:, None], b_hydrostatic, c_hydrostatic)
    hydrostatic += (1 / sine - _fraction(sine, *_PER_KILOMETRE)) * height_m / 1000
    return hydrostatic, _fraction(sine, a_wet[:, None], b_wet, c_wet)


def _fraction(sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float) -> Floats:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


@lru_cache(maxsize=8)
def _local_terms(latitude: float, longitude: float) -> Floats:
    """The five seasonal terms of each of the four coefficients at a place."""
    table = _harmonics()
    degree, order = table[0, :, :2].astype(int).T
    harmonic = _legendre(latitude)[degree, order] * np.exp(1j * order * longitude)
    return harmonic.real @ table[..., 2:7] + harmonic.imag @ table[..., 7:]


def _legendre(latitude: float) -> Floats:
    """Unnormalized associated Legendre functions of the latitude's sine, by degree and order."""
    values = np.zeros((_DEGREE + 1, _DEGREE + 1))
    values[0, 0] = 1
    for n in range(1, _DEGREE + 1):
        m = np.arange(n)
        before = (n + m - 1) * values[max(n - 2, 0), :n]
        values[n, :n] = ((2 * n - 1) * np.sin(latitude) * values[n - 1, :n] - before) / (n - m)
        values[n, n] = (2 * n - 1) * np.cos(latitude) * values[n - 1, n - 1]
    return values


@cache
def _harmonics() -> Floats:
    table = tomllib.loads(files("gnsscore.delays.model").joinpath("vmf3.toml").read_text())
    return np.array([table[name] for name in ("b_hydrostatic", "b_wet", "c_hydrostatic", "c_wet")])
