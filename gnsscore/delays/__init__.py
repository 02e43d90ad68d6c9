"""Station, antenna and satellite signal delays, and the satellite clocks that a calibrated station gives."""

from gnsscore.delays.calibration import calibrate
from gnsscore.delays.dish import Dish
from gnsscore.delays.measured import measure_clocks
from gnsscore.delays.range_model import RangeModel
from gnsscore.delays.results import Calibration
from gnsscore.delays.station import Station
from gnsscore.formats.observations import read_observations

__all__ = ["Calibration", "Dish", "RangeModel", "Station", "calibrate", "measure_clocks", "read_observations"]
