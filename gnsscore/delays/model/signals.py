"""Signals by their RINEX names: their frequencies, and which are the same signal in two receivers."""

from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.formats.stations.ranges import is_code

_L1, _L2, _L5, _E5B, _E5, _E6, _S = 1575.42, 1227.60, 1176.45, 1207.14, 1191.795, 1278.75, 2492.028
_BANDS_MHZ = {
    "R": {"1": 1602.0, "2": 1246.0, "3": 1202.025, "4": 1600.995, "6": 1248.06},
    "G": {"1": _L1, "2": _L2, "5": _L5},
    "E": {"1": _L1, "5": _L5, "6": _E6, "7": _E5B, "8": _E5},
    "C": {"1": _L1, "2": 1561.098, "5": _L5, "6": 1268.52, "7": _E5B, "8": _E5},
    "J": {"1": _L1, "2": _L2, "5": _L5, "6": _E6},
    "I": {"1": _L1, "5": _L5, "9": _S},
    "S": {"1": _L1, "5": _L5},
}
_CHANNEL_STEP_MHZ = {"1": 0.5625, "2": 0.4375}

# The two signals to which precise clocks refer, each followed by its stand-ins.
_CLOCK_SIGNALS = {
    "R": (("C1P", "P1", "C1C", "C1"), ("C2P", "P2", "C2C", "C2")),
    "G": (
        ("C1W", "C1P", "C1Y", "P1", "C1C", "C1"),
        ("C2W", "C2P", "C2Y", "P2", "C2D", "C2L", "C2X", "C2S", "C2"),
    ),
    "E": (("C1C", "C1X", "C1B", "C1"), ("C5Q", "C5X", "C5I", "C5", "C7Q", "C7X", "C7I", "C7")),
    "C": (("C2I", "C2X", "C2"), ("C6I", "C6X", "C6", "C7I", "C7X", "C7")),
    "J": (("C1C", "C1"), ("C2L", "C2X", "C2S", "C2")),
}
# Tracking modes that are components of one signal.
_COMPONENTS: dict[str, dict[str, Sequence[str]]] = {
    "R": {"3": ["IQX"], "4": ["ABX"], "6": ["ABX"]},
    "G": {"1": ["SLX", "WPY"], "2": ["SLX", "WPYD"], "5": ["IQX"]},
    "E": {"1": ["BCX"], "6": ["BCX"], **dict.fromkeys("578", ("IQX",))},
    "C": {"2": ["IQX"], "6": ["IQX"], "7": ["IQX", "DPZ"], **dict.fromkeys("158", ("DPX",))},
    "J": {"1": ["SLX"], "2": ["SLX"], "5": ["IQX"]},
    "S": {"5": ["IQX"]},
}
# The tracking mode that a RINEX 2 name stands for, by the name and then the system.
_RINEX_2_MODES = {"C1": {"": "C"}, "C2": {"R": "C", "C": "I", "": "X"}, "P1": {"": "P"}, "P2": {"": "P"}}


def phase_of(code: str, observations: xr.Dataset, columns: NDArray[np.intp] | slice = slice(None)) -> Floats:
    """Cycles of a code's carrier, shaped (time, satellite): the fullest phase of its band, or all NaN."""
    grids = [observations[name].values[:, columns] for name in observations if str(name)[:2] == f"L{code[1]}"]
    absent = np.full_like(observations[code].values[:, columns], np.nan)
    return max(grids, key=lambda grid: np.isfinite(grid).sum(), default=absent)


def has_channels(system: str, signal: str) -> bool:
    """Whether the frequency of a signal, or of a combination such as C1P+C2P, differs by satellite."""
    first = signal.partition("+")[0]
    return system == "R" and is_code(first) and first[1] in _CHANNEL_STEP_MHZ


def frequencies_hz(signal: str, satellites: Collection[str], channels: Floats) -> Floats:
    """A navigation signal's carrier for each satellite; NaN where it has none, or its channel is unknown."""
    band = signal[1]
    centre = np.array([_BANDS_MHZ.get(name[0], {}).get(band, np.nan) for name in satellites])
    divided = np.array([name[0] == "R" and band in _CHANNEL_STEP_MHZ for name in satellites], dtype=bool)
    return 1e6 * (centre + np.where(divided, channels * _CHANNEL_STEP_MHZ.get(band, 0.0), 0.0))


def clock_signals(system: str, available: Collection[str]) -> tuple[str | None, str | None]:
    """The upper and lower of the signals nearest to those for which a system's precise clocks hold."""
    upper, lower = _CLOCK_SIGNALS.get(system, ((), ()))
    return next((s for s in upper if s in available), None), next((s for s in lower if s in available), None)


def shared_signals(system: str, ours: Collection[str], theirs: Collection[str]) -> list[tuple[str, str]]:
    """Pairs of names for one signal: equal names first, then those that differ in the component tracked."""
    pairs = [(name, name) for name in sorted(ours) if name in theirs]
    spare = {_identity(system, name): name for name in sorted(theirs) if name not in ours}
    for name in sorted(set(ours) - set(theirs)):
        if other := spare.pop(_identity(system, name), None):
            pairs.append((name, other))
    return sorted(pairs)


def _identity(system: str, name: str) -> tuple[str, str]:
    modes = _RINEX_2_MODES.get(name, {"": "I"} if system == "C" else {"": "X"})
    band, mode = name[1], name[2:] or modes.get(system, modes[""])
    return band, next(
        (family for family in _COMPONENTS.get(system, {}).get(band, ()) if mode in family), mode
    )
