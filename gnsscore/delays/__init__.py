"""Station, antenna and satellite signal delays, and the satellite clocks that a calibrated station gives."""

from gnsscore.delays.calibration import calibrate
from gnsscore.delays.measured import measure_clocks
from gnsscore.delays.model.dish import Dish
from gnsscore.delays.model.range_model import RangeModel
from gnsscore.delays.model.station import Station
from gnsscore.delays.results import Calibration
from gnsscore.formats.stations.observations import read_observations

__all__ = ["Calibration", "Dish", "RangeModel", "Station", "calibrate", "measure_clocks", "read_observations"]
