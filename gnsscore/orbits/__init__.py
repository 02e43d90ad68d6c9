"""Precise orbits, and the GLONASS L1OC and L3OC messages that describe them."""

from gnsscore.orbits.comparison import compare_methods
from gnsscore.orbits.ephemerides import make_ephemerides
from gnsscore.orbits.interpolation import OrbitFlag, interpolate_orbits
from gnsscore.orbits.messages import MessageFlag, ephemeris_errors
from gnsscore.orbits.propagation import propagate
from gnsscore.orbits.strings import decode_string, encode_string
from gnsscore.orbits.transmission import message_strings

__all__ = [
    "MessageFlag",
    "OrbitFlag",
    "compare_methods",
    "decode_string",
    "encode_string",
    "ephemeris_errors",
    "interpolate_orbits",
    "make_ephemerides",
    "message_strings",
    "propagate",
]
