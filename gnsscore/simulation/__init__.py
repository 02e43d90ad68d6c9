"""A simulated constellation with known truth, for the demo and for tests."""

from gnsscore.simulation.archive import write_archive
from gnsscore.simulation.constellation import Simulation, simulate_clocks
from gnsscore.simulation.oscillators import ClockNoise
from gnsscore.simulation.products import Faults

__all__ = ["ClockNoise", "Faults", "Simulation", "simulate_clocks", "write_archive"]
