"""What the antennas' phase centres add to a range between reference point and centre of mass."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.delays.model.geometry import Sight
from gnsscore.delays.model.site import Site
from gnsscore.formats.stations.antex import Antenna
from gnsscore.orbits.lunisolar import moon_and_sun, sidereal_angle
from gnsscore.orbits.motion import about_z
from gnsscore.satellites import SYSTEMS


class PhaseCentres:
    """The antennas of an ANTEX file. `missing` collects those that were asked for in vain."""

    def __init__(self, antennas: Sequence[Antenna]) -> None:
        self._satellites: dict[str, list[Antenna]] = defaultdict(list)
        self._receivers: dict[tuple[str, str], Antenna] = {}
        self.missing: set[str] = set()
        for antenna in antennas:
            if len(antenna.serial) == 3 and antenna.serial[0] in SYSTEMS:
                self._satellites[antenna.serial].append(antenna)
            elif not antenna.serial or _type_and_radome(antenna.type) not in self._receivers:
                self._receivers[_type_and_radome(antenna.type)] = antenna

    def of_receiver(
        self, kind: str, site: Site, sight: Sight, satellites: Sequence[str], band: str
    ) -> Floats:
        """Metres, shaped (time, satellite). An uncalibrated radome counts as none, as is the IGS's rule."""
        model, radome = _type_and_radome(kind)
        antenna = self._receivers.get((model, radome)) or self._receivers.get((model, "NONE"))
        added = np.zeros_like(sight.elevation)
        if antenna is None or not antenna.offsets:
            self.missing |= {kind} - {""}
            return added
        for column, name in enumerate(satellites):
            key = _nearest_band(antenna, name[0], band)
            north, east, up = antenna.offsets[key]
            added[:, column] = _pattern(antenna, key, np.pi / 2 - sight.elevation[:, column])
            added[:, column] -= sight.direction[:, column] @ ([east, north, up] @ site.axes)
        return added

    def of_satellites(self, sight: Sight, satellites: Sequence[str], band: str) -> Floats:
        """Metres, shaped (time, satellite), with the satellites in their nominal attitude to the Sun."""
        sun = about_z(moon_and_sun(sight.times)[1], -sidereal_angle(sight.times)).T
        down = _unit(-sight.satellite)
        panels = _unit(np.cross(down, sun[:, None] - sight.satellite))
        along = np.stack(
            [np.vecdot(axis, sight.direction) for axis in (np.cross(panels, down), panels, down)], -1
        )
        added = np.zeros_like(sight.elevation)
        for column, name in enumerate(satellites):
            lacking = np.isfinite(sight.elevation[:, column])
            for antenna in self._satellites.get(name, ()):
                rows = (sight.times >= antenna.valid_from) & (sight.times <= antenna.valid_until)
                if rows.any() and antenna.offsets:
                    key, own = _nearest_band(antenna, name[0], band), along[rows, column]
                    nadir = np.arccos(np.clip(-own[:, 2], -1, 1))
                    added[rows, column] = own @ antenna.offsets[key] + _pattern(antenna, key, nadir)
                    lacking &= ~rows
            self.missing |= {name} if lacking.any() else set()
        return added


def _type_and_radome(kind: str) -> tuple[str, str]:
    return kind[:16].strip().upper(), kind[16:20].strip().upper() or "NONE"


def _nearest_band(antenna: Antenna, system: str, band: str) -> str:
    """Older calibrations have GPS's L1 and L2 only, and those stand in for their neighbours."""
    neighbour = "01" if band in "14" or (system, band) == ("C", "2") else "02"
    choices = f"{system}0{band}", f"G{neighbour}", f"{system}{neighbour}"
    return next((key for key in choices if key in antenna.offsets), next(iter(antenna.offsets)))


def _pattern(antenna: Antenna, key: str, angle: Floats) -> Floats | float:
    if key not in antenna.patterns:
        return 0.0
    return np.interp(np.degrees(angle), antenna.angles_deg, antenna.patterns[key])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
