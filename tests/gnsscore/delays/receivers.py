"""Simulated geodetic receivers, and a writer of their RINEX files."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.delays.model.site import Site
from gnsscore.orbits import interpolate_orbits
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.time import as_timedelta

LIGHT = 299_792_458.0
POSITION = np.array([4_075_580.0, 931_853.0, 4_801_568.0])
START = np.datetime64("2024-03-01T06:00", "ns")
CHANNELS = {
    f"R{n:02}": k for n, k in enumerate([1, -4, 5, 6] * 2 + [-2, -7, 0, -1] * 2 + [4, -3, 3, 2] * 2, 1)
}
_OLD_NAMES = {"C1C": "C1", "C2P": "P2", "L1C": "L1", "L2P": "L2"}


@cache
def constellation():
    satellites = [*CHANNELS, *(f"G{n:02}" for n in range(1, 25))]
    return simulate_clocks(
        date(2024, 3, 1), 1, satellites=satellites, orbit_step_s=900, faults=Faults.none()
    ).truth


def observe(
    *, position=POSITION, clock_s=0.0, tag_s=0.0, delay_m=0.0, slope_m=0.0, noise_m=0.1, epochs=120, seed=0
):
    """Codes and phases at 30 s. The clock is `clock_s` ahead, and reads `tag_s` past the half minute."""
    truth, rng = constellation(), np.random.default_rng(seed)
    tags = START + as_timedelta(30.0 * np.arange(epochs) + tag_s)
    clock_s = np.broadcast_to(clock_s, epochs)
    offsets = interpolate_orbits(truth, tags - as_timedelta(clock_s)).position.values - position
    distance = np.linalg.norm(offsets, axis=-1)
    high = Site(POSITION).look_angles(offsets / distance[..., None])[0] > np.radians(10)
    ranges = np.where(high, distance + LIGHT * clock_s[:, None], np.nan)
    channel = np.array([CHANNELS.get(name, np.nan) for name in truth.satellite.values])
    variables = {}
    for name, gps, glonass, step in (("1C", 1575.42, 1602, 0.5625), ("2P", 1227.6, 1246, 0.4375)):
        hertz = 1e6 * np.where(np.isnan(channel), gps, glonass + step * channel)
        code = ranges + delay_m + slope_m * np.nan_to_num(channel) + rng.normal(0, noise_m, ranges.shape)
        phase = (ranges + rng.normal(0, 0.002, ranges.shape)) * hertz / LIGHT + rng.integers(
            0, 999, len(hertz)
        )
        variables |= {f"C{name}": code, f"L{name}": phase}
    grids = {name: (("time", "satellite"), values.round(3)) for name, values in variables.items()}
    return xr.Dataset(grids, {"time": tags, "satellite": truth.satellite.values}).isel(
        satellite=high.any(axis=0)
    )


def record(text, label):
    return f"{text:<60}{label}"


def rinex_text(observations, *, version=3.04, marker="STAT", position=POSITION, channels=True, events=None):
    """`events` maps an epoch's number to lines that go before it."""
    modern, names = version >= 3, list(observations.data_vars)
    lines = [
        record(f"{version:9.2f}{'':11}OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        record(marker, "MARKER NAME"),
    ]
    if position is not None:
        lines.append(record("".join(f"{part:14.4f}" for part in position), "APPROX POSITION XYZ"))
    lines += type_records(names, modern)
    if modern and channels:
        slots = [f"{name} {k:2d} " for name, k in CHANNELS.items()]
        lines += [
            record(f"{'' if n else 24:>3} " + "".join(slots[n : n + 8]), "GLONASS SLOT / FRQ #")
            for n in (0, 8, 16)
        ]
    lines.append(record("", "END OF HEADER"))
    values, satellites = (
        observations.to_array().transpose("time", "satellite", ...).values,
        observations.satellite.values,
    )
    for number, (time, epoch) in enumerate(
        zip(pd.DatetimeIndex(observations.time.values), values, strict=True)
    ):
        lines += (events or {}).get(number, [])
        seen = np.isfinite(epoch).any(axis=1)
        second = f"{time.second + time.microsecond / 1e6 + time.nanosecond / 1e9:11.7f}  0{seen.sum():3d}"
        fields = [["" if np.isnan(v) else f"{v:14.3f}" for v in row] for row in epoch[seen]]
        if modern:
            lines.append(f"> {time:%Y %m %d %H %M}{second}")
            lines += [
                (name + _joined(row)).rstrip() for name, row in zip(satellites[seen], fields, strict=True)
            ]
        else:
            listed = ["".join(satellites[seen][n : n + 12]) for n in range(0, seen.sum(), 12)]
            lines += [f" {time:%y %m %d %H %M}{second}{listed[0]}", *(" " * 32 + more for more in listed[1:])]
            lines += [_joined(row[n : n + 5]).rstrip() for row in fields for n in range(0, len(names), 5)]
    return "\n".join(lines) + "\n"


def type_records(names, modern):
    if modern:
        return [
            record(f"{system}  {len(names):3d} {' '.join(names)}", "SYS / # / OBS TYPES") for system in "GR"
        ]
    return [
        record(
            f"{len(names):6d}" + "".join(f"{_OLD_NAMES.get(n, n):>6}" for n in names), "# / TYPES OF OBSERV"
        )
    ]


def _joined(fields):
    return "".join(f"{field:<16}" for field in fields)


def write_rinex(path, observations, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(rinex_text(observations, **options))
    return path


def rows(table, parameter, system="R", signal="C1C"):
    return table[(table.parameter == parameter) & (table.system == system) & (table.signal == signal)]
