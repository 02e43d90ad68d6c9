"""How long each satellite takes for one orbit."""

from gnsscore.satellites import system_of

_SIDEREAL_DAY_S = 86164.0
_BY_SYSTEM_S = {"R": 40544.0, "G": 43082.0, "E": 50680.0, "C": 46394.0}
_ECCENTRIC_GALILEO_S = {"E14": 46584.0, "E18": 46584.0}
_GEOSYNCHRONOUS_BEIDOU = {
    f"C{slot:02}" for slot in (*range(1, 11), 13, 16, 31, 38, 39, 40, 56, *range(59, 64))
}


def orbit_period_s(satellite: str) -> float:
    """The nominal period in seconds. Geosynchronous satellites and ground clocks have the sidereal day."""
    if satellite in _GEOSYNCHRONOUS_BEIDOU:
        return _SIDEREAL_DAY_S
    return _ECCENTRIC_GALILEO_S.get(satellite) or _BY_SYSTEM_S.get(system_of(satellite), _SIDEREAL_DAY_S)
