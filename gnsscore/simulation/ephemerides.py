"""Made-up broadcast ephemerides, for a product that has none: its clocks, on nominal circular orbits."""

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats, observed_bias
from gnsscore.formats.corrections.ephemerides import EPHEMERIS, LAYOUTS, TB_STEP_S, as_records
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.navigation.records import KIND_INDEX, KINDS, WEEK_S
from gnsscore.orbits.motion import EARTH_RATE
from gnsscore.simulation.orbits import SHELLS, period_s
from gnsscore.time import HOUR_S, gps_seconds


def made_up_navigation(clocks: xr.Dataset) -> xr.Dataset:
    """Navigation records, every half hour for GLONASS and every hour for the others."""
    times_s, parts = gps_seconds(clocks.time.values), [np.zeros(0, EPHEMERIS)]
    hours_s = np.arange(times_s[0] // HOUR_S - 1, times_s[-1] // HOUR_S + 1) * HOUR_S
    for name, bias in zip(clocks.satellite.values, observed_bias(clocks).T, strict=True):
        if name not in SATELLITE_NAMES or name[0] not in LAYOUTS or np.isnan(bias).all():
            continue
        layout, glonass = LAYOUTS[name[0]], name[0] == "R"
        readings_s = np.add.outer(hours_s, [TB_STEP_S, 3 * TB_STEP_S]).ravel() if glonass else hours_s
        values = _state(name, readings_s) if glonass else _elements(name, readings_s)
        known = np.isfinite(bias)
        values["less_tau" if glonass else "af0"] = np.interp(readings_s, times_s[known], bias[known])
        records = np.zeros(len(readings_s), EPHEMERIS)
        records["satellite"], records["reading_s"] = np.searchsorted(SATELLITE_NAMES, name), readings_s
        records["fields"][:, *KINDS[KIND_INDEX[name[0], layout.message]].sent] = np.nan
        for field, value in values.items():
            records["fields"][:, *layout.places[field]] = value
        parts.append(records)
    ephemerides = np.concatenate(parts)
    return as_records(ephemerides, ephemerides["reading_s"])


def _latitude(name: str, times_s: Floats) -> Floats:
    return (2 * np.pi * times_s / period_s(name) + int(name[1:]) + np.pi) % (2 * np.pi) - np.pi


def _elements(name: str, times_s: Floats) -> dict[str, Floats | float]:
    shell = SHELLS[name[0]]
    return {
        "iod": times_s // HOUR_S % 32,
        "toe": times_s % WEEK_S,
        "root_axis": shell.radius_m**0.5,
        "inclination": np.radians(shell.inclination_deg),
        "mean_anomaly": _latitude(name, times_s),
    }


def _state(name: str, times_s: Floats) -> dict[str, Floats | float]:
    """Earth-fixed, in km."""
    shell, latitude = SHELLS["R"], _latitude(name, times_s)
    tilt, radius = np.radians(shell.inclination_deg), shell.radius_m / 1e3
    to_node, to_apex = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]])[..., None]
    x, y, z = radius * (np.cos(latitude) * to_node + np.sin(latitude) * to_apex)
    vx, vy, vz = (
        radius * 2 * np.pi / period_s(name) * (np.cos(latitude) * to_apex - np.sin(latitude) * to_node)
    )
    return {"x": x, "y": y, "z": z, "vx": vx + EARTH_RATE * y, "vy": vy - EARTH_RATE * x, "vz": vz}
