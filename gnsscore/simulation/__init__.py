"""A simulated constellation with known truth, for the demo and for tests."""

from gnsscore.simulation.archive import write_archive
from gnsscore.simulation.constellation import Simulation, simulate_clocks
from gnsscore.simulation.oscillators import ClockNoise
from gnsscore.simulation.products import Faults
from gnsscore.simulation.ranges import RangingStation, simulate_ranges
from gnsscore.simulation.streaming import simulate_stream

__all__ = [
    "ClockNoise",
    "Faults",
    "RangingStation",
    "Simulation",
    "simulate_clocks",
    "simulate_ranges",
    "simulate_stream",
    "write_archive",
]
