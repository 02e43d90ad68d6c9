"""IONEX files: maps of the ionosphere's vertical electron content."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError
from gnsscore.formats.fixed_width import Lines, calendar_times
from gnsscore.time import Times, to_gps

_MISSING, _WIDTH, _PER_LINE = 9999, 5, 16


@dataclass(frozen=True)
class IonosphereMaps:
    """`content` is in units of 1e16 electrons per square metre, NaN where missing."""

    times: Times  # GPS time
    latitudes_deg: Floats
    longitudes_deg: Floats
    content: Floats  # (time, latitude, longitude)
    shell_radius_m: float


def read_ionex(path: str | Path) -> IonosphereMaps:
    """The single-layer maps of an IONEX 1.x file."""
    lines = Lines(path)
    if not len(lines) or "IONEX VERSION" not in lines.text(0):
        raise FormatError(path, "it is not an IONEX file")
    heights_km = _numbers(lines, "HGT1 / HGT2 / DHGT", 2, 3)
    if heights_km[0] != heights_km[1]:
        raise FormatError(path, "its maps have several layers: give a file of single-layer maps")
    latitudes, longitudes = _axis(lines, "LAT1 / LAT2 / DLAT"), _axis(lines, "LON1 / LON2 / DLON")
    exponent = _numbers(lines, "EXPONENT", 0, 1)[0] if lines.find("EXPONENT") is not None else -1

    epoch_rows, maps, start = [], [], lines.find("START OF TEC MAP")
    while start is not None:
        if (end := lines.find("END OF TEC MAP", start)) is None:
            raise lines.error(start, "this map has no end: the file is cut")
        content, exponent = _read_map(lines, range(start + 2, end), len(longitudes), exponent)
        if len(content) != len(latitudes):
            raise lines.error(start, f"this map has {len(content)} latitudes, not {len(latitudes)}")
        epoch_rows.append(start + 1)
        maps.append(content)
        start = lines.find("START OF TEC MAP", end)
    if not maps:
        raise FormatError(path, "it has no maps of electron content")
    records = lines.records(epoch_rows, 36)
    times = calendar_times(*(records.floats(n, n + 6) for n in range(0, 36, 6)))
    records.refuse(np.isnat(times), "is not a date and time", (0, 36))
    radius_m = 1e3 * (_numbers(lines, "BASE RADIUS", 0, 1, width=8)[0] + heights_km[0])
    return IonosphereMaps(to_gps(times, "UTC"), latitudes, longitudes, np.array(maps), radius_m)


def _read_map(lines: Lines, rows: range, longitudes: int, exponent: float) -> tuple[Floats, float]:
    """A map, and the exponent in force after it."""
    starts, exponents = [], []
    for row in rows:
        label = lines.text(row)[60:]
        if label.startswith("EXPONENT"):
            exponent = lines.records([row], 6).integers(0, 6)[0]
        elif label.startswith("LAT/LON1"):
            starts.append(row + 1)
            exponents.append(exponent)
    value_rows = np.add.outer(np.array(starts, dtype=int), np.arange(-(-longitudes // _PER_LINE)))
    records = lines.records(np.minimum(value_rows.ravel(), rows.stop), _WIDTH * _PER_LINE)
    fields = [records.floats(n * _WIDTH, (n + 1) * _WIDTH) for n in range(_PER_LINE)]
    values = np.transpose(fields).reshape(len(starts), value_rows.shape[1] * _PER_LINE)[:, :longitudes]
    return np.where(values == _MISSING, np.nan, values) * 10.0 ** np.array(exponents)[:, None], exponent


def _numbers(lines: Lines, label: str, start: int, count: int, width: int = 6) -> list[float]:
    row = lines.find(label)
    while row is not None and not lines.text(row)[60:].startswith(label):
        row = lines.find(label, row + 1)
    if row is None:
        raise FormatError(lines.path, f"the header has no {label}: the file is damaged")
    record = lines.records([row], 60)
    return [record.floats(start + n * width, start + (n + 1) * width)[0] for n in range(count)]


def _axis(lines: Lines, label: str) -> Floats:
    first, last, step = _numbers(lines, label, 2, 3)
    if not step or not (last - first) / step >= 1:
        raise FormatError(lines.path, f"the header's {label} gives no grid: the file is damaged")
    return np.linspace(first, last, round((last - first) / step) + 1)
