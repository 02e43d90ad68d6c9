"""The grid of the GPT3 model (TU Wien), at 5 or 1 degrees."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError
from gnsscore.formats.compression import read_bytes

# name: (first column, the factor that gives SI units). Each has a mean and four seasonal terms.
_SEASONAL = {
    "pressure": (2, 1.0),
    "temperature": (7, 1.0),
    "specific_humidity": (12, 1e-3),
    "lapse_rate": (17, 1e-3),
    "a_hydrostatic": (24, 1e-3),
    "a_wet": (29, 1e-3),
    "vapour_decrease": (34, 1.0),
    "mean_temperature": (39, 1.0),
    "north_hydrostatic": (44, 1e-5),
    "east_hydrostatic": (49, 1e-5),
    "north_wet": (54, 1e-5),
    "east_wet": (59, 1e-5),
}
_UNDULATION, _HEIGHT, _COLUMNS = 22, 23, 64


@dataclass(frozen=True)
class Gpt3Grid:
    """Arrays shaped (latitude, longitude), from the north pole and from Greenwich, at the cells' centres."""

    seasonal: dict[str, Floats]  # with a last axis of five terms
    undulation_m: Floats
    height_m: Floats  # of the ground, above the geoid


def read_gpt3(path: str | Path) -> Gpt3Grid:
    """Read gpt3_5.grd or gpt3_1.grd."""
    advice = "give the whole of TU Wien's gpt3_5.grd or gpt3_1.grd"
    content = read_bytes(path)
    if b"Gn_h" not in content[:1000]:
        raise FormatError(path, f"not a GPT3 grid: {advice}")
    try:
        table = np.loadtxt(io.BytesIO(content), skiprows=1, ndmin=2)
    except ValueError:
        raise FormatError(path, f"the GPT3 grid is damaged: {advice}") from None
    if table.shape not in ((36 * 72, _COLUMNS), (180 * 360, _COLUMNS)):
        raise FormatError(path, f"the GPT3 grid has {len(table)} points only: {advice}")
    cells = table.reshape(round(np.sqrt(len(table) / 2)), -1, _COLUMNS)
    seasonal = {name: cells[..., first : first + 5] * factor for name, (first, factor) in _SEASONAL.items()}
    return Gpt3Grid(seasonal, cells[..., _UNDULATION], cells[..., _HEIGHT])
