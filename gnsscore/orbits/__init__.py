"""Precise orbits, and the GLONASS messages that describe them."""

from gnsscore.orbits.interpolation import OrbitFlag, interpolate_orbits

__all__ = ["OrbitFlag", "interpolate_orbits"]
