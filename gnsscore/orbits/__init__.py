"""Orbit interpolation, and GLONASS ephemerides."""
