"""Centres to combine, real and simulated, and a judge that shares no code with the combination."""

import warnings
from functools import cache

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from gnsscore import read_clocks
from gnsscore.clocks import combine
from gnsscore.formats.products.sp3 import with_orbits
from tests.gnsscore.clocks.trials import NS, caesiums, plus

PS = 1e-12
LIGHT = 299_792_458.0
FINALS = {"CODE": "COD0OPSFIN", "GFZ": "GFZ0OPSFIN", "CNES": "GRG0OPSFIN", "Wuhan": "WUM0MGXFIN"}
FAULTS = {
    "wrong satellite": "satellite",
    "blunders": "outliers",
    "step": "step",
    "jump": "jump",
    "gap": "gap",
}


@cache
def product(data, name, systems="RGE"):
    files = sorted((data / "products" / "five-centres-2023-01-01").glob(f"{name}*SP3*"))
    return read_clocks(files, orbits=True, systems=list(systems))


def finals(data, systems="RGE"):
    return {centre: product(data, name, systems) for centre, name in FINALS.items()}


def quietly(centres):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="tests|gnsscore", category=UserWarning)
        return combine(centres)


def seen(clocks):
    """What a receiver sees: the clock less the orbit's radius over c."""
    if "position" not in clocks:
        return clocks.clock_bias
    radius = np.sqrt((clocks.position**2).sum("axis", skipna=False)).rename(orbit_time="time")
    return clocks.clock_bias - radius / LIGHT


def apart(one, other, system=""):
    """The difference, without each epoch's and each satellite's constant."""
    difference = seen(one) - seen(other)
    difference = difference.sel(satellite=difference.satellite.str.startswith(system))
    difference = difference.dropna("satellite", how="all").dropna("time", how="all")
    for _ in range(2):
        difference = difference - difference.mean("time")
        difference = difference - difference.mean("satellite")
    return difference


def distance(one, other, system):
    """The median satellite's standard deviation at 15 min."""
    quarters = one.isel(time=(one.time.dt.minute % 15 == 0) & (one.time.dt.second == 0))
    return float(apart(quarters, other, system).std("time").median())


def nearer_than_the_median(centres, systems):
    """By system: three combined against the fourth, over the median one of the three; the mean of four."""
    ratios = {system: [] for system in systems}
    for name, fourth in centres.items():
        three = {other: clocks for other, clocks in centres.items() if other != name}
        combined = quietly(three).clocks
        for system in systems:
            singles = [distance(clocks, fourth, system) for clocks in three.values()]
            ratios[system].append(distance(combined, fourth, system) / np.median(singles))
    return {system: float(np.mean(found)) for system, found in ratios.items()}


def planted(clocks, fault, satellite, size_s=2 * NS):
    bias = clocks.clock_bias.copy(deep=True)
    hours = (bias.time - bias.time[0]) / np.timedelta64(1, "h")
    own = bias.satellite == satellite
    if fault == "wrong satellite":
        bias = bias.where(~own, bias.roll(satellite=1))
    elif fault == "blunders":
        blunders = bias.copy(data=np.random.default_rng(0).normal(0, size_s, bias.shape))
        bias = bias + blunders * (own & (hours >= 9) & (hours < 10))
    elif fault == "gap":
        bias = bias.where(hours < 12)
    else:
        bias = bias + size_s * ((own | (fault == "jump")) & (hours >= 12))
    return clocks.assign(clock_bias=bias)


def moved(before, after):
    """By satellite, the RMS change over the RMS of the new sigma."""
    change = apart(after, before)
    return np.sqrt((change**2).mean("time") / (after.clock_sigma**2).mean("time")).dropna("satellite")


def simulated(noise_ps=(8, 14, 22, 40), count=24, step_s=300, memory_s=0, spread=0.3, seed=0):
    """The truth, centres on scales of their own, and the mean that the true weights give."""
    rng, truth = np.random.default_rng(seed), caesiums(days=1, count=count, step_s=step_s, seed=seed)
    shape, keep = truth.clock_bias.shape, np.exp(-step_s / memory_s) if memory_s else 0.0
    sigmas = np.array(noise_ps)[:, None] * PS * np.exp(rng.normal(0, spread, (len(noise_ps), count)))
    white = rng.normal(size=(len(sigmas), 2 * shape[0], count))
    errors = lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, axis=1)[:, shape[0] :] * sigmas[:, None]
    centres = {}
    for name, error in zip("ABCDEFG", errors, strict=False):
        scale = rng.normal(0, 20 * NS) + np.cumsum(rng.normal(rng.normal(0, 5 * PS), 3 * PS, shape[0]))
        centres[name] = plus(truth, error + scale[:, None] + rng.normal(0, NS, count))
    weights = sigmas**-2 / (sigmas**-2).sum(axis=0)
    return truth, centres, plus(truth, (errors * weights[:, None]).sum(axis=0))


def against_true_weights(**simulation):
    """The combination's error over that of the true weights, and the share of it within 1.96 sigma."""
    truth, centres, best = simulated(**simulation)
    combined = quietly(centres).clocks
    error = apart(combined, truth)
    inside = xr.where(abs(error) <= 1.96 * combined.clock_sigma, 1.0, 0.0)
    return float(error.std() / apart(best, truth).std()), float(inside.mean())


def with_circles(clocks, radial_m=0.0, radius_m=25.5e6):
    """With circular orbits at the clocks' epochs, raised by `radial_m`."""
    seconds = ((clocks.time - clocks.time[0]) / np.timedelta64(1, "s")).values
    angle = seconds[:, None] / 6450 + np.arange(clocks.sizes["satellite"])
    direction = np.stack([np.cos(angle), 0.6 * np.sin(angle), 0.8 * np.sin(angle)], axis=2)
    return with_orbits(
        clocks, clocks.time.values, direction * (radius_m + radial_m + 0 * angle)[..., None], None
    )
